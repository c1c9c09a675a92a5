"""Linear systems too large to factorise."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ... import _kernels
from ..arrays import Array


class Solution(NamedTuple):
    x: Array
    product: Array  # G S x
    steps: int


def conjugate_gradients(
    multiply: Callable[[Array], Array],
    scales: Array,
    target: Array,
    precondition: Callable[[Array], Array],
    tolerance: float,
    most: float,
) -> Solution:
    """Solves x + S G S x = target, where `precondition` about undoes that map.

    S is the real `scales`, and `multiply` is G, which must be positive semidefinite. It stops when
    the error's energy under the map is about `tolerance`, or after `most` steps.
    """
    (solution, product), left = np.zeros((2, *target.shape), np.complex64), target.copy()
    direction = np.array(precondition(left), np.complex64)
    energy, steps = _kernels.inner(left, direction), 0
    while energy > tolerance and steps < most:
        multiplied = multiply(_kernels.times_real(direction, scales))
        image = _kernels.times_real(multiplied, scales)
        _kernels.add_scaled(image, kept=1, values=direction, scale=1)
        if (curvature := _kernels.inner(direction, image)) <= 0:  # rounding
            break
        _kernels.add_scaled(solution, kept=1, values=direction, scale=energy / curvature)
        _kernels.add_scaled(product, kept=1, values=multiplied, scale=energy / curvature)
        _kernels.add_scaled(left, kept=1, values=image, scale=-energy / curvature)
        scaled = precondition(left)
        before, energy, steps = energy, _kernels.inner(left, scaled), steps + 1
        _kernels.add_scaled(direction, kept=energy / before, values=scaled, scale=1)
    return Solution(solution, product, steps)
