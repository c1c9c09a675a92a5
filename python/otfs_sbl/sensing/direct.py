"""The direct path among the still echoes: zero delay, and each antenna's gain and phase."""

from typing import NamedTuple

import numpy as np

from ..dsp.arrays import Array, power
from ..dsp.sparse.rays import RayFit, Rays, TimeAxis
from .lags import Lags

_ONE_TIME = TimeAxis(0, 1, 1, 0)
_MOST_RAYS = 10
_FAINT = 3e-4  # of the energy: such clutter moves the direct path by under a hundredth of a symbol
# Fainter rays refine that, down to the pulse's own errors, unless they pull it further in symbols.
_FAINTEST, _LARGEST_PULL = 1e-5, 0.02
_UNCHANGED = 3e-3  # of the energy, as from a slow target
_THRESHOLD = 12.0  # times the noise
_LARGEST_GAIN = 2.0  # over the peak's power. A fit with more has split it into rays that cancel


class DirectPath(NamedTuple):
    delay: float
    gains: Array  # [antenna]


class DirectFinder:
    """Clutter within a cell pulls the peak aside, so the nearest of it is fitted too."""

    def __init__(self, lags: Lags) -> None:
        self._lags = lags
        self._delays: Array = np.zeros(0)
        self._still: Array | None = None

    def find(self, still: Array, noise: float) -> DirectPath:
        """In a whitened [antenna, value]."""
        strongest = still[power(still).sum(axis=1).argmax()]
        energy = float(np.vdot(strongest, strongest).real)
        known = self._still
        if known is None or abs(np.vdot(known, strongest)) ** 2 < (1 - _UNCHANGED) * energy:
            self._still, self._delays = strongest / np.sqrt(energy), self._fitted(strongest, noise)
        # The rays keep their distances, and follow the timing of this frame.
        pulses, slopes = self._lags.pulses_and_slopes(self._delays)
        gains = np.linalg.solve(pulses.T @ pulses, pulses.T @ still.T)
        later, left = slopes @ gains, still.T - pulses @ gains
        later -= pulses @ np.linalg.solve(pulses.T @ pulses, pulses.T @ later)
        shift = float(np.vdot(later, left).real / np.vdot(later, later).real)
        return DirectPath(float(self._delays[0]) + min(max(shift, -0.1), 0.1), gains[0])

    def _fitted(self, still: Array, noise: float) -> Array:
        """The rays' delays, with the direct path's first."""
        energy = float(np.vdot(still, still).real)
        fit = self._grown(
            still, Rays(np.zeros(1), np.zeros(1)), max(_THRESHOLD * noise, _FAINT * energy)
        )
        if _THRESHOLD * noise < _FAINT * energy:
            finer = self._grown(still, fit.rays, max(_THRESHOLD * noise, _FAINTEST * energy))
            delays = _by_strength(finer)
            if abs(delays[0] - _by_strength(fit)[0]) < _LARGEST_PULL:
                return delays
        return _by_strength(fit)

    def _grown(self, still: Array, start: Rays, least: float) -> RayFit:
        slack = least / _THRESHOLD / 10
        fit = RayFit(still[None], _ONE_TIME, self._lags.axis, start, slack)
        largest = _LARGEST_GAIN * power(fit.gains).max()
        while len(fit.gains) < _MOST_RAYS and (grown := fit.with_peaks(slack, least)):
            if power(grown.gains).max() > largest:
                break
            fit = grown
        return fit.merged(slack, least)


def _by_strength(fit: RayFit) -> Array:
    return np.asarray(fit.rays.delays[np.argsort(-abs(fit.gains))])
