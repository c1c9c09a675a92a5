"""How a channel looks to OFDM's subcarriers, which fade each by itself and leak into the next."""

import math
from functools import reduce

import numpy as np

from ... import _kernels
from ..arrays import Array, power
from ..observation import Observation
from .spreading import Preconditioner

# Gauss-Legendre's four instants in a symbol, from 0 to 1, and the share that each stands for.
_INSTANTS = np.array([0.06943, 0.33001, 0.66999, 0.93057])
_SHARES = np.array([0.17393, 0.32607, 0.32607, 0.17393], np.float32)
LEAST_PRECISION = np.float32(1e-6)  # so that a cell in a null has a finite variance
_LEAST_KEPT = np.float32(0.01)  # filters smear about this much into an erased symbol


def responses(seen: Observation, antenna: int) -> Array:
    """[instant, symbol, subcarrier]: the frequency response over the noise's amplitude.

    The last instant is the middle of the prefix.
    """
    waveform, gains = seen.waveform, seen.gains[antenna]
    (symbols, width), first = waveform.shape, waveform.first
    within = np.append(first + _INSTANTS * width - 0.5, first / 2)
    places = (within[:, None] + waveform.stride * np.arange(symbols)) / seen.spacing
    nodes = np.minimum(places.astype(int), len(gains) - 2)
    past = (places - nodes).astype(np.float32)[..., None]
    before, after = (gains.view(np.float32).take(nodes + it, axis=0) for it in (0, 1))
    taps = (before + (after - before) * past).view(np.complex64)
    # Echoes longer than a symbol need a finer transform.
    finer = math.ceil(gains.shape[1] / width)
    taps.view(np.float32)[:] *= np.float32(math.sqrt(finer * width / seen.noise[antenna]))
    rows = taps.reshape(-1, gains.shape[1])
    spectra = _kernels.row_spectra(rows, to_time=False, columns=finer * width)
    return np.ascontiguousarray(spectra[:, ::finer]).reshape(-1, symbols, width)


def _kept(seen: Observation) -> Array:
    """[antenna, instant, symbol, subcarrier]: the share of the power that was not erased.

    Without the erasures in time, wideband bursts cost twice as many frames at 4.5 dB.
    """
    waveform, erasures = seen.waveform, seen.erasures
    (symbols, width), antennas = waveform.shape, len(seen.samples)
    kept: Array = np.ones((antennas, len(_SHARES) + 1, 1, 1), np.float32)
    if erasures.in_time is not None:
        # Each symbol is cut into its prefix, and a part for each instant.
        edges = waveform.first + np.round(np.cumsum([0, *_SHARES[:-1]]) * width).astype(int)
        powers = np.square(erasures.in_time, dtype=np.float32).reshape(-1, symbols, waveform.stride)
        prefix, *parts = np.split(powers, edges, axis=2)
        shares = [part.sum(axis=2) / max(part.shape[2], 1) for part in (*parts, prefix)]
        kept = kept * np.maximum(np.stack(shares, axis=1)[..., None], _LEAST_KEPT)
    if erasures.in_frequency is not None:
        kept = kept * _through_sidelobes(erasures.kept_bands(width))[:, None, None]
    return kept


def _through_sidelobes(shares: Array) -> Array:
    """A subcarrier's spectrum is a sinc, so a fifth of its power lies in its neighbours' bands.

    Without this, 77% of frames beside FM at +20 dB are lost at an SNR of 7 dB, and with it none.
    """
    distances = np.fft.fftfreq(shares.shape[-1], 1 / shares.shape[-1])
    weights = 1 / (2 * np.pi**2 * (distances**2 - 0.25))
    weights[0] = 1 - weights[1:].sum()
    smoothed = np.fft.ifft(np.fft.fft(shares) * np.fft.fft(weights))
    return np.asarray(smoothed.real.clip(0, 1), np.float32)


def over_symbol(values: Array) -> Array:
    return np.asarray(_SHARES @ values.reshape(len(_SHARES), -1)).reshape(values.shape[1:])


def _snrs_and_noise(seen: Observation) -> list[tuple[Array, float]]:
    """For each antenna: the power of its `responses`, and the noise that they were divided by."""
    return [(power(responses(seen, antenna)), it) for antenna, it in enumerate(seen.noise)]


class Subcarriers:
    """Each cell has its own SNR, with the energy that Doppler moves to other subcarriers."""

    def __init__(self, seen: Observation) -> None:
        waveform, kept_each = seen.waveform, _kept(seen)
        earlier = zip(seen.from_paths(_snrs_and_noise), seen.noise, strict=True)
        wholes = [snrs * np.float32(then / now) for (snrs, then), now in earlier]
        total = reduce(np.add, map(np.multiply, wholes, kept_each) if seen.erasures else wholes)
        kept = (
            kept_each[0]
            if len(wholes) == 1 or not seen.erasures
            else total / (sum(wholes) + LEAST_PRECISION)
        )
        # The prefix repeats the end of the symbol, so those instants are heard twice. Counting that
        # halves the frames that wideband bursts cost at 4.5 dB.
        copied = _SHARES.cumsum() - 1 + seen.is_whole * waveform.first / waveform.shape[1]
        twice = np.minimum(np.maximum(copied / _SHARES, 0), 1, dtype=np.float32)[:, None, None]
        # Both are [instant, symbol, subcarrier].
        self._snrs, self._kept = total[:-1], np.empty_like(total[:-1])
        for instant in twice.nonzero()[0]:
            self._snrs[instant] += twice[instant] * total[-1]
        self._kept[:] = kept[:-1] + (1 - kept[:-1]) * twice * kept[-1] + LEAST_PRECISION

    def solver(self, variances: Array) -> Preconditioner:
        weights = 1 / (1 + variances * over_symbol(self._snrs))
        return lambda grid: _kernels.times_real(grid, weights)

    def precision(self, variances: Array) -> Array:
        """Where a symbol fades or is erased in part, its other subcarriers interfere."""
        found = _kernels.subcarrier_precisions(
            snrs=self._snrs, kept=self._kept, shares=_SHARES, others=variances.mean(axis=1)
        )
        return np.asarray(found + LEAST_PRECISION)
