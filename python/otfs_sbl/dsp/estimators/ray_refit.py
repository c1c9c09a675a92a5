"""A channel, as the data has measured it, explained by a few rays of fractional delay.

A pilot's estimator fits each tap by itself. But a ray between two taps shows in many, and in most
of them too weakly to be found. One ray has a quarter of their unknowns, and brings its tails along.
"""

import math
from functools import lru_cache

import numpy as np

from ..arrays import Array
from ..channel import Channel, by_tone
from ..pilots import Layout
from ..pulses import raised_cosine
from ..sparse.rays import DelayAxis, RayFit, Rays, TimeAxis

_THRESHOLD = 9.0  # noise variances: a false ray in about one frame of five, which costs little
_MOST_RAYS = 20  # a channel that needs more is diffuse
_SPARE_BINS = 2  # beyond the guard's Doppler


class RayRefit:
    """For gains as [segment, tap], where each is that at the middle of `segment` samples."""

    def __init__(self, layout: Layout, segment: int, taps: int) -> None:
        config, self._waveform = layout.config, layout.waveform
        self._taps = np.arange(taps)[:, None]
        self._segments = math.ceil(self._waveform.body_length / segment)
        self._bin, step = 2 * math.pi / config.cells, segment / config.cells
        first = (segment - 1) / 2 / config.cells
        self._time = TimeAxis(first, step, self._segments, config.k_max + _SPARE_BINS)
        self._delay = DelayAxis(self._pulses, -0.5, taps - 0.5)

    def _pulses(self, delays: Array) -> Array:
        return raised_cosine(self._taps - delays, self._waveform.excess_band)

    def gains_of(self, channel: Channel) -> Array:
        paths = channel.on_taps(self._waveform)
        turned = paths.gains * np.exp(-1j * self._bin * paths.delays * paths.dopplers)
        dopplers, gains = by_tone(turned, paths.delays, paths.dopplers, len(self._taps))
        return np.asarray(self._time.response(dopplers) @ gains)

    def fit(self, gains: Array, noise: float, start: Rays) -> RayFit | None:
        """None if the channel is diffuse. `noise` is the variance of each gain."""
        return RayFit(gains, self._time, self._delay, start).completed(
            noise, _THRESHOLD, _MOST_RAYS
        )

    def channel_of(self, fit: RayFit, noise: float, iterations: int) -> Channel:
        """With a path at each tap for each ray."""
        delays, dopplers = np.broadcast_arrays(self._taps, fit.rays.dopplers)
        turn = np.exp(1j * self._bin * delays * dopplers)
        error = 2 * len(fit.gains) * noise / self._segments  # four real unknowns a ray
        gains = self._pulses(fit.rays.delays) * fit.gains * turn
        return Channel(gains, delays, dopplers, 0, error, iterations)


ray_refit_of = lru_cache(maxsize=16)(RayRefit)
