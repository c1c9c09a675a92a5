"""What the cleaning of interference took out of a frame."""

import math
from dataclasses import dataclass
from typing import Any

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
            rows = self._segments_at(samples.shape[1], self.in_frequency.shape[2])
            pairs = zip(samples, self.in_frequency, strict=True)
            samples = np.array(
                [_kernels.mask_blocks(samples=row, weights=mask[rows]) for row, mask in pairs]
            )
        return samples if self.in_time is None else samples * self.in_time

    def kept_share(self) -> float:
        """The mean gain that is left on a symbol, if it is spread over the whole frame."""
        parts = self.in_time, self.in_frequency
        return math.prod(float(part.mean()) for part in parts if part is not None)

    def kept_in_blocks(self, length: int, size: int) -> Array | None:
        """The share of each short spectrum's power that is left, as [antenna, block, bin]."""
        if not self:
            return None
        kept: Array = np.ones(
            (1, _kernels.short_time_blocks(length=length, size=size), size), np.float32
        )
        if self.in_frequency is not None:
            kept = kept * self.kept_bands(np.arange(kept.shape[1]) * (size // 2) / length, size)
        if self.in_time is not None:
            powers = np.square(self.in_time, dtype=np.float32)
            centres = np.arange(kept.shape[1]) * (size // 2)
            kept = kept * _means_around(powers, centres, size // 2, "clip")[..., None]
        return kept

    def kept_bands(self, times: Array, size: int) -> Array:
        """The share of the power in each of `size` bins, at `times` from 0 to 1 over the body."""
        assert self.in_frequency is not None
        powers = np.square(self.in_frequency, dtype=np.float32)
        _, segments, bins = powers.shape
        pooled = _means_around(powers, np.arange(size) * bins / size, bins / size, "wrap")
        return pooled.take((times * segments).astype(int), axis=1, mode="clip")

    def _segments_at(self, length: int, size: int) -> Array:
        assert self.in_frequency is not None
        segments = self.in_frequency.shape[1]
        centres = np.arange(_kernels.short_time_blocks(length=length, size=size)) * (size // 2)
        return np.minimum(centres * segments // length, segments - 1)


def _means_around(values: Array, centres: Array, width: float, edge: Any) -> Array:
    """Along the last axis, from at most 8 values each."""
    count = min(max(round(width), 1), 8)
    offsets = ((np.arange(count) + 0.5) / count - 0.5) * width
    places = np.floor(offsets[:, None] + centres + 0.5).astype(int)
    return values.take(places, axis=-1, mode=edge).mean(axis=-2)


NO_ERASURES = Erasures()
