"""What the sparse solvers can be told."""

from dataclasses import dataclass

from ..options import Checked, option


@dataclass(frozen=True, kw_only=True)
class SolverSettings(Checked):
    """With `trace`, a solver keeps its state after each iteration."""

    shrink: float = option(
        10.0,
        "Shrink Factor (varsigma)",
        "the paper's varsigma: how hard a tap is pruned",
        "number",
        (1, 1e6),
    )
    tolerance: float = option(
        1e-8,
        "Tolerance (epsilon)",
        "the paper's epsilon: the change that ends a solve",
        "number",
        (0, 1),
    )
    max_iterations: int = option(1000, "Iteration Cap", "of a sparse solver", "whole", (1, 100_000))
    trace: bool = False
