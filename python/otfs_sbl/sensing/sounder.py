"""Responses to soundings: a few paths on steady axes, with their profiles and spreads."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..dsp.arrays import Array, power
from ..dsp.sparse.rays import RayFit, Rays, TimeAxis
from .lags import lags_of
from .response import Response
from .settings import Coverage

MOST_PATHS = 32
_THRESHOLD = 16.0  # times the noise: a false path in about one frame of a hundred
_FAINT = 3e-4  # of the energy, 35 dB down: what the models of pulse and clock can leave
# Rays that cancel each other can have any powers. If all have so many times the power that was
# heard, those within so many bins are merged.
_CANCELLING, _CLOSEST = 2.0, 0.4
_FIRST = 0.01  # of the strongest path's power: the first with so much marks zero delay
_DIRECT = 0.4  # of the power. A first path with so much also marks zero Doppler
_MEMORY = 64  # frames, over which the zero of Doppler is averaged

_time_axis = lru_cache(maxsize=8)(TimeAxis)


@dataclass(frozen=True, eq=False)
class Sounding:
    """One frame's paths, in order of delay. Their powers add up to 1, and the first has phase 0.

    The delays count from the first path. The Dopplers count from the direct path's, or where there
    is none, from the middle of the spectrum in recent frames.
    """

    time: float
    gains: Array
    delays_s: Array
    dopplers_hz: Array

    @property
    def delay_spread_s(self) -> float:
        return _spread(self.delays_s, power(self.gains))

    @property
    def doppler_spread_hz(self) -> float:
        return _spread(self.dopplers_hz, power(self.gains))

    def __repr__(self) -> str:
        return f"<Sounding at {self.time:.4f} s: {len(self.gains)} paths>"


def _spread(values: Array, shares: Array) -> float:
    return math.sqrt(max(shares @ values**2 - (shares @ values) ** 2, 0))


class Sounder:
    """It uses the antenna that hears best. Phase noise counts as a part of the channel."""

    def __init__(self, coverage: Coverage) -> None:
        self._coverage = coverage
        self._lags = lags_of(coverage.lead, coverage.taps, coverage.config.excess_band)
        self._frames, self._zero = 0, 0.0
        # Of the profiles: every half symbol, and every half bin.
        self.delays_s = np.arange(2 * coverage.taps) / 2 / coverage.rate
        reach = math.ceil(coverage.config.cells / coverage.segment / 2)
        self.dopplers_hz = np.arange(-reach, reach + 1) * coverage.config.doppler_resolution / 2

    def sound(self, response: Response) -> Sounding | None:
        """None if no path stands out of the noise."""
        coverage, count = self._coverage, len(response.times)
        antenna = int(np.argmax(power(response.still).sum(axis=1) / (response.noise + 1e-300)))
        gains = response.moving[:, antenna] / response.weights[:, None] + response.still[antenna]
        measured = self._lags.whitened(gains) * np.exp(1j * response.phases)[:, None]
        noise = float(response.noise[antenna] * np.mean(1 / response.weights))
        fit = self._fitted(measured, noise)
        if not len(fit.gains):
            return None
        order, span = np.argsort(fit.rays.delays), count * coverage.segment
        order = order[np.argmax(power(fit.gains[order]) >= _FIRST * power(fit.gains).max()) :]
        cycles, delays = fit.rays.dopplers[order] / span, fit.rays.delays[order]
        found = fit.gains[order] / np.sinc(cycles * coverage.segment)
        found *= np.exp(-1j * np.angle(found[0])) / np.linalg.norm(found)
        cycles, shares = cycles + response.frequency, power(found)
        self._follow(float(cycles[0] if shares[0] > _DIRECT else shares @ cycles))
        time = float(response.times.mean() / coverage.rate)
        delays_s, dopplers_hz = (
            (delays - delays[0]) / coverage.rate,
            (cycles - self._zero) * coverage.rate,
        )
        return Sounding(time, found, delays_s, dopplers_hz)

    def profiles(self, sounding: Sounding) -> tuple[Array, Array]:
        """The power-delay profile and the Doppler spectrum, as shares of the power in each cell."""
        shares = power(sounding.gains)
        return (
            _binned(sounding.delays_s, shares, self.delays_s),
            _binned(sounding.dopplers_hz, shares, self.dopplers_hz),
        )

    def _follow(self, centre: float) -> None:
        """A jump beyond the whole spectrum is a retune, or another sender."""
        is_far = abs(centre - self._zero) > 2 * self._coverage.max_doppler
        self._frames = 1 if is_far else min(self._frames + 1, _MEMORY)
        self._zero += (centre - self._zero) / self._frames

    def _fitted(self, measured: Array, noise: float) -> RayFit:
        count = len(measured)
        time = _time_axis(0.5 / count - 0.5, 1 / count, count, count // 4)
        least = max(_THRESHOLD * noise, _FAINT * float(power(measured).sum()))
        fit, slack = RayFit(measured, time, self._lags.axis, Rays()), least / _THRESHOLD / 4
        for _ in range(MOST_PATHS):
            if len(fit.gains) >= MOST_PATHS or not (grown := fit.with_peaks(slack, least)):
                break
            fit, before = grown.pruned(least), fit
            if fit.misfit > before.misfit - least:
                break
        while len(fit.gains) > MOST_PATHS:
            fit = fit.pruned(np.sort(fit.worth)[-MOST_PATHS] * (1 + 1e-9))
        fit = fit.merged(slack, least).pruned(least)
        if power(fit.gains).sum() * count > _CANCELLING * power(measured).sum():
            fit = fit.merged(slack, math.inf, _CLOSEST).pruned(least)
        return fit


def _binned(values: Array, shares: Array, cells: Array) -> Array:
    """Each share is divided between its two nearest cells, so that the mean stays as it is."""
    places = np.interp(values, cells, np.arange(len(cells)))
    below = np.minimum(places.astype(int), len(cells) - 2)
    above = shares * (places - below)
    return np.bincount(below, shares - above, len(cells)) + np.bincount(
        below + 1, above, len(cells)
    )
