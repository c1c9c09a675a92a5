"""Detectors: each takes a grid, a Channel and the configuration, and returns a Detection.

One with the keyword `prior` joins the receiver's loop, and gets all the antennas at once.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from .. import plugins
from ..arrays import Array
from ..channel import Channel
from ..frame import FrameConfig, waveform_of
from ..methods import Method, asks_for
from ..modulation import checked_grid
from ..observation import Observation
from ..options import Option
from ..waveforms import Waveform
from .beliefs import Detection, Prior, combine, erasure
from .mp import mp
from .one_tap import one_tap
from .propagation import amp, ep, lmmse

Detector = Callable[..., Detection]
DetectorChoice = str | Method | Detector | None

# `ici` is what OFDM's literature calls `ep`: it cancels inter-carrier interference.
DETECTORS: dict[str, Detector] = {
    "amp": amp,
    "mp": mp,
    "ep": ep,
    "lmmse": lmmse,
    "ici": ep,
    "one-tap": one_tap,
}
ITERATION_OPTIONS = {
    "max_iterations": Option(1, "", "", "whole", (1, 1000)),
    "damping": Option(1, "", "", "number", (0.01, 1)),
}


def suits(choice: DetectorChoice, config: FrameConfig) -> bool:
    source = Method.of(choice).source
    return source not in DETECTORS or source in waveform_of(config).detectors


class ChosenDetector:
    """Ours or a user's, behind one call. None stands for the waveform's default."""

    def __init__(self, choice: DetectorChoice, config: FrameConfig) -> None:
        self.config, names = config, waveform_of(config).detectors
        self.method = method = Method.of(names[0] if choice is None else choice)
        self._function = method.load("detector", DETECTORS)
        if not suits(method, config):
            raise ValueError(
                f"the {method.source} detector does not work on waveform {config.waveform}: "
                f"use one of {', '.join(names)}"
            )
        if isinstance(self._function.func, type) and issubclass(self._function.func, Waveform):
            raise ValueError(f"{method} is a waveform: give it as the waveform, not the detector")
        self.takes_prior = asks_for(self._function.func, "prior")
        is_ours = self._function.func in DETECTORS.values()
        for name in method.parameters.keys() & ITERATION_OPTIONS.keys() if is_ours else ():
            ITERATION_OPTIONS[name].check(name, method.parameters[name])
        self._call = self._function if is_ours else partial(_call_checked, self._function)

    def check_for_loop(self) -> None:
        if self._function.func in (amp, ep) and self.method.parameters:
            raise ValueError(
                f"the parameters of {self.method} are for its turns with the constellation, and "
                "a prior takes their place: leave them out, or use no feedback and no prior"
            )

    def __call__(self, seen: Observation, prior: Prior | None = None) -> Detection:
        config = self.config
        if not any(moments[0] for moments in seen.moments):
            return erasure(config.data_symbols)
        if self.takes_prior:
            return self._call(*seen.arguments(), config, prior=prior)
        if len(seen.channels) == 1:
            return self._call(*seen.arguments(), config)
        pairs = zip(seen.grids, seen.channels, strict=True)
        return combine([self._call(grid, channel, config) for grid, channel in pairs])


def _call_checked(
    own: "partial[Any]", grid: Array, channel: Any, config: FrameConfig, **prior: Any
) -> Detection:
    mine = grid.copy()  # it may write to it
    if seen := getattr(grid, "observation", None):
        mine.observation = seen  # type: ignore[attr-defined]
    found = plugins.call("detector", own, Detection, mine, channel, config, **prior)
    shape = (config.data_symbols,)
    if (
        np.shape(found.symbols) != shape
        or np.shape(found.variance) not in ((), shape)
        or not (np.isfinite(found.symbols).all() and np.all(np.greater(found.variance, 0)))
    ):
        raise ValueError(
            f"the detector {plugins.name_of(own.func)} must return {shape[0]} finite symbols, "
            "and one positive variance or one for each"
        )
    variance = np.clip(found.variance, 1e-12, 1e12)  # infinity is an erasure
    symbols = np.ascontiguousarray(found.symbols, np.complex64)
    return Detection(
        symbols, variance.astype("f4") if variance.ndim else float(variance), found.iterations
    )


def detect(
    grid: Array,
    channel: Channel | Sequence[Channel],
    config: FrameConfig,
    method: DetectorChoice = None,
    *,
    prior: Prior | None = None,
) -> Detection:
    """Recovers the data symbols from a received grid, given a channel at the grid's own gain.

    For several antennas, give the grids along a leading axis, and a list of channels.
    """
    grid = checked_grid(grid, config)
    seen = Observation.of(grid, channel, config.layout)
    detector = ChosenDetector(method, config)
    if prior is not None and not detector.takes_prior:
        raise ValueError(f"the detector {detector.method} takes no prior: leave it out")
    if prior is not None:
        detector.check_for_loop()
    return detector(seen, prior if prior is None else _checked_prior(prior, config))


def _checked_prior(prior: Prior, config: FrameConfig) -> Prior:
    shape = (config.data_symbols,)
    if not (
        isinstance(prior, Prior)
        and np.shape(prior.means) == shape
        and np.shape(prior.variance) in ((), shape)
        and (prior.llrs is None or np.shape(prior.llrs) == (config.data_bits,))
        and (prior.llrs is None or not np.isnan(prior.llrs).any())
        and np.isfinite(np.sum(prior.means) + prior.mean_variance)
        and np.min(prior.variance) >= 0
    ):
        raise ValueError(
            f"prior must be a dsp.Prior of {shape[0]} finite means, a variance >= 0 or one for "
            f"each, and {config.data_bits} LLRs or none"
        )
    return prior.usable()
