"""Estimators whose paths lie on whole delay and Doppler bins."""

import math

import numpy as np

from ..arrays import Array, power
from ..channel import NO_PATHS, Channel
from ..frame import FrameConfig
from ..sparse import solve
from ..sparse.ifsbl import THRESHOLD_RULES, ifsbl_identity
from ..sparse.problem import SparseResult
from ..sparse.settings import SolverSettings
from .pilot_model import PilotModel, pilot_model_of

_THRESHOLD_SIGMAS = 3  # as in Raviteja, Phan and Hong (2019)
_LEAK_OVER_NEXT_ROWS = 1.5
_BLOCK_RIDGE = 0.05
_NEGLIGIBLE = 1e-3  # of the noise on a tap: dropping such taps saves the detector work


def solve_window(
    model: PilotModel,
    y: Array,
    method: str,
    settings: SolverSettings,
    noise_variance: float | None = None,
) -> SparseResult:
    if method == "threshold":
        return _threshold(model, y, noise_variance)
    if model.single and method in THRESHOLD_RULES:
        found = ifsbl_identity(y, THRESHOLD_RULES[method], settings)
        taps = found.taps * model.unscale
        return SparseResult(taps, found.noise_variance, found.iterations, found.support)
    return solve(model.dictionary, y, method, settings, noise_variance)


def estimate_on_grid(
    grid: Array,
    config: FrameConfig,
    method: str,
    settings: SolverSettings,
    noise_variance: float | None = None,
) -> Channel:
    model = pilot_model_of(config)
    y = model.cut(grid).astype(complex).ravel()
    if not y.any():
        return NO_PATHS
    found = solve_window(model, y, method, settings, noise_variance)
    # With as many taps as cells, SBL and IFSBL can fit the noise and then report almost none.
    noise = max(found.noise_variance, _median_noise(y))
    tap_noise = noise / config.pilot_energy
    tap_powers = power(found.taps)
    kept = np.flatnonzero(tap_powers > _NEGLIGIBLE * tap_noise)
    return Channel(
        found.taps[kept],
        model.delays[kept],
        model.dopplers[kept],
        noise_variance=noise,
        error_variance=float(np.minimum(tap_powers, tap_noise).sum()) + _missed(grid, model, noise),
        iterations=found.iterations,
    )


def _median_noise(y: Array) -> float:
    return float(np.median(power(y))) / math.log(2)


def _missed(grid: Array, model: PilotModel, noise: float) -> float:
    """The power that fractional Dopplers leak past the window, judged from the next rows."""
    beside = power(model.cut_beside(grid).astype(complex))
    excess = max(float(beside.sum()) - noise * beside.size, 0)
    return _LEAK_OVER_NEXT_ROWS * excess / model.config.pilot_energy


def _threshold(model: PilotModel, y: Array, noise_variance: float | None) -> SparseResult:
    """Keeps the taps that stand three standard deviations above the noise."""
    phi = model.dictionary
    matched = phi.adjoint @ y
    if noise_variance is None:
        noise_variance = _median_noise(y)
    bar = _THRESHOLD_SIGMAS**2 * noise_variance
    support = power(matched) > bar * phi.energies
    taps = np.where(support, matched, 0)
    for _ in range(0 if model.single else 2):
        # A block's sidelobes pass the first test too. A joint fit shows them up.
        chosen = np.flatnonzero(support)
        ridge = _BLOCK_RIDGE * np.eye(len(chosen))
        covariance = np.linalg.inv(phi.gram[np.ix_(chosen, chosen)] + ridge)
        taps[:] = 0
        taps[chosen] = covariance @ matched[chosen]
        support[chosen] = power(taps[chosen]) > bar * covariance.diagonal().real
    return phi.restore(SparseResult(taps, noise_variance, 1, support), 1.0)
