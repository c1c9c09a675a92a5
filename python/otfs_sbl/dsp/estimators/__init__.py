"""Channel estimators: each takes a received grid and the configuration, and returns a Channel."""

from collections.abc import Callable
from functools import partial

from .. import plugins
from ..arrays import Array
from ..channel import Channel
from ..frame import FrameConfig
from ..modulation import checked_grid
from ..sparse import METHODS
from ..sparse.settings import SolverSettings
from .off_grid import estimate_off_grid
from .on_grid import estimate_on_grid
from .wiener import estimate_wiener

Estimator = Callable[[Array, FrameConfig], Channel]

DEFAULT_ESTIMATOR = "ifsbl-t-offgrid"
ESTIMATORS = ("threshold", *METHODS, DEFAULT_ESTIMATOR, "wiener")


def find_estimator(choice: str | Estimator, settings: SolverSettings | None = None) -> Estimator:
    settings = settings or SolverSettings()
    if own := plugins.resolve("estimator", choice, ESTIMATORS):
        return partial(plugins.call, "estimator", own, Channel)
    if choice == DEFAULT_ESTIMATOR:
        return partial(from_any_pilot, partial(estimate_off_grid, settings=settings))
    if choice == "wiener":
        return partial(from_any_pilot, estimate_wiener)
    return partial(from_any_pilot, partial(estimate_on_grid, method=str(choice), settings=settings))


def from_any_pilot(estimate: Estimator, grid: Array, config: FrameConfig) -> Channel:
    """Runs an estimator that is written for the embedded pilot, on any waveform and pilot."""
    layout = config.layout
    return layout.restore(estimate(layout.sound(grid), layout.reference), grid)


def estimate_channel(
    grid: Array,
    config: FrameConfig,
    method: str | Estimator = DEFAULT_ESTIMATOR,
    *,
    shrink: float = SolverSettings.shrink,
    tolerance: float = SolverSettings.tolerance,
    max_iterations: int = SolverSettings.max_iterations,
) -> Channel:
    """Estimates the paths and the noise from a received grid, at any gain."""
    settings = SolverSettings(shrink=shrink, tolerance=tolerance, max_iterations=max_iterations)
    return find_estimator(method, settings)(checked_grid(grid, config), config)
