"""How interference is told from our own signal, in time and in frequency alike.

A profile is the power in each cell of time, or in each bin of a spectrum. Its level is a robust
mean, which outliers barely move. A run of powers is interference if it is far above that level, or
somewhat above it and has sharp edges. Fading raises the signal too, but by less, and smoothly.
"""

import math
from typing import NamedTuple

import numpy as np

from .... import _kernels
from ....dsp.arrays import Array
from ....dsp.frame import FrameConfig
from ...air.burst_format import burst_format_of

_PILOT_SYMBOLS = 2**14  # eight of the notch's longest segments, to average its spectrum over


class Rule(NamedTuple):
    """The arguments of `_kernels.find_outliers`."""

    share: float  # of the profile that our signal fills
    group: int  # powers that are added to give each value of the profile
    smoothing: int  # values in a moving average, on which runs are found
    lowest: float  # times the level: no weaker run is interference
    certain: float  # times the level: every stronger run is
    contrast: float  # between those two, a run's ends must be this many times its flanks
    flank: int  # values on either side of a run
    widest: int = 2**30  # no longer run is interference. A limit saves no frames
    growth: float = 0.0  # a run is widened on either side by this share, to take in its skirts

    def gains(self, powers: Array, weights: Array | None = None) -> Array | None:
        """For each group: 1, or the signal's share of its power. None if all would be 1."""
        return self.find(powers, weights)[0]

    def find(self, powers: Array, weights: Array | None) -> tuple[Array | None, list[float]]:
        """The gains, and the level of each row of `powers`."""
        return _kernels.find_outliers(powers=powers, weights=weights, **self._asdict())

    def allowing_for(self, pilot: Array) -> "Rule":
        """Raises the thresholds by the ripple of the pilot's own profile, where the data's is 1.

        Without that, a third of clean frames with a pilot of 42 dB are taken for interfered. The
        ripple counts several times over, because fading multiplies it as it does the data.
        """
        width = min(self.group * self.smoothing, len(pilot))
        smoothed = np.convolve(pilot, np.ones(width) / width, "valid")
        ripple = float(smoothed.max() - smoothed.min()) / (1 + float(smoothed.min()))
        return self._replace(certain=self.certain + 8 * ripple, contrast=self.contrast + 2 * ripple)


def pilot_samples(config: FrameConfig) -> Array:
    """A body with no data, on a scale where the data would have a power of 1."""
    burst_format = burst_format_of(config)
    samples = burst_format.shape(np.resize(config.layout.pilot_body, _PILOT_SYMBOLS))
    return samples / (burst_format.level * math.sqrt(config.data_symbols / config.grid_size))
