"""What every detector starts from, and what it returns."""

import math
from dataclasses import dataclass

import numpy as np

from ... import _kernels
from ..arrays import Array, power
from ..channel import Channel
from ..frame import FrameConfig
from ..layout import layout_of
from ..modulation import demodulate, modulate
from ..waveforms import waveform_of
from .padded import PaddedChannel

_NOISE_FLOOR = 1e-5  # of the channel's power: about what the tap polynomials leave
_CALIBRATION_STEPS = 4


@dataclass(frozen=True, eq=False)
class Detection:
    """Each data symbol as seen through Gaussian noise of `variance` (one value, or one each).

    The symbols are unbiased and take no account of their own prior, so `demap` turns them into
    calibrated LLRs.
    """

    symbols: Array
    variance: Array | float
    iterations: int = 0

    @property
    def typical_variance(self) -> float:
        """The one variance that would give the same capacity as those of all the symbols."""
        if isinstance(self.variance, float) or not np.ndim(self.variance):
            return float(self.variance)
        return 1 / max(math.expm1(float(np.mean(np.log1p(1 / self.variance)))), 1e-30)


def erasure(config: FrameConfig) -> Detection:
    """Nothing is known: every LLR is zero."""
    return Detection(np.zeros(config.data_symbols, np.complex64), math.inf)


class Problem:
    """One OTFS frame, scaled so that the channel has power 1.

    `interference` is the power that a matched filter leaves from other symbols: 0 on a flat
    channel, and about 1 on one with many paths.
    """

    def __init__(self, grid: Array, channel: Channel, config: FrameConfig) -> None:
        self.config, self.layout = config, layout_of(config)
        self.data_share = config.data_symbols / config.cells
        channel = channel.on_taps(config)
        self.delays, self.dopplers = channel.delays.astype(np.int32), channel.dopplers
        rough = math.sqrt(power(channel.gains).sum())
        turns = self.dopplers * (config.body_length / config.cells)
        on_body = _kernels.FrameChannel(
            channel.gains / rough, self.delays, turns, config.body_length
        )
        strength, fourth_moment = on_body.normalise()
        self.operator: _kernels.FrameChannel | PaddedChannel = on_body
        if config.body_length > config.cells:
            self.operator = PaddedChannel(on_body, waveform_of(config))
        self.scale = 1 / (rough * math.sqrt(strength))
        self.gains = channel.gains * self.scale
        self.interference = max(fourth_moment - 1, 0)
        disturbance = channel.noise_variance + channel.error_variance
        self.noise = max(disturbance * self.scale**2, _NOISE_FLOOR)
        self.grid = grid
        if self.layout.under_data:
            self.grid = grid - self.echo_of(self.layout.pilot_grid) / np.float32(self.scale)

    def echo_of(self, grid: Array) -> Array:
        return demodulate(self.operator.apply(modulate(grid)), self.config.shape)

    @property
    def doppler_spread(self) -> float:
        weights = power(self.gains) / power(self.gains).sum()
        return math.sqrt(np.sum(weights * (self.dopplers - np.sum(weights * self.dopplers)) ** 2))

    def denoise(self, observed: Array, variance: float) -> tuple[Array, float, float]:
        """Posterior means, their mean variance over the grid, and the noise that they imply."""
        layout, constellation = self.layout, self.layout.constellation
        means, doubt, misfit = _kernels.denoise(
            observed,
            layout.unknown_axes,
            layout.known_grid,
            constellation.levels,
            constellation.unit,
            variance,
        )
        return means, doubt / self.config.cells, self.implied_noise(misfit)

    def implied_noise(self, misfit: float) -> float:
        return max(misfit * 2 / (self.layout.constellation.axes * self.config.data_symbols), 1e-9)

    def detection(self, observed: Array, variance: float, iterations: int) -> Detection:
        """Picks out the data, with the variance refitted to the symbols themselves by EM."""
        for _ in range(_CALIBRATION_STEPS):
            before, variance = variance, self.denoise(observed, variance)[2]
            if abs(variance - before) < 0.02 * before:
                break
        return Detection(observed.take(self.layout.data_cells), variance, iterations)
