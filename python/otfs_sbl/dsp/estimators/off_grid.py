"""IFSBL-T refined off the Doppler grid.

1. IFSBL-T finds a support and a noise level on the grid.
2. On that support, each delay gets a few rays whose Dopplers are free to move.
3. The noise is measured again from what is left, now free of the rays' leakage, and the search
   goes on over all Dopplers at that level.
4. A delay that a few rays cannot explain is diffuse: its remainder gets an LMMSE fit.
"""

import math
from functools import lru_cache

import numpy as np

from ... import _kernels
from ..arrays import Array
from ..channel import Channel
from ..frame import FrameConfig
from ..sparse.problem import SparseResult
from ..sparse.settings import SolverSettings
from .on_grid import estimate_on_grid, solve_window
from .pilot_model import PilotModel, pilot_model_of
from .ray_model import RayModel, ray_model_of

_RAY_THRESHOLD = 9.5  # noise variances: a false ray in every few frames at preset `paper`
_RAY_FREEDOM = 1.5  # a complex gain and a real Doppler
_DIFFUSE_SIGMAS = 4.0
_NOISE_FLOOR = 1e-7  # of the window's mean power: what single precision can resolve
_BLOCK_SWEEPS = 8


def estimate_off_grid(grid: Array, config: FrameConfig, settings: SolverSettings) -> Channel:
    coarse, model = pilot_model_of(config), ray_model_of(config)
    y = coarse.cut(grid).astype(complex).ravel()
    level = float(np.vdot(y, y).real) / y.size
    if level == 0 or len(model.rows) < 3:
        return estimate_on_grid(grid, config, "ifsbl-t", settings)
    start = solve_window(coarse, y, "ifsbl-t", settings)

    fit = _RayFit(model, model.observe(grid) * (1 / math.sqrt(level)))
    if config.pilot_columns > 1:
        fit.start_from(coarse, start.taps * math.sqrt(config.pilot_energy / level))
    fit.refine(_near_support(model, coarse, start), start.noise_variance / level)
    for _ in range(1 if config.pilot_columns == 1 else _BLOCK_SWEEPS):
        fit.refine(model.everywhere, fit.residual_level())

    disturbance = fit.residual_level()
    gains, delays, positions, freedom = fit.paths(disturbance)
    dopplers = positions - model.zero
    return Channel(
        gains * math.sqrt(level / config.pilot_energy) / model.path_phase(delays, dopplers),
        delays,
        dopplers,
        noise_variance=min(fit.noise_level(), disturbance) * level,
        error_variance=freedom * disturbance * level / config.pilot_energy,
        iterations=start.iterations,
    )


def _near_support(model: RayModel, coarse: PilotModel, start: SparseResult) -> Array:
    """[delay, candidate]: whether IFSBL-T kept the nearest tap."""
    return start.support.take(_nearest_taps(model, coarse))


@lru_cache(maxsize=16)
def _nearest_taps(model: RayModel, coarse: PilotModel) -> Array:
    rows, delays = coarse.tap_shape
    nearest = (model.candidates + (rows / 2 - model.zero)).astype(int).clip(0, rows - 1)
    return np.asarray(nearest * delays + np.arange(delays)[:, None])


