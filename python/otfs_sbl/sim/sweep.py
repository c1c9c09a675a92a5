"""What a sweep measures."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from ..dsp import plugins
from ..dsp.checks import check_name, check_seed, check_snr, check_whole
from ..dsp.detectors import DEFAULT_DETECTOR, DETECTORS, Detector
from ..dsp.estimators import DEFAULT_ESTIMATOR, ESTIMATORS, Estimator
from ..dsp.fading import ChannelModel
from ..dsp.frame import FrameConfig, checked_config
from ..dsp.sparse.settings import SolverSettings
from ..link.air.coding import codec_of
from ..link.air.ldpc import CODE_RATES

GENIES = ("perfect", "known-paths")
NO_DETECTOR = "none"
MAX_POINTS = 100_000


@dataclass(frozen=True)
class Point:
    """One row of the results. The estimator and the detector go by name."""

    config: FrameConfig
    code_rate: str | None
    snr_db: float
    estimator: str
    detector: str


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """Every combination of the lists, each on the same draws of channel, bits and noise.

    frames: the most frames at a point.
    errors: stops a point early at this many bit errors, or lost frames when coded.
    code_rates: if given, the whole modem runs, from packets to packets.
    impairments: with code rates, adds the radio impairments at their limits.
    shrink, tolerance, max_iterations: for the sparse estimators.
    """

    snr_db: Sequence[float]
    channel: ChannelModel = field(default_factory=ChannelModel)
    configs: Sequence[FrameConfig] = (FrameConfig(),)
    estimators: Sequence[str | Estimator] = (DEFAULT_ESTIMATOR,)
    detectors: Sequence[str | Detector] = (DEFAULT_DETECTOR,)
    frames: int = 100
    errors: int | None = None
    seed: int = 0
    code_rates: Sequence[str] = ()
    impairments: bool = False
    shrink: float = SolverSettings.shrink
    tolerance: float = SolverSettings.tolerance
    max_iterations: int = SolverSettings.max_iterations

    def __post_init__(self) -> None:
        size = 1
        for name in ("snr_db", "configs", "estimators", "detectors", "code_rates"):
            given = getattr(self, name)
            single = isinstance(given, str) or not hasattr(given, "__iter__")
            values = tuple(dict.fromkeys([given] if single else given))
            if not values and name != "code_rates":
                raise ValueError(f"{name} is empty: give at least one")
            object.__setattr__(self, name, values)
            size *= len(values) or 1
        if size > MAX_POINTS:
            raise ValueError(f"the sweep has {size} points: use at most {MAX_POINTS}")
        object.__setattr__(self, "snr_db", tuple(map(check_snr, self.snr_db)))
        object.__setattr__(self, "frames", check_whole("frames", self.frames, 1, 10**9))
        object.__setattr__(self, "seed", check_seed(self.seed))
        if self.errors is not None:
            check_whole("errors", self.errors, 1, 10**15)
        self._check_choices()

    def _check_choices(self) -> None:
        self._settings()
        for config in self.configs:
            checked_config(config)
        if not isinstance(self.channel, ChannelModel):
            raise ValueError(f"channel is {self.channel!r}: pass a dsp.ChannelModel")
        named = {*self._estimators(), *self._detectors()}
        if self.impairments and not self.code_rates:
            raise ValueError("impairments need the whole modem: give a code rate too")
        for rate in self.code_rates:
            check_name("code rate", rate, CODE_RATES)
            for config in self.configs:
                codec_of(config)
            if unfit := sorted(named & {*GENIES, NO_DETECTOR}):
                raise ValueError(
                    f"the coded receiver is given only samples, so {unfit[0]!r} cannot run in it: "
                    "leave out one or the other"
                )

    def _settings(self) -> SolverSettings:
        return SolverSettings(
            shrink=self.shrink, tolerance=self.tolerance, max_iterations=self.max_iterations
        )

    def _estimators(self) -> dict[str, Any]:
        return _by_name("estimator", self.estimators, (*ESTIMATORS, *GENIES))

    def _detectors(self) -> dict[str, Any]:
        return _by_name("detector", self.detectors, (*DETECTORS, NO_DETECTOR))

    def _points(self) -> list[Point]:
        rates: Sequence[str | None] = [*self.code_rates] if self.code_rates else (None,)
        lists = self.configs, rates, self._estimators(), self._detectors()
        return [
            Point(config, rate, snr, estimator, detector)
            for config, rate, estimator, detector in itertools.product(*lists)
            for snr in self.snr_db
        ]


def _by_name(kind: str, choices: Sequence[Any], built_in: Sequence[str]) -> dict[str, Any]:
    """Each choice as a built-in name or a loaded callable, under the name of its rows."""
    found = {plugins.name_of(one): plugins.resolve(kind, one, built_in) or one for one in choices}
    if len(found) < len(choices):
        raise ValueError(f"two {kind}s have the same name: rename one of the functions")
    return found
