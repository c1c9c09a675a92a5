"""IFSBL-T refined off the Doppler grid. A ray is a path with a whole delay and any Doppler.

1. IFSBL-T finds a support and a noise level on the grid.
2. On that support, each delay gets a few rays whose Dopplers are free to move.
3. The noise is measured again from what is left, now free of the rays' leakage, and the search
   goes on over all Dopplers at that level.
4. A delay that a few rays cannot explain is diffuse, and gets an LMMSE fit: beside its rays or in
   their place, whichever has more evidence.

Several antennas share the support and the rays' Dopplers. Each has its own gains and noise.
"""

import dataclasses
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ... import _kernels
from ..arrays import Array, mean_power, median, power
from ..channel import NO_PATHS, Channel
from ..pilots.sounding import Sounding
from ..sparse.ifsbl import ifsbl_identity
from ..sparse.problem import SparseResult
from ..sparse.settings import SolverSettings
from .diffuse import DiffusePaths, fit_diffuse
from .on_grid import FEW_CELLS, estimate_on_grid, solve_window
from .pilot_model import PilotModel, pilot_model_of
from .ray_model import RayModel, ray_model_of

_RAY_THRESHOLD = 9.5  # noise variances: a false ray in every few frames at preset `paper`
_THRESHOLD_AN_ANTENNA = 2.4  # more, for as few false rays
# Bounds the search, in which a fit of n gains counts n². On a diffuse channel, the worst case, ten
# times as much leaves the same error.
_WORK_A_DELAY = 110
_RAY_FREEDOM = 1.5  # a complex gain and a real Doppler
_DIFFUSE_SIGMAS = 4.0  # of a delay's residual: noise alone gets there in one frame of a hundred
_NOISE_FLOOR = 1e-7  # of the window's mean power: what single precision can resolve
_BLOCK_SWEEPS = 8  # over the delays that a block of pilots couples. 16 gain nothing more
# Each delay is fitted by itself, but a chirp pilot's aliases leak into the other delays. So rough
# fits come first, which take that for noise of these levels, and their leaks are then cancelled.
# That brings AFDM on EVA at 30 dB from -18 to -38 dB. A third fit gains 1 dB on a Jakes spectrum.
_ALIAS_LEAKS = 0.3, 0.01


def estimate_off_grid(soundings: Sequence[Sounding], settings: SolverSettings) -> list[Channel]:
    """One channel for each antenna."""
    cleaned = soundings
    for leak in _ALIAS_LEAKS if soundings[0].layout.alias_step else ():
        cleaned = list(
            map(Sounding.without_aliases, soundings, _fit_paths(cleaned, settings, leak))
        )
    return _fit_paths(cleaned, settings, 0)


def _fit_paths(
    soundings: Sequence[Sounding], settings: SolverSettings, leak: float
) -> list[Channel]:
    """It takes the noise for no less than `leak` times the window's mean power."""
    layout = soundings[0].layout
    coarse, model = pilot_model_of(layout), ray_model_of(layout)
    # A ray has three real parameters, and so needs that many rows.
    if len(model.rows) < 3 or len(model.rows) * len(model.columns) < FEW_CELLS:
        return [estimate_on_grid(it, settings, "ifsbl-t") for it in soundings]
    if settings.trace:  # of step 1, for each antenna by itself
        found = _fit_paths(soundings, dataclasses.replace(settings, trace=False), leak)
        traces = (estimate_on_grid(it, settings, "ifsbl-t").trace for it in soundings)
        return [dataclasses.replace(it, trace=next(traces)) for it in found]
    windows = [np.ascontiguousarray(model.observe(it.all_echoes), "c8") for it in soundings]
    levels = _levels_for(windows)
    if not all(levels):  # an antenna is silent
        heard = [it for it, level in zip(soundings, levels, strict=True) if level]
        rest = iter(_fit_paths(heard, settings, leak) if heard else ())
        return [next(rest) if level else NO_PATHS for level in levels]
    scales = [1 / math.sqrt(level) for level in levels]
    for window, scale in zip(windows, scales, strict=True):
        window *= scale
    pairs = zip(soundings, scales, strict=True)
    cells = np.array([coarse.cut(it.all_echoes).ravel() * scale for it, scale in pairs])
    start, fit = _solve_on_grid(coarse, cells, settings), _RayFit(model, windows, leak)
    if layout.config.pilot_columns > 1:
        fit.start_from(coarse, start.taps * math.sqrt(model.energy))
    fit.refine(start.support.take(_nearest_taps(model, coarse)), start.noise_variance)
    for _ in range(1 if layout.config.pilot_columns == 1 else _BLOCK_SWEEPS):
        fit.refine(model.everywhere, fit.disturbance)
    return [fit.channel(antenna, level, start.iterations) for antenna, level in enumerate(levels)]


