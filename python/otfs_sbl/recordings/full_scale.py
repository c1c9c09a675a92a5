"""Where the converter's full scale lies, if it is narrower than the numbers that are stored."""

import numpy as np

from ..dsp.arrays import Array
from ..dsp.checks import check_whole
from .sample_formats import CF32, SampleFormat

_USUAL_BITS = 8, 10, 12, 14, 16, 24
_LEAST_SHARE, _LEAST_COUNT = 1e-3, 20  # of a chunk's values at the limits; fewer may be chance
# Clipping piles values up on the last step. A sine wave that just reaches it has 1.4 times as many
# there as on the step before.
_PILE_UP = 4


def gain_for(bits: int, sample_format: SampleFormat | None, name: str) -> float:
    """What brings a converter's full scale to 1. Floats are taken to hold its counts."""
    stored_as = sample_format or CF32
    if stored_as.part.kind == "u" and bits != stored_as.bits:
        raise ValueError(f"{name} is for signed samples, and these are {stored_as}: leave it out")
    return 2.0 ** (1 - check_whole(name, bits, 2, stored_as.bits)) / stored_as.step


class ClipFinder:
    """Finds the bits of a converter that nothing names, from where its samples clip."""

    def __init__(self, sample_format: SampleFormat | None) -> None:
        self._format, self._peak = sample_format or CF32, 0.0
        self.bits: int | None = None

    @property
    def gain(self) -> float:
        return gain_for(self.bits, self._format, "bits") if self.bits else 1.0

    def add(self, samples: Array) -> None:
        if self._format.part.kind == "u":
            return
        parts, step = samples.ravel("K").view(np.float32), self._format.step
        self._peak = max(self._peak, float(parts.max()) / step, -float(parts.min()) / step)
        narrower = (it for it in _USUAL_BITS if it < self._format.bits)
        bits = next((it for it in narrower if 0 <= 2 ** (it - 1) - self._peak <= 1), None)
        if bits is None or bits == self.bits:
            self.bits = bits
            return
        counts, limit = abs(parts) / step, 2 ** (bits - 1) - 1
        piled, before = np.count_nonzero(counts >= limit), np.count_nonzero(counts == limit - 1)
        is_clipped = piled >= max(_LEAST_SHARE * len(parts), _LEAST_COUNT, _PILE_UP * before)
        self.bits = bits if is_clipped else None
