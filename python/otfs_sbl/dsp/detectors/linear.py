"""Linear systems too large to factorise."""

from collections.abc import Callable

import numpy as np

from ..arrays import Array


def conjugate_gradients(
    multiply: Callable[[Array], Array],
    target: Array,
    precondition: Callable[[Array], Array],
    tolerance: float,
    most: int,
) -> tuple[Array, int]:
    """Solves multiply(x) = target, for a positive definite map that `precondition` about undoes.

    It stops when the error's energy under that map is about `tolerance`, or after `most` steps.
    Returns x and the steps taken.
    """
    solution, left = np.zeros_like(target), target.copy()
    direction = precondition(left)
    energy, steps = _inner(left, direction), 0
    while energy > tolerance and steps < most:
        image = multiply(direction)
        if (curvature := _inner(direction, image)) <= 0:  # rounding
            break
        length = np.float32(energy / curvature)
        solution += length * direction
        left -= length * image
        scaled = precondition(left)
        before, energy, steps = energy, _inner(left, scaled), steps + 1
        direction = scaled + np.float32(energy / before) * direction
    return solution, steps


def _inner(first: Array, second: Array) -> float:
    # Not np.vdot, which wakes BLAS's threads at this size.
    return float(np.einsum("i,i", first.ravel().view(np.float32), second.ravel().view(np.float32)))
