"""Resampling a stream by any ratio. SciPy's resamplers neither stream nor take a real ratio."""

import math
from functools import lru_cache

import numpy as np

from .. import _kernels
from .arrays import Array, frozen, round_up

_PHASES = 1024
_KAISER = 6.5  # images at about -65 dB


def windowed_sinc(fractions: Array, taps: int, cutoff: float) -> Array:
    """Low-pass filters that peak at tap taps / 2 - 1 + fraction. A cutoff of 1 is Nyquist."""
    time = np.arange(taps) - (taps / 2 - 1 + fractions[..., None])
    window = np.i0(_KAISER * np.sqrt(np.maximum(1 - (2 * time / taps) ** 2, 0))) / np.i0(_KAISER)
    return np.asarray(cutoff * np.sinc(cutoff * time) * window, np.float32)


@lru_cache(maxsize=4)
def _bank(taps: int, cutoff: float) -> Array:
    phases = math.ceil(_PHASES * cutoff)
    return frozen(np.repeat(windowed_sinc(np.arange(phases + 1) / phases, taps, cutoff), 2, axis=1))


class Resampler:
    """Takes an output every `step` input samples, `taps / 2` inputs late. `step` may drift."""

    def __init__(self, step: float, taps: int, start: float = 0.0) -> None:
        self.step, self._position = step, start
        self._taps = round_up(taps, _kernels.MAX_LANES // 2)
        self._bank = _bank(self._taps, min(1 / step, 1))
        self._held: Array = np.zeros(self._taps, np.complex64)

    def process(self, samples: Array) -> Array:
        samples = np.concatenate((self._held, samples))
        usable = len(samples) - self._taps
        count = max(math.ceil((usable - self._position) / self.step), 0)
        resampled = _kernels.resample(samples, self._bank, self._position, self.step, count)
        self._position = max(self._position + self.step * count - usable, 0)
        self._held = samples[usable:]
        return resampled


def resampler_for(rate: float, target: float) -> Resampler:
    """Just sharp enough for the air format's band, which is 65% of `target` with its offset."""
    transition = max(1 - 0.65 * target / min(rate, target), 0.07)
    return Resampler(rate / target, math.ceil(4.2 * max(rate / target, 1) / transition))