def _levels_for(windows: list[Array]) -> list[float]:
    """Powers to divide each antenna's window by: for equal noise, and a mean power of 1.

    Without equal noise, an antenna that hears nothing else costs a quarter more of the weak frames.
    """
    levels = [mean_power(window) for window in windows]
    if len(windows) == 1 or not all(levels):
        return levels
    noises = np.maximum([median(power(it)) for it in windows], _NOISE_FLOOR * np.array(levels))
    return (noises * (levels / noises).mean()).tolist()


def _solve_on_grid(model: PilotModel, cells: Array, settings: SolverSettings) -> SparseResult:
    """Step 1, on [antenna, cell]: the antennas' joint support, and their taps as [antenna, tap]."""
    if model.single:
        return ifsbl_identity(cells, "repaired", settings)
    each = [solve_window(model, row.astype(complex), "ifsbl-t", settings) for row in cells]
    taps, support = np.array([it.taps for it in each]), np.any([it.support for it in each], axis=0)
    noise = sum(it.noise_variance for it in each) / len(each)
    return SparseResult(taps, noise, max(it.iterations for it in each), support)


@lru_cache(maxsize=16)
def _nearest_taps(model: RayModel, coarse: PilotModel) -> Array:
    """[delay, candidate]: the tap on the grid that is nearest to each Doppler that a ray tries."""
    rows, delays = coarse.tap_shape
    nearest = (model.candidates + (rows / 2 - model.zero)).astype(int).clip(0, rows - 1)
    return np.asarray(nearest * delays + np.arange(delays)[:, None])


