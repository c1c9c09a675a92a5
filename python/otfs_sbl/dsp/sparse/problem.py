"""The problem y = Phi h + w in units that do not depend on the scale of Phi or y."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array, power

HYPERPRIOR = 1e-5  # the paper's a = b = c = d, which presume these units
_LARGEST_DENSE_EIGENPROBLEM = 1500  # about a second of work, which grows as the cube


@dataclass(frozen=True, eq=False)
class Iteration:
    """A solver's state: the paper's mean of h, alpha, 1 / gamma, and the threshold's log-odds.

    What a method does not have is None. A tap is kept while its log-odds are at least 0.
    """

    taps: Array
    noise_variance: float
    precisions: Array | None = None
    log_odds: Array | None = None

    def __repr__(self) -> str:
        kept = "" if self.log_odds is None else f", {np.count_nonzero(self.log_odds >= 0)} kept"
        return f"<Iteration: {self.taps.size} taps{kept}, noise {self.noise_variance:.3g}>"


@dataclass(frozen=True, eq=False)
class SparseResult:
    """`support` marks the taps that the solver holds to be real."""

    taps: Array
    noise_variance: float
    iterations: int
    support: Array
    trace: tuple[Iteration, ...] = ()

    def __repr__(self) -> str:
        return (
            f"<SparseResult: {np.count_nonzero(self.support)} of {self.support.size} taps, "
            f"noise {self.noise_variance:.3g}, {self.iterations} iterations>"
        )


class Dictionary:
    """Phi, dense or sparse, without its empty columns and scaled to columns of mean energy 1."""

    def __init__(self, phi: Any) -> None:
        largest = float(abs(phi).max())
        phi = phi / largest  # first, so that no square overflows
        magnitudes = abs(phi)
        squares = magnitudes**2 if isinstance(phi, np.ndarray) else magnitudes.power(2)
        energies = np.asarray(squares.sum(axis=0)).ravel()
        self.observed = energies > 1e-20 * energies.max()  # weaker ones are rounding error
        mean_energy = energies[self.observed].mean()
        self.scale = largest * float(np.sqrt(mean_energy))
        self.matrix = phi[:, self.observed] / np.sqrt(mean_energy)
        self.adjoint = self.matrix.conj().T
        self.energies = energies[self.observed] / mean_energy

    @cached_property
    def dense(self) -> Array:
        return self.matrix if isinstance(self.matrix, np.ndarray) else self.matrix.toarray()

    @cached_property
    def gram(self) -> Array:
        product = self.adjoint @ self.matrix
        return product if isinstance(product, np.ndarray) else product.toarray()

    @cached_property
    def lipschitz(self) -> float:
        """The largest eigenvalue of Phi' Phi."""
        rows, columns = self.matrix.shape
        if min(rows, columns) <= _LARGEST_DENSE_EIGENPROBLEM:
            small = self.gram if columns <= rows else self.dense @ self.dense.conj().T
            return float(np.linalg.eigvalsh(small)[-1])
        from scipy.sparse.linalg import svds

        start = np.random.default_rng(0).standard_normal(min(rows, columns))
        largest = svds(self.matrix, k=1, v0=start, tol=1e-3, return_singular_vectors=False)
        return float(1.002 * largest[0] ** 2)  # an upper bound, given that tolerance

    def normalise(self, y: Array) -> tuple[Array, float]:
        """y at a mean power of 1, and the factor that was taken out."""
        peak = float(np.abs(y).max())
        level = peak * float(np.sqrt(np.mean(power(y / peak))))
        return y / level, level

    def restore(self, result: SparseResult, level: float) -> SparseResult:
        """A solver's result in the caller's units, with the empty columns put back."""
        unit = level / self.scale

        def whole(values: Array | None, factor: Any, absent: float = 0) -> Any:
            if values is None:
                return None
            full = np.full(len(self.observed), absent, values.dtype)
            full[self.observed] = values * factor
            return full

        trace = tuple(
            Iteration(
                whole(it.taps, unit),
                it.noise_variance * level**2,
                whole(it.precisions, unit**-2, np.inf),
                whole(it.log_odds, 1, -np.inf),
            )
            for it in result.trace
        )
        taps, support = whole(result.taps, unit), whole(result.support, True)
        return SparseResult(
            taps, result.noise_variance * level**2, result.iterations, support, trace
        )


def settled(taps: Array, before: Array, tolerance: float) -> bool:
    """The paper's stopping rule."""
    return bool(np.sum(power(taps - before)) <= tolerance * np.sum(power(before)))
