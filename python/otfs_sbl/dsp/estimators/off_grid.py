"""IFSBL-T refined off the Doppler grid.

1. IFSBL-T finds a support and a noise level on the grid.
2. On that support, each delay gets a few rays whose Dopplers are free to move.
3. The noise is measured again from what is left, now free of the rays' leakage, and the search
   goes on over all Dopplers at that level.
4. A delay that a few rays cannot explain is diffuse: its remainder gets an LMMSE fit.

Several antennas share the support and the rays' Dopplers. Each has its own gains and noise.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ... import _kernels
from ..arrays import Array, mean_power, power
from ..channel import NO_PATHS, Channel
from ..frame import FrameConfig
from ..sparse.ifsbl import ifsbl_identity
from ..sparse.problem import SparseResult
from ..sparse.settings import SolverSettings
from .on_grid import estimate_on_grid, solve_window
from .pilot_model import PilotModel, pilot_model_of
from .ray_model import RayModel, ray_model_of

_RAY_THRESHOLD = 9.5  # noise variances: a false ray in every few frames at preset `paper`
_THRESHOLD_AN_ANTENNA = 2.4  # more, for as few false rays
_WORK_A_DELAY = 260  # bounds the search: see fit_rays
_RAY_FREEDOM = 1.5  # a complex gain and a real Doppler
_DIFFUSE_SIGMAS = 4.0
_NOISE_FLOOR = 1e-7  # of the window's mean power: what single precision can resolve
_BLOCK_SWEEPS = 8
_RAY_NUMBERS = np.arange(_kernels.MAX_RAYS)


def estimate_off_grid(grid: Array, config: FrameConfig, settings: SolverSettings) -> Channel:
    return estimate_jointly([grid], config, settings)[0]


def estimate_jointly(
    grids: Sequence[Array], config: FrameConfig, settings: SolverSettings
) -> list[Channel]:
    """One channel for each antenna's grid."""
    coarse, model = pilot_model_of(config), ray_model_of(config)
    if len(model.rows) < 3:
        return [estimate_on_grid(grid, config, "ifsbl-t", settings) for grid in grids]
    windows = np.array([coarse.cut(grid) for grid in grids], np.complex64).reshape(len(grids), -1)
    levels = _levels_for(windows)
    if not all(levels):
        heard = [grid for grid, level in zip(grids, levels, strict=True) if level]
        found = iter(estimate_jointly(heard, config, settings) if heard else ())
        return [next(found) if level else NO_PATHS for level in levels]
    scales = np.array([[1 / math.sqrt(level)] for level in levels], np.float32)
    start = _solve_jointly(coarse, windows * scales, settings)

    turned = [model.observe(grid) * scale for grid, scale in zip(grids, scales, strict=True)]
    fit = _RayFit(model, turned)
    if config.pilot_columns > 1:
        fit.start_from(coarse, start.taps * math.sqrt(config.pilot_energy))
    fit.refine(_near_support(model, coarse, start), start.noise_variance)
    for _ in range(1 if config.pilot_columns == 1 else _BLOCK_SWEEPS):
        fit.refine(model.everywhere, sum(fit.disturbances) / len(grids))

    channels = []
    for antenna, (level, disturbance) in enumerate(zip(levels, fit.disturbances, strict=True)):
        gains, delays, positions, freedom = fit.paths(antenna)
        dopplers = positions - model.zero
        channels.append(
            Channel(
                gains * math.sqrt(level / config.pilot_energy) / model.path_phase(delays, dopplers),
                delays,
                dopplers,
                noise_variance=min(fit.noise_level(antenna), disturbance) * level,
                error_variance=freedom * disturbance * level / config.pilot_energy,
                iterations=start.iterations,
            )
        )
    return channels


def _levels_for(windows: Array) -> list[float]:
    """Powers to divide each antenna's window by: for equal noise, and a mean power of 1."""
    levels = [mean_power(window) for window in windows]
    if len(windows) == 1 or not all(levels):
        return levels
    noises = np.maximum(np.median(power(windows), axis=1), _NOISE_FLOOR * np.array(levels))
    return (noises * np.mean(levels / noises)).tolist()