class _RayFit:
    """The rays at every delay, and what they leave of the antennas' windows.

    Windows are [delay, antenna and row]. `disturbance` is their noise, plus the data
    that a fractional Doppler leaks across the guard.
    """

    def __init__(self, model: RayModel, windows: Sequence[Array], leak: float) -> None:
        self._leak = leak
        self._model, self._antennas = model, len(windows)
        self.window = self._residual = windows[0] if len(windows) == 1 else np.hstack(windows)
        self._stride = model.config.pilot_columns
        delays = model.config.l_max + 1
        self._counts = np.zeros(delays, np.int32)
        self._positions = np.zeros((delays, _kernels.MAX_RAYS), np.float32)
        self._gains = np.zeros((delays, _kernels.MAX_RAYS, len(windows)), np.complex64)

    def start_from(self, coarse: PilotModel, taps: Array) -> None:
        """For a block of pilots: the rays' sum at each delay starts as IFSBL-T's taps.

        From zero, a block two columns wide at k_max = 1 can lose every frame, with no noise.
        """
        turned = taps * self._model.path_phase(coarse.delays, coarse.dopplers)
        atoms = self._model.atoms_at(np.unique(coarse.dopplers) + self._model.zero)
        self._explained = np.hstack([row.reshape(coarse.tap_shape).T @ atoms for row in turned])

    def refine(self, allowed: Array, noise: float) -> None:
        noise = max(noise, self._leak)
        if self._stride == 1:
            fit = self._counts, self._positions, self._gains
            self._residual = self._fit_rays(self.window, allowed, noise, *fit)
        else:
            self._refine_block(allowed, noise)
        # For each antenna: the residual's level, the noise in it, and each delay's own level. Data
        # that leaks across the guard alternates in sign from row to row, and varies only slowly in
        # size. So the last two are measured on sums of neighbouring rows, which cancel it.
        self._levels = _kernels.ray_levels(
            residual=self._residual,
            counts=self._counts,
            antennas=self._antennas,
            ray_freedom=_RAY_FREEDOM,
        )
        self.disturbance = sum(level for level, _, _ in self._levels) / self._antennas

    def _refine_block(self, allowed: Array, noise: float) -> None:
        # A block pilot couples neighbouring delays: take in turn the sets that do not overlap.
        smear = self._model.smear
        for first in range(min(self._stride, len(self._counts))):
            chosen = slice(first, None, self._stride)
            left = smear[:, chosen].T @ (self.window - smear @ self._explained)
            target = self._explained[chosen] + left
            whole = self._counts, self._positions, self._gains
            fit = [array[chosen].copy() for array in whole]
            self._explained[chosen] = target - self._fit_rays(target, allowed[chosen], noise, *fit)
            self._counts[chosen], self._positions[chosen], self._gains[chosen] = fit
        self._residual = smear.T @ (self.window - smear @ self._explained)

    def _fit_rays(self, target: Array, allowed: Array, noise: float, *fit: Array) -> Array:
        """Updates `fit`, the counts, positions and gains, and returns what is left of `target`."""
        model = self._model
        return _kernels.fit_rays(
            shapes=model.shapes,
            search=model.search,
            candidates=model.candidates,
            lowest=model.limits[0],
            highest=model.limits[1],
            observed=target,
            allowed=allowed,
            noise=noise,
            threshold=(_RAY_THRESHOLD + _THRESHOLD_AN_ANTENNA * (self._antennas - 1)) * noise,
            max_rays=model.max_rays,
            work=_WORK_A_DELAY * max(len(target), 20),  # a short guard gets as much as `paper`
            counts=fit[0],
            positions=fit[1],
            gains=fit[2],
        )

    def channel(self, antenna: int, level: float, iterations: int) -> Channel:
        """`level` is the power that this antenna's window was divided by."""
        model = self._model
        disturbance, noise, by_delay = self._levels[antenna]
        unit, noise = level / model.energy, min(noise, disturbance)
        counts: Array = self._counts
        threshold = max(disturbance, self._leak) * (
            1 + _DIFFUSE_SIGMAS * math.sqrt(2 / len(model.rows))
        )
        if diffuse := model.is_coarse or max(by_delay) > threshold:
            rest = self._diffuse(antenna, noise)
            counts = counts * ~rest.replaces
            # The rest of that level was channel. Left in, it gives 64-QAM on ETU with a Jakes
            # spectrum 17 times the bit errors at 25 dB.
            if rest.noise < noise:
                noise, disturbance = rest.noise, disturbance * rest.noise / noise

        gains, delays, dopplers = _kernels.list_rays(
            counts=counts,
            positions=self._positions,
            gains=self._gains,
            antenna=antenna,
            zero=model.zero,
            scale=math.sqrt(unit),
            turn=model.mid_frame,
            turn_a_delay=model.turn_a_delay,
        )
        freedom = _RAY_FREEDOM * len(gains)
        if diffuse:
            gains, freedom = np.append(gains, rest.gains * math.sqrt(unit)), freedom + rest.freedom
            delays, dopplers = np.append(delays, rest.delays), np.append(dopplers, rest.dopplers)
        variances = noise * level, freedom * disturbance * unit
        return Channel(gains, delays, dopplers, *variances, iterations)

    def _diffuse(self, antenna: int, noise: float) -> DiffusePaths:
        whole = self.window if self._stride == 1 else self._explained + self._residual
        window, left = (
            it.reshape(len(it), self._antennas, -1)[:, antenna] for it in (whole, self._residual)
        )
        is_ray = np.arange(_kernels.MAX_RAYS) < self._counts[:, None]
        ray_powers = power(self._gains[:, :, antenna].copy()) * is_ray
        return fit_diffuse(
            self._model, window, left, ray_powers, max(noise, _NOISE_FLOOR, self._leak), self._leak
        )
