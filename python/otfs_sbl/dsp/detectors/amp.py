"""Approximate message passing: `mp` in its Gaussian limit, with the channel applied exactly.

Textbook AMP presumes that the matched filter leaves as much interference as signal. Here the
Onsager term and the predicted variance are scaled by the interference that this channel really
leaves, so a flat channel is solved in one iteration.
"""

import math

import numpy as np

from ... import _kernels
from ..arrays import Array, power
from . import ep
from .padded import PaddedAmp, PaddedChannel
from .problem import Detection, Problem

DAMPING = 0.65
_FIRST_DAMPING = 0.8  # the first update has no oscillation to damp yet
_MAX_ITERATIONS = 40
_BACK_OFF, _LEAST_DAMPING = 0.75, 0.3
_CERTAIN = 0.05  # of the damped doubt: what the latest posterior may still add
_SETTLED = 0.003  # of the variance: how far the symbols may still move
_WEAK = 0.35  # the share of the variance that may be uncancelled interference
_SLOW = 1.0  # bins of RMS Doppler spread
_SLOW_EXCESS = 0.15
_STUCK_SIGMAS = 4.5
_OUT_OF_REACH = 1.1  # no detector gets below the noise, so ep would be wasted


def start_iteration(problem: Problem) -> _kernels.AmpIteration | PaddedAmp:
    if isinstance(problem.operator, PaddedChannel):
        return PaddedAmp(problem)
    layout = problem.layout
    return _kernels.AmpIteration(
        problem.operator,
        problem.grid,
        problem.scale,
        layout.unknown_axes,
        layout.known_grid,
        layout.constellation.levels,
        layout.constellation.unit,
        problem.data_share,
    )


def amp(problem: Problem, good_enough: float = 0.0, fall_back: bool = True) -> Detection:
    """Falls back to `ep` where AMP does not settle, or settles with much interference left."""
    state = start_iteration(problem)
    interference, noise = problem.interference, problem.noise
    coupling = min(interference, 1)
    damping, variance, last_moved = DAMPING, 1.0, math.inf
    iterations, settled, step, doubt = 0, False, DAMPING, problem.data_share
    while not settled and iterations < _MAX_ITERATIONS and variance < 100 * (1 + noise):
        iterations += 1
        before = doubt
        doubt, residual, moved = state.iterate(variance, step, interference)
        # The residual speaks up when the prediction is too hopeful.
        variance = max(noise + interference * doubt, noise + coupling * (residual - noise))
        if variance <= good_enough:
            return Detection(state.observed.take(problem.layout.data_cells), variance, iterations)
        settled = moved < _SETTLED * variance or interference < _SETTLED * noise
        if moved > last_moved:
            damping = max(damping * _BACK_OFF, _LEAST_DAMPING)
        last_moved = moved
        # Once the symbols are all but certain, damping only delays the end.
        certain = doubt - (1 - step) * before < _CERTAIN * step * before
        step = _FIRST_DAMPING if iterations == 1 else 1.0 if certain else damping

    found = problem.detection(state.observed, variance, iterations)
    flat = interference < _SETTLED * noise
    if (
        flat
        or not fall_back
        or (settled and _is_sound(problem, state.observed, float(found.variance)))
    ):
        return found
    out_of_reach = 0 < good_enough < noise / _OUT_OF_REACH
    if out_of_reach or not ep.fits_in_memory(problem):
        return found
    second = ep.ep(problem, good_enough)
    return Detection(second.symbols, second.variance, iterations + second.iterations)


def _is_sound(problem: Problem, observed: Array, variance: float) -> bool:
    means, doubt, _ = problem.denoise(observed, variance)
    if problem.interference * doubt > _WEAK * variance:
        return False
    if problem.doppler_spread > _SLOW:
        return True
    # A slow channel's null falls on a few Doppler rows, where AMP can lock onto wrong symbols.
    # It then stays above the noise, or those rows fit the constellation worse than the others.
    if variance > (1 + _SLOW_EXCESS) * problem.noise:
        return False
    is_data = problem.layout.is_data
    cells = np.maximum(np.count_nonzero(is_data, axis=1), 1)
    misfits = (power(observed - means) * is_data).sum(axis=1) / cells
    chance = np.sqrt((1 + problem.interference) / cells)
    return bool(np.all(misfits <= np.median(misfits) * (1 + _STUCK_SIGMAS * chance)))
