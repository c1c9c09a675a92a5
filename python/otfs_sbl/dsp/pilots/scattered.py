"""OFDM's pilots: a comb in every few symbols, dense enough for `l_max` and `k_max`."""

import dataclasses
import math
from functools import cached_property

import numpy as np

from ... import _kernels
from ..arrays import Array, frozen, power
from ..channel import Channel
from ..framing import Framing
from ..whitening import prbs_bits
from .correlators import PieceCorrelator, PilotCorrelator
from .layout import Layout, or_at_most

_TIME_MARGIN, _FREQUENCY_MARGIN = 1.25, 1.125  # over the Nyquist density
# Between combs further apart than this, an alias is as strong as its path. A receiver that does
# not know its carrier then needs room for the Doppler spread on either side of the mean.
_SPARSE_STEP, _SPARSE_MARGIN = 5, 2.25
_LEAST_SOUNDINGS = 8  # in a frame; this and the margins above are part of the air format
_PRBS_START = 16384  # where the pilots' signs start in the air format's sequence
_ALIASED_STEP = 4  # symbols between combs from which an alias is within 1 dB of its path
_LEAST_NOISE = 0.1  # of noise and ICI together: what their difference can resolve


class Scattered(Layout):
    def __init__(self, waveform: Framing) -> None:
        super().__init__(waveform)
        config, (symbols, width) = self.config, waveform.shape
        nyquist = config.cells / (waveform.stride * (2 * config.k_max + 1))
        step = min(nyquist / _TIME_MARGIN, max(nyquist / _SPARSE_MARGIN, _SPARSE_STEP))
        self._step = max(min(int(step), symbols // _LEAST_SOUNDINGS), 1)
        wanted = math.ceil(_FREQUENCY_MARGIN * (config.l_max + 1))
        self.teeth = min(wanted, width)
        self.soundings = -(-symbols // self._step)
        self.interval = self._step * waveform.stride
        self.pilot_row = (symbols - 1) % self._step // 2
        self.sent = waveform.first + self.pilot_row * waveform.stride + (width - 1) / 2
        self.data_symbols = symbols * width - self.soundings * self.teeth
        if symbols < 2 or 2 * self.k_max + 1 > self.soundings:
            largest = (symbols - 1) // 2 * config.cells // max(waveform.body_length, 1)
            raise ValueError(
                f"{symbols} OFDM symbols a frame are too few to follow k_max = {config.k_max}: "
                f"use fewer subcarriers{or_at_most('k_max', largest if symbols > 1 else -1)}"
            )
        if self.teeth <= config.l_max or self.data_symbols <= 0:
            raise ValueError(
                f"{width} subcarriers leave no room for data beside the pilots of "
                f"l_max = {config.l_max}: use subcarriers >= {wanted + 1}"
            )

    @property
    def _usual_energy(self) -> float:
        return self.soundings * self.teeth

    @cached_property
    def cells(self) -> tuple[Array, Array]:
        """The symbol and the subcarrier of each pilot, as [comb, tooth]."""
        symbols = self.pilot_row + self._step * np.arange(self.soundings)
        return symbols[:, None], np.arange(self.teeth) * self.waveform.shape[1] // self.teeth

    def _data_mask(self) -> Array:
        is_data = np.ones(self.waveform.shape, bool)
        is_data[self.cells] = False
        return is_data

    def _place_pilots(self, grid: Array) -> None:
        count = self.soundings * self.teeth
        signs = (1 - 2.0 * prbs_bits(_PRBS_START, 2 * count)).view(complex)
        grid[self.cells] = signs.reshape(-1, self.teeth) * math.sqrt(self.pilot_energy / count / 2)

    @cached_property
    def _least_squares(self) -> Array:
        """[tooth, delay]: from a comb's gains to the taps."""
        turns = np.outer(np.arange(self.config.l_max + 1), self.cells[1]) / self.waveform.shape[1]
        return frozen(np.linalg.pinv(np.exp(-2j * np.pi * turns)).astype(np.complex64))

    def echoes(self, grid: Array) -> Array:
        taps = grid[self.cells] / self.pilot_grid[self.cells] @ self._least_squares
        return np.fft.fft(taps, axis=0) * (math.sqrt(self.pilot_energy) / self.soundings)

    def restore(self, found: Channel, grid: Array) -> Channel:
        """A comb sees each path's mean over a symbol. The rest of its power was taken for noise."""
        found, cells = super().restore(found, grid), self.config.cells
        # The limit binds only past 0.6 subcarriers of Doppler, where dividing would amplify noise.
        kept = np.sinc(found.dopplers * self.waveform.shape[1] / cells).clip(0.5)
        gains = found.gains * np.exp(2j * np.pi * found.dopplers * found.delays / cells) / kept
        leaked = float(np.sum(power(gains) * (1 - kept**2)))
        noise = max(found.noise_variance - leaked, _LEAST_NOISE * found.noise_variance)
        return dataclasses.replace(found, gains=gains, noise_variance=noise)

    def correlator(self, carrier_error: float) -> PilotCorrelator:
        if self._step < _ALIASED_STEP:
            return super().correlator(carrier_error)
        return _PrefixAidedCorrelator(self, carrier_error)


class _PrefixAidedCorrelator(PieceCorrelator):
    """Sparse combs cannot tell a Doppler from its aliases, but the cyclic prefixes can.

    The phase between each prefix and the end of its symbol gives the mean Doppler, as in any OFDM
    receiver, and only those around it are kept. Without this, 44% of frames are lost at k_max = 2.
    """

    def __init__(self, layout: Layout, carrier_error: float) -> None:
        super().__init__(layout.waveform, layout.pilot_body, carrier_error)
        config = layout.config
        # Cycles a symbol: the whole Doppler spread, since the mean may be at its edge.
        self._reach = max(2 * (config.k_max + 1) / config.cells, 0.5 / layout.interval)

    def _without_aliases(self, response: Array, heard: Array) -> Array:
        waveform, width = self.waveform, self.waveform.shape[1]
        blocks = heard[waveform.config.l_max :][: waveform.body_length].reshape(-1, waveform.stride)
        turn = np.angle(np.sum(blocks[:, width:] * blocks[:, : waveform.first].conj()))
        frequencies = np.fft.fftfreq(self.times, self.interval)
        spectra = _kernels.zak(response.reshape(self.times, -1), to_time=False)
        spectra[abs(frequencies - turn / (2 * np.pi * width)) > self._reach] = 0
        return _kernels.zak(spectra, to_time=True).reshape(response.shape)
