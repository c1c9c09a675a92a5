"""Sparse solvers for y = Phi h + w."""

import numpy as np

from ..arrays import Array
from ..checks import check_name, check_number
from .ifsbl import THRESHOLD_RULES, ifsbl
from .omp import omp
from .problem import Dictionary, SparseResult
from .sbl import sbl
from .settings import SolverSettings

METHODS = ("omp", "sbl", *THRESHOLD_RULES)


def solve(
    phi: Dictionary,
    y: Array,
    method: str,
    settings: SolverSettings,
    noise_variance: float | None = None,
) -> SparseResult:
    y, level = phi.normalise(y)
    if method == "omp":
        noise = None if noise_variance is None else noise_variance / level**2
        result = omp(phi, y, noise, settings)
    elif method == "sbl":
        result = sbl(phi, y, settings)
    else:
        result = ifsbl(phi, y, THRESHOLD_RULES[method], settings)
    return phi.restore(result, level)


def recover_sparse(
    phi: Array,
    y: Array,
    method: str = "ifsbl-t",
    *,
    noise_variance: float | None = None,
    shrink: float = SolverSettings.shrink,
    tolerance: float = SolverSettings.tolerance,
    max_iterations: int = SolverSettings.max_iterations,
    trace: bool = False,
) -> SparseResult:
    """Finds a sparse h in y = phi @ h + noise, for any real or complex matrix.

    `method` is "omp", "sbl", "ifsbl", "ifsbl-t-literal" or "ifsbl-t". Only "omp" can be told
    the noise variance; the others learn it. The result does not depend on the scale of phi or y.
    With `trace`, it also holds the state after each iteration.
    """
    check_name("method", method, METHODS)
    settings = SolverSettings(
        shrink=shrink, tolerance=tolerance, max_iterations=max_iterations, trace=trace
    )
    if noise_variance is not None:
        check_number("noise_variance", noise_variance, 0, np.inf)
        if method != "omp":
            raise ValueError(f"{method} learns the noise variance: leave it out, or use 'omp'")
    phi, y = np.asarray(phi.toarray() if hasattr(phi, "toarray") else phi), np.asarray(y)
    if phi.ndim != 2 or phi.size == 0 or y.shape != phi.shape[:1]:
        raise ValueError(f"phi must be (Q, R) and y (Q,), not {phi.shape} and {y.shape}")
    kind = complex if np.iscomplexobj(phi) or np.iscomplexobj(y) else float
    phi, y = phi.astype(kind), y.astype(kind)
    if not (np.isfinite(phi).all() and np.isfinite(y).all()):
        raise ValueError("phi and y must hold no NaN or infinity")
    if not phi.any():
        raise ValueError("phi is all zeros, so y says nothing about the taps")
    if not y.any():
        return SparseResult(np.zeros(phi.shape[1], kind), 0.0, 0, np.zeros(phi.shape[1], bool))
    return solve(Dictionary(phi), y, method, settings, noise_variance)