def _solve_jointly(model: PilotModel, windows: Array, settings: SolverSettings) -> SparseResult:
    """IFSBL-T's support and noise, and its taps as [antenna, tap]."""
    if model.single:
        return ifsbl_identity(windows, "repaired", settings)
    each = [solve_window(model, window.astype(complex), "ifsbl-t", settings) for window in windows]
    return SparseResult(
        np.array([found.taps for found in each]),
        sum(found.noise_variance for found in each) / len(each),
        max(found.iterations for found in each),
        np.any([found.support for found in each], axis=0),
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
    """The rays at every delay, and what they leave of the antennas' windows.

    Windows are [delay, antenna and row]. `disturbances` are each antenna's noise, plus the data
    that a fractional Doppler leaks across the guard.
    """

    def __init__(self, model: RayModel, windows: Sequence[Array]) -> None:
        self._model, self._antennas = model, len(windows)
        self._window = self._residual = np.concatenate(windows, axis=1, dtype=np.complex64)
        self._stride = model.config.pilot_columns
        delays = model.config.l_max + 1
        self._counts = np.zeros(delays, np.int32)
        self._positions = np.zeros((delays, _kernels.MAX_RAYS), np.float32)
        self._gains = np.zeros((delays, _kernels.MAX_RAYS, len(windows)), np.complex64)

    def start_from(self, coarse: PilotModel, taps: Array) -> None:
        turned = taps * self._model.path_phase(coarse.delays, coarse.dopplers)
        atoms = self._model.atoms_at(np.unique(coarse.dopplers) + self._model.zero)
        self._explained = np.hstack([row.reshape(coarse.tap_shape).T @ atoms for row in turned])

    def refine(self, allowed: Array, noise: float) -> None:
        if self._stride == 1:
            fit = self._counts, self._positions, self._gains
            self._residual = self._fit_rays(self._window, allowed, noise, *fit)
        else:
            self._refine_block(allowed, noise)
        # Leaked data alternates smoothly down a turned column. The rough levels are those of
        # neighbours' sums, which cancel it.
        levels = [
            _kernels.residual_levels(self._left_at(antenna), self._counts, _RAY_FREEDOM)
            for antenna in range(self._antennas)
        ]
        self._rough_levels = [rough for _, rough in levels]
        self.disturbances = [_quiet_mean(*both, len(self._model.rows)) for both in levels]

    def _left_at(self, antenna: int) -> Array:
        rows = len(self._model.rows)
        return self._residual[:, antenna * rows : (antenna + 1) * rows]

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
        threshold = (_RAY_THRESHOLD + _THRESHOLD_AN_ANTENNA * (self._antennas - 1)) * noise
        limits = noise, threshold, model.max_rays, _WORK_A_DELAY * max(len(target), 20)
        return _kernels.fit_rays(*atoms, target, allowed, *limits, *fit)

    def noise_level(self, antenna: int) -> float:
        rough = self._rough_levels[antenna]
        return _quiet_mean(rough, rough, len(self._model.rows) // 2)

    def paths(self, antenna: int) -> tuple[Array, Array, Array, float]:
        """Gains, delays and positions, and the degrees of freedom spent on them."""
        model, noise = self._model, self.disturbances[antenna]
        delays, _ = used = np.nonzero(self._counts[:, None] > _RAY_NUMBERS)
        gains, positions = self._gains[..., antenna][used], self._positions[used]
        freedom = _RAY_FREEDOM * len(gains)
        if self._antennas > 1:  # the rays may be the others' alone
            belief = max(1 - freedom * noise / max(float(power(gains).sum()), 1e-30), 0)
            gains, freedom = gains * belief, freedom * belief

        bar = noise * (1 + _DIFFUSE_SIGMAS * math.sqrt(2 / len(model.rows)))
        if max(self._rough_levels[antenna]) > bar:
            levels = np.array(self._rough_levels[antenna])
            diffuse = np.flatnonzero(levels > bar)
            left, values, right = model.diffuse_modes
            excess = (levels[diffuse] - noise)[:, None]
            weights = excess * values / (excess * values**2 + noise)
            spectrum = (self._left_at(antenna)[diffuse] @ left * weights) @ right / math.sqrt(2)
            gains = np.append(gains, spectrum)
            delays = np.append(delays, np.repeat(diffuse, len(model.half_bins)))
            positions = np.append(positions, np.tile(model.half_bins, len(diffuse)))
            freedom += float(np.sum(weights * values))
        return gains, delays, positions.astype(float), freedom
