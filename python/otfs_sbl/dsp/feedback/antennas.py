"""The estimators and the detectors, on the grids of several antennas."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ..arrays import Array
from ..channel import Channel
from ..detectors import Detection
from ..estimators import DEFAULT_ESTIMATOR, Estimator, find_estimator
from ..estimators.off_grid import estimate_jointly
from ..frame import FrameConfig
from ..sparse.settings import SolverSettings

JointEstimator = Callable[[Sequence[Array], FrameConfig], list[Channel]]


def find_joint_estimator(
    choice: str | Estimator, settings: SolverSettings | None = None
) -> JointEstimator:
    """The default estimator shares its paths between antennas. Any other takes each by itself."""
    if choice == DEFAULT_ESTIMATOR:
        return partial(_share_paths, settings or SolverSettings())
    estimate = find_estimator(choice, settings)
    return lambda grids, config: [estimate(grid, config) for grid in grids]


def _share_paths(
    settings: SolverSettings, grids: Sequence[Array], config: FrameConfig
) -> list[Channel]:
    layout = config.layout
    found = estimate_jointly([layout.sound(grid) for grid in grids], layout.reference, settings)
    return [layout.restore(*pair) for pair in zip(found, grids, strict=True)]


def combine(detections: Sequence[Detection]) -> Detection:
    """Separate detections of the same symbols, each weighed by its precision."""
    if len(detections) == 1:
        return detections[0]
    weights = [1 / np.maximum(it.variance, 1e-12, dtype=np.float32) for it in detections]
    total = np.maximum(sum(weights), 1e-12)
    symbols = sum(it.symbols * weight for it, weight in zip(detections, weights, strict=True))
    variance = 1 / total if np.ndim(total) else float(1 / total)
    return Detection(symbols / total, variance, max(it.iterations for it in detections))
