"""How interference is told from our own signal, in time and in frequency alike.

A run of powers is interference if it is far above the signal's level, or somewhat above it and
has sharp edges. Fading raises the signal too, but by less, and smoothly.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .... import _kernels
from ....dsp.arrays import Array, frozen
from ....dsp.frame import FrameConfig
from ...air.burst_format import burst_format_of

_PILOT_SYMBOLS = 2**14  # enough to show its pattern


class Rule(NamedTuple):
    """The arguments of `_kernels.find_outliers`, which include/otfs_sbl/outliers.h explains."""

    share: float
    group: int
    smoothing: int
    lowest: float
    certain: float
    contrast: float
    flank: int
    widest: int = 0
    growth: float = 0.0

    def gains(self, powers: Array, weights: Array | None = None) -> Array | None:
        """For each group: 1, or the signal's share of its power. None if all would be 1."""
        return self.gains_and_levels(powers, weights)[0]

    def gains_and_levels(
        self, powers: Array, weights: Array | None
    ) -> tuple[Array | None, list[float]]:
        return _kernels.find_outliers(powers=powers, weights=weights, **_keywords(self))

    def beside(self, pilot: Array) -> "Rule":
        """Allows for the peaks of the pilot's own profile, given against that of the data."""
        width = min(self.group * self.smoothing, len(pilot))
        smoothed = np.convolve(pilot, np.ones(width) / width, "valid")
        ripple = float(smoothed.max() - smoothed.min()) / (1 + float(smoothed.min()))
        return self._replace(certain=self.certain + 8 * ripple, contrast=self.contrast + 2 * ripple)


_keywords = lru_cache(maxsize=256)(Rule._asdict)


@lru_cache(maxsize=16)
def pilot_samples(config: FrameConfig) -> Array:
    """A body with no data, on a scale where the data would have a power of 1."""
    burst_format = burst_format_of(config)
    samples = burst_format.shape(np.resize(config.layout.pilot_body, _PILOT_SYMBOLS))
    return frozen(
        samples / (burst_format.level * math.sqrt(config.data_symbols / config.grid_size))
    )
