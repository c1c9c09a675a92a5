"""Expectation propagation between an LMMSE step in time and the symbols' prior on the grid."""

import math

import numpy as np

from ..arrays import Array, power
from ..modulation import demodulate, modulate
from .problem import Detection, Problem

MAX_BAND = 2**27  # cells times delay span: 1 GB of Cholesky factor
_MAX_ITERATIONS = 20
_DAMPING = 0.85
_SETTLED = 0.005
_LEAST_RIDGE, _MOST_RIDGE = 2e-5, 100.0  # what single precision resolves
_GUARD_STEP = 1.6  # stable below 2
_PATIENCE = 2


def fits_in_memory(problem: Problem) -> bool:
    return int(np.ptp(problem.delays)) * problem.config.cells <= MAX_BAND


def ep(problem: Problem, good_enough: float = 0.0) -> Detection:
    return _propagate(problem, True, good_enough)


def lmmse(problem: Problem, good_enough: float = 0.0) -> Detection:
    """`ep` with a Gaussian prior on the data. It iterates only to use that the guard is empty."""
    return _propagate(problem, False, good_enough)


def _propagate(problem: Problem, discrete: bool, good_enough: float) -> Detection:
    if not fits_in_memory(problem):
        raise ValueError(
            f"ep and lmmse need the grid's cells times the delay span to be at most {MAX_BAND}: "
            "use the amp detector, or a smaller grid"
        )
    layout, span = problem.layout, int(np.ptp(problem.delays))
    received = modulate(problem.grid) * np.float32(problem.scale)
    means, doubt = layout.known_grid, 1.0
    last, last_variance = means, math.inf
    best, best_fit, stalled = means, math.inf, 0
    iterations, tolerance = 0, _SETTLED if discrete else _SETTLED / 10
    while True:
        iterations += 1
        ridge = min(max(problem.noise / doubt, _LEAST_RIDGE), _MOST_RIDGE)
        # The inverse reaches about span / sqrt(ridge) samples where the channel has a null.
        overlap = math.ceil(span * min(3 + 1 / math.sqrt(ridge), 64))
        residual = received - problem.operator.apply(modulate(means))
        correction, gain = problem.operator.ridge_inverse(residual, ridge, overlap)
        correction = demodulate(correction, problem.config.shape)
        gain = min(max(gain, 1e-4), 1 - 1e-7)
        observed = means + correction * np.float32(1 / gain)
        variance = problem.noise / ridge * (1 / gain - 1)

        # With dense constellations the iteration can drift off again, so the best round counts.
        fit = problem.denoise(observed, variance)[2] if discrete else variance
        stalled += 1
        if fit < best_fit or not discrete:
            best, best_fit, stalled = observed, fit, 0
        moved = float(np.mean(power((observed - last)[layout.is_data])))
        settled = moved < tolerance * variance and variance > 0.97 * last_variance
        if settled or fit <= good_enough or stalled == _PATIENCE or iterations == _MAX_ITERATIONS:
            return problem.detection(best, best_fit, iterations)
        last, last_variance = observed, variance

        # The solve takes one variance for all cells. Moving the guard's prior mean against the
        # error that it shows makes up for that.
        guard = means - np.float32(_GUARD_STEP) * (means + correction - layout.known_grid)
        if discrete:
            means, doubt = _add_prior(problem, observed, fit, means, doubt)
        means = np.where(layout.is_data, means, guard)


def _add_prior(
    problem: Problem, observed: Array, variance: float, means: Array, doubt: float
) -> tuple[Array, float]:
    """What the constellation adds beyond what it was told, as a damped mean and variance."""
    posterior, spread, _ = problem.denoise(observed, variance)
    share = min(spread / problem.data_share / variance, 0.97)
    fresh = (posterior - np.float32(share) * observed) * np.float32(1 / (1 - share))
    fresh_doubt = min(max(share * variance / (1 - share), problem.noise / _MOST_RIDGE), 1)
    step = 1.0 if share < 0.2 else _DAMPING
    return means + np.float32(step) * (fresh - means), doubt + step * (fresh_doubt - doubt)
