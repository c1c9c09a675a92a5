"""Orthogonal matching pursuit."""

import math

import numpy as np

from ..arrays import Array, power
from .problem import HYPERPRIOR, Dictionary, Iteration, SparseResult
from .settings import SolverSettings


def omp(
    phi: Dictionary, y: Array, noise_variance: float | None, settings: SolverSettings
) -> SparseResult:
    """Adds columns until the best one matches the residual no better than noise would.

    Without a noise variance, the residual's own level stands in for it.
    """
    rows, columns = phi.dense.shape
    residual = y.astype(np.result_type(phi.dense, y))
    # The level that about one column in all of them reaches by chance.
    chance = math.log(max(columns, 3)) * (1 if np.iscomplexobj(residual) else 2)
    limit = min(rows, columns, settings.max_iterations)
    basis = np.zeros((limit, rows), residual.dtype)
    chosen: list[int] = []
    left, trace = 1.0, []

    def fitted() -> Array:
        taps = np.zeros(columns, residual.dtype)
        taps[chosen] = np.linalg.lstsq(phi.dense[:, chosen], y, rcond=None)[0]
        return taps

    while len(chosen) < limit:
        noise = left if noise_variance is None else noise_variance
        matches = power(phi.adjoint @ residual) / phi.energies
        best = int(np.argmax(matches))
        # With no noise at all, stop at the rounding error of doubles: 1e-15 of y's power.
        if matches[best] <= chance * max(noise, HYPERPRIOR**3):
            break
        # Gram-Schmidt updates the residual, so that no iteration needs a least-squares fit.
        found = basis[: len(chosen)]
        direction = phi.dense[:, best] - (found @ phi.dense[:, best].conj()).conj() @ found
        direction = basis[len(chosen)] = direction / np.linalg.norm(direction)
        residual = residual - direction * np.vdot(direction, residual)
        chosen.append(best)
        left = float(np.sum(power(residual))) / max(rows - len(chosen), 1)
        if settings.trace:
            trace.append(Iteration(fitted(), left))
    taps = fitted()
    return SparseResult(taps, left, len(chosen), taps != 0, tuple(trace))
