"""The symbols that were sent, and their still echoes in what was heard."""

import numpy as np
import scipy.fft
import scipy.linalg
from numpy.lib.stride_tricks import as_strided, sliding_window_view

from .. import _kernels
from ..dsp.arrays import Array, power
from ..link.air.burst_format import BurstFormat
from .settings import Coverage

_RIDGE = 1e-7  # of a tap's energy, for a frame that leaves a part of the band empty


class Reference:
    """A burst's symbols from its last preamble on, cut to whole segments.

    What is heard is taken `lead` symbols early, so tap k is the delay k - lead. Its first `skipped`
    symbols hold echoes of the burst before, and are zeros. `weights` is the power in each segment
    after those, over the mean `power`: it is 1 unless the waveform has a window.
    """

    def __init__(self, symbols: Array, burst_format: BurstFormat, coverage: Coverage) -> None:
        segment, self._skipped, self._taps = (
            coverage.segment,
            coverage.skipped,
            coverage.clutter_taps,
        )
        self.burst_format, length = (
            burst_format,
            (len(symbols) + coverage.lead) // segment * segment,
        )
        self.symbols = np.zeros(length, np.complex64)
        self.symbols[: len(symbols)] = symbols[:length] * np.float32(burst_format.level)
        powers = power(self.symbols[self._skipped :]).reshape(-1, segment).mean(axis=1)
        self.power = float(powers.mean())
        self.weights: Array = np.ones(len(powers), np.float32)
        if burst_format.config.layout.waveform.extension:
            window = np.ones(min(-(-2 * burst_format.config.m // segment), len(powers)))
            sums, counts = (np.convolve(it, window, "same") for it in (powers, self.weights))
            self.weights = (sums / counts / self.power + 1e-3).astype(np.float32)
        self._size = scipy.fft.next_fast_len(length, real=True)
        self._spectrum = self._spectra(self.symbols[None]) * np.float32(self._size**0.5)
        self._factors = scipy.linalg.cho_factor(self._gram(), lower=True, check_finite=False)

    def still_echoes(self, heard: Array) -> tuple[Array, Array]:
        """The filter that explains most of each row, by least squares, and its output.

        That is the extensive cancellation algorithm of Colone et al. (IEEE Trans. Aerosp.
        Electron. Syst., 2009), at zero Doppler.
        """
        sums = self._correlated(heard).T.astype(complex)
        taps = scipy.linalg.cho_solve(self._factors, sums, check_finite=False).T
        spectra = self._spectra(taps)
        spectra *= self._spectrum
        echoes = _kernels.row_spectra(spectra, to_time=True)[:, : len(self.symbols)]
        echoes[:, : self._skipped] = 0
        return taps, np.ascontiguousarray(echoes)

    def _spectra(self, rows: Array) -> Array:
        return _kernels.row_spectra(rows, to_time=False, columns=self._size)

    def _correlated(self, rows: Array) -> Array:
        spectra = self._spectra(rows)
        spectra *= self._spectrum.conj()
        return _kernels.row_spectra(spectra, to_time=True)[:, : self._taps]

    def _gram(self) -> Array:
        """Its lower half. Down each diagonal, one product enters the sum and one leaves it."""
        taps, used = self._taps, self.symbols.copy()
        used[: self._skipped] = 0
        diagonals = np.empty((taps, taps), complex)
        diagonals[0] = self._correlated(used[None])[0]
        diagonals[0, 0] *= 1 + _RIDGE
        entering, leaving = (
            _products(self.symbols[end - taps : end][::-1]) for end in (self._skipped, len(used))
        )
        diagonals[1:] = (entering - leaving)[:-1]
        gram = np.zeros((taps + 1, taps), complex)
        along = as_strided(gram, (taps, taps), (gram.strides[0] + gram.itemsize, gram.itemsize))
        np.cumsum(diagonals, axis=0, out=along)
        return gram[:taps].T


def _products(symbols: Array) -> Array:
    """As [i, lag]: symbol i times the conjugate of symbol i + lag."""
    padded = np.concatenate((symbols.conj(), np.zeros(len(symbols) - 1, symbols.dtype)))
    return np.asarray(symbols[:, None] * sliding_window_view(padded, len(symbols)))
