"""Linear systems too large to factorise."""

from collections.abc import Callable

import numpy as np

from ... import _kernels
from ..arrays import Array


def conjugate_gradients(
    multiply: Callable[[Array], Array],
    target: Array,
    precondition: Callable[[Array], Array],
    tolerance: float,
    most: float,
) -> tuple[Array, int]:
    """Solves multiply(x) = target, for a positive definite map that `precondition` about undoes.

    It stops when the error's energy under that map is about `tolerance`, or after `most` steps.
    Returns x and the steps taken.
    """
    solution, left = np.zeros_like(target), target.copy()
    direction = np.array(precondition(left), np.complex64)
    energy, steps = _kernels.inner(left, direction), 0
    while energy > tolerance and steps < most:
        image = multiply(direction)
        if (curvature := _kernels.inner(direction, image)) <= 0:  # rounding
            break
        _kernels.add_scaled(solution, kept=1, values=direction, scale=energy / curvature)
        _kernels.add_scaled(left, kept=1, values=image, scale=-energy / curvature)
        scaled = precondition(left)
        before, energy, steps = energy, _kernels.inner(left, scaled), steps + 1
        _kernels.add_scaled(direction, kept=energy / before, values=scaled, scale=1)
    return solution, steps
