"""Estimators whose paths lie on whole delay and Doppler bins."""

import math
from typing import Any

import numpy as np

from ..arrays import Array, mean_power, power
from ..channel import NO_PATHS, Channel
from ..pilots.sounding import Sounding
from ..sparse import solve
from ..sparse.ifsbl import THRESHOLD_RULES, ifsbl_identity
from ..sparse.problem import Iteration, SparseResult
from ..sparse.settings import SolverSettings
from .pilot_model import PilotModel, pilot_model_of

_THRESHOLD_SIGMAS = 3  # as in Raviteja, Phan and Hong (2019)
_LEAK_OVER_NEXT_ROWS = 1.5  # a leak falls as 1 / row², so the next few rows hold two thirds
# Of a column's energy, since a block's shifted copies are nearly dependent. With a block of 3 x 3,
# a tenth of this gives 6 times the bit errors, and ten times it 180 times.
_BLOCK_RIDGE = 0.05
# Fewer cells than this may all be echoes, and their median is then no measure of the noise. It is
# put at -30 dB instead. Too low is the safe side, since the data will correct that.
FEW_CELLS, _GUESSED_NOISE = 4, 1e-3
_NEGLIGIBLE = 1e-3  # of the noise on a tap: dropping such taps saves the detector work


def solve_window(
    model: PilotModel, y: Array, method: str, settings: SolverSettings
) -> SparseResult:
    if method == "threshold":
        return _threshold(model, y, median_noise(y))
    if model.single and method in THRESHOLD_RULES and not settings.trace:
        size = abs(y).max()  # the kernel has single precision, and a grid any gain
        found = ifsbl_identity(y / size, THRESHOLD_RULES[method], settings)
        taps, noise = found.taps * (model.unscale * size), found.noise_variance * size**2
        return SparseResult(taps, float(noise), found.iterations, found.support)
    return solve(model.dictionary, y, method, settings)


def estimate_on_grid(sounding: Sounding, settings: SolverSettings, method: str) -> Channel:
    model = pilot_model_of(sounding.layout)
    y = model.cut(sounding.all_echoes).astype(complex).ravel()
    if not y.any():
        return NO_PATHS
    if y.size < FEW_CELLS:
        noise = min(median_noise(y), _GUESSED_NOISE * mean_power(sounding.grid))
        found = _threshold(model, y, noise)
    else:
        found = solve_window(model, y, method, settings)
        # With as many taps as cells, SBL and IFSBL can fit the noise and then report almost none.
        noise = max(found.noise_variance, median_noise(y))
    tap_noise = noise / model.energy
    tap_powers = power(found.taps)
    kept = np.flatnonzero(tap_powers > _NEGLIGIBLE * tap_noise)
    return Channel(
        found.taps[kept],
        model.delays[kept],
        model.dopplers[kept],
        noise_variance=noise,
        error_variance=float(np.minimum(tap_powers, tap_noise).sum())
        + _leaked_power(sounding, model, noise),
        iterations=found.iterations,
        trace=on_tap_grid(found.trace, model),
    )


def on_tap_grid(trace: tuple[Iteration, ...], model: PilotModel) -> tuple[Iteration, ...]:
    """With each array as [Doppler, delay], and no Doppler in its middle row."""

    def shaped(value: Any) -> Any:
        return value.reshape(model.tap_shape) if np.ndim(value) else value

    return tuple(Iteration(*map(shaped, vars(it).values())) for it in trace)


def median_noise(y: Array) -> float:
    """Most cells hold only noise, whose power is exponential: its median is ln 2 of its mean."""
    return float(np.median(power(y))) / math.log(2)


def _leaked_power(sounding: Sounding, model: PilotModel, noise: float) -> float:
    """The power that fractional Dopplers leak past the window, judged from the next rows.

    A detector that is not told of it makes up to 40% more bit errors, with 16-QAM at 30 dB.
    """
    beside = power(sounding.all_echoes.take(model.rows_beside, axis=0, mode="wrap"))
    excess = max(float(beside.sum()) - noise * beside.size, 0)
    return _LEAK_OVER_NEXT_ROWS * excess / model.energy


def _threshold(model: PilotModel, y: Array, noise_variance: float) -> SparseResult:
    """Keeps the taps that stand three standard deviations above the noise."""
    phi = model.dictionary
    matched = phi.adjoint @ y
    threshold = _THRESHOLD_SIGMAS**2 * noise_variance
    support = power(matched) > threshold * phi.energies
    taps = np.where(support, matched, 0)
    for _ in range(0 if model.single else 2):
        # A block's sidelobes pass the first test too. A joint fit shows them up, and a second
        # fits the taps that are left. Without them the NMSE is -2 dB, and not -13 dB.
        chosen = np.flatnonzero(support)
        ridge = _BLOCK_RIDGE * np.eye(len(chosen))
        covariance = np.linalg.inv(phi.gram[np.ix_(chosen, chosen)] + ridge)
        taps[:] = 0
        taps[chosen] = covariance @ matched[chosen]
        support[chosen] = power(taps[chosen]) > threshold * covariance.diagonal().real
    return phi.restore(SparseResult(taps, noise_variance, 1, support), 1.0)
