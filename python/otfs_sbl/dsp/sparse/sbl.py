"""Sparse Bayesian learning with the exact posterior, which needs an inverse each iteration."""

import numpy as np

from ..arrays import Array, power
from .problem import HYPERPRIOR, Dictionary, Iteration, SparseResult, settled
from .settings import SolverSettings


def sbl(phi: Dictionary, y: Array, settings: SolverSettings) -> SparseResult:
    """Variational SBL with the hyperpriors, start and stopping rule of `ifsbl`."""
    from scipy.linalg import cholesky, solve_triangular

    gram, matched = phi.gram, phi.adjoint @ y
    orthogonal = np.count_nonzero(gram) == len(gram)
    taps = matched / phi.lipschitz
    variances = np.full(len(taps), len(y) / phi.energies.sum())
    spread = float(len(y))  # trace(Phi Sigma Phi')

    def noise() -> float:
        misfit = np.sum(power(y - phi.matrix @ taps)) + spread
        return float(HYPERPRIOR + misfit) / (HYPERPRIOR + len(y))

    iterations, trace = 0, []
    while iterations < settings.max_iterations:
        iterations += 1
        gamma = 1 / noise()
        alpha = (HYPERPRIOR + 1) / (HYPERPRIOR + power(taps) + variances)
        before = taps
        if orthogonal:
            variances = 1 / (gamma * phi.energies + alpha)
            taps = gamma * variances * matched
        else:
            factor = cholesky(gamma * gram + np.diag(alpha), lower=True, check_finite=False)
            root = solve_triangular(factor, np.eye(len(taps)), lower=True, check_finite=False)
            variances = power(root).sum(axis=0)
            taps = gamma * (root.conj().T @ (root @ matched))
        spread = float(np.sum(1 - alpha * variances)) / gamma
        if settings.trace:
            trace.append(Iteration(taps, noise(), alpha))
        if settled(taps, before, settings.tolerance):
            break
    return SparseResult(taps, noise(), iterations, power(taps) > variances, tuple(trace))
