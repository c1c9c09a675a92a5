"""OFDM's textbook receiver: one gain for each subcarrier, and no feedback."""

import numpy as np

from ..arrays import Array, power
from ..channel import Channel
from ..frame import FrameConfig
from ..observation import Observation
from ..waveforms.subcarriers import LEAST_PRECISION, over_symbol, responses
from .beliefs import Detection


def one_tap(grid: Array, channel: Channel, config: FrameConfig) -> Detection:
    """Inter-carrier interference counts as noise, at the level that each cell's fading gives."""
    seen, is_data = Observation.of(grid, channel, config.layout), config.layout.is_data
    during = responses(seen, 0)[:-1]
    gain = over_symbol(during)
    weight = 1 / (1 + over_symbol(power(during - gain)))
    matched = gain.conj() * weight * seen.grids[0] * np.float32(seen.noise[0] ** -0.5)
    precision = power(gain) * weight + LEAST_PRECISION
    return Detection((matched / precision)[is_data], 1 / precision[is_data], 1)
