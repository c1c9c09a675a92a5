"""The noise between bursts, which helps to set the gains before any frame has come."""

import math

import numpy as np

from ...dsp.arrays import Array

_STRETCH = 2**10  # samples: shorter than any burst, and noise's power in it varies by only 3%
_NOISE_SECONDS = 0.5  # the floor follows a change of gain within two of these
_NOISE_STRETCHES = 4  # of each chunk


class Stretches:
    """Cuts a stream into short stretches, which lie within a burst or between two."""

    def __init__(self) -> None:
        self._rest: Array | None = None

    def powers(self, samples: Array) -> Array:
        """Takes [antenna, sample]. Each is on the loudest antenna, without the radio's DC spur."""
        if self._rest is not None and self._rest.size:
            samples = np.concatenate((self._rest, samples), axis=1)
        count = samples.shape[1] // _STRETCH
        self._rest = samples[:, count * _STRETCH :]
        cut = samples[:, : count * _STRETCH].reshape(len(samples), count, _STRETCH)
        parts = (cut - cut.mean(axis=2, keepdims=True)).view(np.float32)
        return np.einsum("ask,ask->as", parts, parts).max(axis=0) / _STRETCH


class NoiseFloor:
    """The quietest stretch of about the last second. A signal that never pauses counts as noise."""

    def __init__(self, sample_rate: float) -> None:
        self._period, self._count = _NOISE_SECONDS * sample_rate, 0
        self._stretches, self._least = Stretches(), [math.inf, math.inf]

    @property
    def power(self) -> float | None:
        return least if math.isfinite(least := min(self._least)) else None

    def measure(self, samples: Array) -> None:
        """Takes [antenna, sample], and looks only at their start, to save time."""
        if self._count > self._period:
            self._count, self._least = 0, [self._least[1], math.inf]
        self._count += samples.shape[1]
        with np.errstate(all="ignore"):
            powers = self._stretches.powers(samples[:, : _NOISE_STRETCHES * _STRETCH])
        self._least[1] = min([self._least[1], *powers.tolist()])
