"""What the cleaning of interference took out of a frame."""

import math
from dataclasses import dataclass

import numpy as np

from .. import _kernels
from .arrays import Array


@dataclass(frozen=True, eq=False)
class Erasures:
    """Amplitude weights, from 0 (erased) to 1 (kept), on a frame's body at the symbol rate.

    in_time: [antenna, sample].
    in_frequency: [antenna, segment, bin], for equal segments of the body and bins in FFT order.
    None stands for all ones.
    """

    in_time: Array | None = None
    in_frequency: Array | None = None

    def __bool__(self) -> bool:
        return self.in_time is not None or self.in_frequency is not None

    def apply(self, samples: Array) -> Array:
        """Does to [antenna, sample] what the cleaning did."""
        if self.in_frequency is not None:
            times = _block_times(samples.shape[1], self.in_frequency.shape[2])
            pairs = zip(samples, _at(self.in_frequency, times), strict=True)
            samples = np.array([_kernels.mask_blocks(samples=x, weights=w) for x, w in pairs])
        return samples if self.in_time is None else samples * self.in_time

    def kept_share(self) -> float:
        """The mean gain that is left on a symbol, if it is spread over the whole frame."""
        parts = self.in_time, self.in_frequency
        return math.prod(float(part.mean()) for part in parts if part is not None)

    def kept_in_blocks(self, length: int, size: int) -> Array | None:
        """The share of each short spectrum's power that is left, as [antenna, block, bin]."""
        if not self:
            return None
        times = _block_times(length, size)
        kept: Array = np.ones((1, len(times), size), np.float32)
        if self.in_frequency is not None:
            kept = kept * self.kept_bands(times, size)
        if self.in_time is not None:
            kept = kept * np.square(_at(self.in_time, times), dtype=np.float32)[..., None]
        return kept

    def kept_bands(self, times: Array, size: int) -> Array:
        """The share of the power in each of `size` bins, at `times` from 0 to 1 over the body."""
        assert self.in_frequency is not None
        centres = np.arange(size) * self.in_frequency.shape[2] // size
        return np.square(_at(self.in_frequency[:, :, centres], times), dtype=np.float32)


def _block_times(length: int, size: int) -> Array:
    """The middles of short spectra that overlap by half, from 0 to 1 over the body."""
    return np.arange(_kernels.short_time_blocks(length=length, size=size)) * (size // 2) / length


def _at(weights: Array, times: Array) -> Array:
    """Along the second axis, which spans the body."""
    return weights.take((times * weights.shape[1]).astype(int), axis=1, mode="clip")


NO_ERASURES = Erasures()
