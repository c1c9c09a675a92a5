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
    in_frequency: [antenna, bin], in FFT order. A notch that comes and goes counts by its mean over
    the frame: telling the detector when it was on saves no frames.
    None stands for all ones.
    """

    in_time: Array | None = None
    in_frequency: Array | None = None

    def __bool__(self) -> bool:
        return self.in_time is not None or self.in_frequency is not None

    def apply(self, samples: Array) -> Array:
        """Does to [antenna, sample] what the cleaning did."""
        return self._in_time(_filtered(samples, self.in_frequency))

    def apply_twice(self, samples: Array) -> Array:
        """There and back, with one pass of the filter. It is symmetric, as a solver needs."""
        squared = None if self.in_frequency is None else np.square(self.in_frequency)
        return self._in_time(_filtered(self._in_time(samples), squared))

    def _in_time(self, samples: Array) -> Array:
        return samples if self.in_time is None else _kernels.times_real(samples, self.in_time)

    def kept_share(self) -> float:
        """The mean gain that is left on a symbol, if it is spread over the whole frame."""
        parts = self.in_time, self.in_frequency
        return math.prod(float(part.mean()) for part in parts if part is not None)

    def kept_in_blocks(self, length: int, size: int) -> Array:
        """The share of each short spectrum's power that is left, as [antenna, block, bin].

        Without it, the exact equaliser loses 30% of frames beside FM and bursts, and not 23%.
        """
        kept = self.kept_bands(size)[:, None]
        if self.in_time is None:
            return kept
        middles = np.arange(_kernels.short_time_blocks(length=length, size=size)) * (size // 2)
        return np.asarray(kept * self.in_time.take(middles, axis=1, mode="clip")[..., None] ** 2)

    def kept_bands(self, size: int) -> Array:
        """The share of the power that is left in each of `size` bins, as [antenna, bin]."""
        if self.in_frequency is None:
            return np.ones((1, size), np.float32)
        centres = np.arange(size) * self.in_frequency.shape[1] // size
        return np.square(self.in_frequency[:, centres], dtype=np.float32)


def _filtered(samples: Array, weights: Array | None) -> Array:
    if weights is None:
        return samples
    pairs = zip(samples, weights[:, None], strict=True)
    return np.array([_kernels.mask_blocks(samples=x, weights=w) for x, w in pairs])


NO_ERASURES = Erasures()
