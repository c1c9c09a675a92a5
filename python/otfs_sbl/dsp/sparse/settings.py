from collections.abc import Callable
from dataclasses import dataclass

from ..arrays import Array
from ..checks import check_number, check_whole


@dataclass(frozen=True, kw_only=True)
class SolverSettings:
    """The paper's varsigma (`shrink`), epsilon (`tolerance`) and iteration cap.

    `watch` sees the taps after each iteration, in the solver's own units.
    """

    shrink: float = 10.0
    tolerance: float = 1e-8
    max_iterations: int = 1000
    watch: Callable[[Array], None] | None = None

    def __post_init__(self) -> None:
        check_number("shrink", self.shrink, 1, 1e6)
        check_number("tolerance", self.tolerance, 0, 1)
        cap = check_whole("max_iterations", self.max_iterations, 1, 100_000)
        object.__setattr__(self, "max_iterations", cap)
