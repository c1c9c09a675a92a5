"""Channel estimators: each takes a received grid and the configuration, and returns a Channel.

One with the keyword `antennas` gets all their grids along a leading axis, and returns a list.
"""

import dataclasses
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .. import plugins
from ..arrays import Array
from ..channel import Channel
from ..checks import check_name
from ..frame import FrameConfig
from ..methods import Method, asks_for
from ..modulation import checked_grid
from ..pilots.sounding import Sounding
from ..sparse.settings import SolverSettings
from .model_free import estimate_model_free
from .off_grid import estimate_off_grid
from .on_grid import estimate_on_grid
from .wiener import estimate_wiener

Estimator = Callable[..., Any]
EstimatorChoice = str | Method | Estimator

DEFAULT_ESTIMATOR = "ifsbl-t-offgrid"
_ITERATIVE = "tolerance", "max_iterations"
_WITH_THRESHOLD = "shrink", *_ITERATIVE


class BuiltIn(NamedTuple):
    """From each antenna's sounding to its channel, and the solver's settings that it reads."""

    estimate: Callable[[Sequence[Sounding], SolverSettings], list[Channel]]
    parameters: tuple[str, ...] = ()


def _on_grid(method: str, *parameters: str) -> BuiltIn:
    return BuiltIn(lambda each, how: [estimate_on_grid(it, how, method) for it in each], parameters)


ESTIMATORS = {
    "threshold": _on_grid("threshold"),
    "omp": _on_grid("omp", "max_iterations"),
    "sbl": _on_grid("sbl", *_ITERATIVE),
    "ifsbl": _on_grid("ifsbl", *_ITERATIVE),
    "ifsbl-t-literal": _on_grid("ifsbl-t-literal", *_WITH_THRESHOLD),
    "ifsbl-t": _on_grid("ifsbl-t", *_WITH_THRESHOLD),
    DEFAULT_ESTIMATOR: BuiltIn(estimate_off_grid, _WITH_THRESHOLD),
    "wiener": BuiltIn(lambda each, _: list(map(estimate_wiener, each))),
    "model-free": BuiltIn(lambda each, _: list(map(estimate_model_free, each))),
}


def sound(grid: Array, config: FrameConfig) -> Sounding:
    """The pilots' echoes in one antenna's grid, and the dictionary that explains them."""
    if (grid := checked_grid(grid, config)).size != math.prod(config.shape):
        raise ValueError(f"there are {len(grid)} grids: sound each antenna's by itself")
    return Sounding(grid.reshape(config.shape), config.layout)


def find_estimator(
    choice: EstimatorChoice, settings: SolverSettings | None = None
) -> Callable[[Array, FrameConfig], list[Channel]]:
    """Ours or a user's, as a function of every antenna's grid."""
    method, settings = Method.of(choice), settings or SolverSettings()
    if plugins.resolve("estimator", method.source, ESTIMATORS):
        return partial(_call_checked, method.load("estimator", {}))
    ours = ESTIMATORS[method.source]
    for name in method.parameters:
        if not ours.parameters:
            raise ValueError(f"{method.source} has no parameters to set")
        check_name(f"parameter of {method.source},", name, ours.parameters)
    return partial(_from_pilots, ours, dataclasses.replace(settings, **method.parameters))


def _from_pilots(
    ours: BuiltIn, settings: SolverSettings, grids: Array, config: FrameConfig
) -> list[Channel]:
    found = ours.estimate([Sounding(grid, config.layout) for grid in grids], settings)
    return list(map(config.layout.restore, found, grids))


def _call_checked(own: "partial[Any]", grids: Array, config: FrameConfig) -> list[Channel]:
    grids = np.array(grids)  # it may write to them
    if not asks_for(own.func, "antennas"):
        return [plugins.call("estimator", own, Channel, grid, config) for grid in grids]
    found: list[Channel] = plugins.call("estimator", own, list, grids, config, antennas=len(grids))
    if len(found) != len(grids) or not all(isinstance(it, Channel) for it in found):
        name = plugins.name_of(own.func)
        raise ValueError(f"the estimator {name} must return a dsp.Channel for each antenna")
    return found


def estimate_channel(
    grid: Array,
    config: FrameConfig,
    method: EstimatorChoice = DEFAULT_ESTIMATOR,
    *,
    shrink: float = SolverSettings.shrink,
    tolerance: float = SolverSettings.tolerance,
    max_iterations: int = SolverSettings.max_iterations,
    trace: bool = False,
) -> Any:
    """Estimates the paths and the noise from a received grid, at any gain.

    Several antennas' grids, along a leading axis, give a list of channels. With `trace`, a channel
    also holds the sparse solver's state after each iteration.
    """
    settings = SolverSettings(
        shrink=shrink, tolerance=tolerance, max_iterations=max_iterations, trace=trace
    )
    grids = np.asarray(checked_grid(grid, config))
    found = find_estimator(method, settings)(grids.reshape(-1, *config.shape), config)
    return found if grids.ndim == 3 else found[0]