def _quiet_mean(levels: list[float], tested: list[float], samples: int) -> float:
    """The mean level of the columns whose `tested` level is no more than noise would give."""
    bar = sorted(levels)[len(levels) // 4] * (1 + 5 / math.sqrt(samples))
    quiet = [
        level for level, test in zip(levels, tested, strict=True) if level <= bar or test <= bar
    ]
    return max(sum(quiet) / len(quiet), _NOISE_FLOOR)


class _RayFit:
    """The rays at every delay, and what they leave of the window."""

    def __init__(self, model: RayModel, window: Array) -> None:
        self._model = model
        self._window = window.astype(np.complex64, order="C")
        self._stride = model.config.pilot_columns
        delays = model.config.l_max + 1
        self._counts = np.zeros(delays, np.int32)
        self._positions = np.zeros((delays, _kernels.MAX_RAYS), np.float32)
        self._gains = np.zeros((delays, _kernels.MAX_RAYS), np.complex64)
        self._explained = np.zeros((delays, len(model.rows)), complex)
        self._residual = self._window

    def start_from(self, coarse: PilotModel, taps: Array) -> None:
        turned = taps * self._model.path_phase(coarse.delays, coarse.dopplers)
        atoms = self._model.atoms_at(np.unique(coarse.dopplers) + self._model.zero)
        self._explained = turned.reshape(coarse.tap_shape).T @ atoms

    def refine(self, allowed: Array, noise: float) -> None:
        if self._stride == 1:
            fit = self._counts, self._positions, self._gains
            self._residual = self._fit_rays(self._window, allowed, noise, *fit)
        else:
            self._refine_block(allowed, noise)
        # Leaked data alternates smoothly down a turned column. The rough levels are those of
        # neighbours' sums, which cancel it.
        self._levels, self._rough_levels = _kernels.residual_levels(
            self._residual, self._counts, _RAY_FREEDOM
        )

    def _refine_block(self, allowed: Array, noise: float) -> None:
        # A block pilot couples neighbouring delays: take in turn the sets that do not overlap.
        smear = self._model.smear
        for first in range(min(self._stride, len(self._counts))):
            chosen = slice(first, None, self._stride)
            left = smear[:, chosen].T @ (self._window - smear @ self._explained)
            target = self._explained[chosen] + left
            whole = self._counts, self._positions, self._gains
            fit = [array[chosen].copy() for array in whole]
            self._explained[chosen] = target - self._fit_rays(target, allowed[chosen], noise, *fit)
            self._counts[chosen], self._positions[chosen], self._gains[chosen] = fit
        self._residual = smear.T @ (self._window - smear @ self._explained)

    def _fit_rays(self, target: Array, allowed: Array, noise: float, *fit: Array) -> Array:
        """Updates `fit`, the counts, positions and gains, and returns what is left of `target`."""
        model = self._model
        atoms = model.shapes, model.search, model.candidates, *model.limits
        threshold = _RAY_THRESHOLD * noise
        return _kernels.fit_rays(*atoms, target, allowed, noise, threshold, model.max_rays, *fit)

    def residual_level(self) -> float:
        """Noise, plus the data that a fractional Doppler leaks across the guard."""
        return _quiet_mean(self._levels, self._rough_levels, len(self._model.rows))

    def noise_level(self) -> float:
        return _quiet_mean(self._rough_levels, self._rough_levels, len(self._model.rows) // 2)

    def paths(self, noise: float) -> tuple[Array, Array, Array, float]:
        """Gains, delays and positions, and the degrees of freedom spent on them."""
        model = self._model
        used = np.arange(_kernels.MAX_RAYS) < self._counts[:, None]
        gains, delays, positions = self._gains[used], used.nonzero()[0], self._positions[used]
        freedom = _RAY_FREEDOM * len(gains)

        bar = noise * (1 + _DIFFUSE_SIGMAS * math.sqrt(2 / len(model.rows)))
        if max(self._rough_levels) > bar:
            levels = np.array(self._rough_levels)
            diffuse = np.flatnonzero(levels > bar)
            left, values, right = model.diffuse_modes
            excess = (levels[diffuse] - noise)[:, None]
            weights = excess * values / (excess * values**2 + noise)
            spectrum = (self._residual[diffuse] @ left * weights) @ right / math.sqrt(2)
            gains = np.append(gains, spectrum)
            delays = np.append(delays, np.repeat(diffuse, len(model.half_bins)))
            positions = np.append(positions, np.tile(model.half_bins, len(diffuse)))
            freedom += float(np.sum(weights * values))
        return gains, delays, positions.astype(float), freedom
