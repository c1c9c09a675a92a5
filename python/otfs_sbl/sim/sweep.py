"""What a sweep measures."""

import dataclasses
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..dsp import plugins
from ..dsp.checks import check_name, check_number, check_seed, check_snr, check_whole
from ..dsp.detectors import DETECTORS, Detector
from ..dsp.estimators import DEFAULT_ESTIMATOR, ESTIMATORS, Estimator
from ..dsp.fading import ChannelFunction, ChannelModel
from ..dsp.frame import FrameConfig, checked_config
from ..dsp.sparse.settings import SolverSettings
from ..dsp.waveforms import waveform_of
from ..link.air.coding import codec_of
from ..link.air.ldpc import CODE_RATES
from ..link.impairments import CARRIER_OFFSET_LIMIT, Impairments
from ..link.reception.acquisition.preamble import finder_of
from ..link.reception.antennas import check_antennas
from ..link.reception.decoding import EFFORTS
from .points import ChannelLabel, Point, Scene

PERFECT, KNOWN_PATHS = GENIES = "perfect", "known-paths"
NO_DETECTOR = "none"
MAX_POINTS = 100_000
_LISTS = "snr_db", "configs", "estimators", "detectors", "code_rates", "antennas", "effort"
_LEAST_EXPECTED_LOSSES = 4  # with fewer, not even a run without loss is surely under the target


@dataclass(frozen=True, kw_only=True)
class Sweep:
    """Every combination of the lists, each on the same draws of channel, bits and noise.

    channel: a model, a function (config, rng) -> Channel, or a list of them.
    detectors: a waveform runs those that it takes, or else its default, for which None stands.
    frames: the most frames at a point.
    errors: stops a point early at this many bit errors, or lost frames when coded.
    code_rates: if given, the whole modem runs, from packets to packets.
    impairments: with code rates, adds the radio impairments at their limits.
    faults: with code rates, settings of the Radio Channel block, such as {"swap_iq": True}.
    effort: of the coded receiver, "best" or "live".
    target_per: each row is then the SNR that loses this share of frames. `snr_db` is where the
        search starts.
    shrink, tolerance, max_iterations: for the sparse estimators.
    """

    snr_db: Sequence[float] = (10.0,)
    channel: ChannelModel | ChannelFunction | Sequence[ChannelModel | ChannelFunction] = field(
        default_factory=ChannelModel
    )
    configs: Sequence[FrameConfig] = (FrameConfig(),)
    estimators: Sequence[str | Estimator] = (DEFAULT_ESTIMATOR,)
    detectors: Sequence[str | Detector | None] = (None,)
    frames: int = 100
    errors: int | None = None
    seed: int = 0
    code_rates: Sequence[str] = ()
    impairments: bool = False
    shrink: float = SolverSettings.shrink
    tolerance: float = SolverSettings.tolerance
    max_iterations: int = SolverSettings.max_iterations
    antennas: Sequence[int] = (1,)
    effort: Sequence[str] = ("best",)
    faults: Mapping[str, Any] = field(default_factory=dict, hash=False)
    target_per: float | None = None

    def __post_init__(self) -> None:
        plugins.forget_edited()
        for name in _LISTS:
            if not (values := _listed(getattr(self, name))) and name != "code_rates":
                raise ValueError(f"{name} is empty: give at least one")
            object.__setattr__(self, name, values)
        size = len(self.channels()) * math.prod(len(getattr(self, name)) or 1 for name in _LISTS)
        if not 0 < size <= MAX_POINTS:
            raise ValueError(f"the sweep has {size} points: use from 1 to {MAX_POINTS}")
        object.__setattr__(self, "snr_db", tuple(map(check_snr, self.snr_db)))
        object.__setattr__(self, "antennas", tuple(map(check_antennas, self.antennas)))
        object.__setattr__(self, "frames", check_whole("frames", self.frames, 1, 10**9))
        object.__setattr__(self, "seed", check_seed(self.seed))
        if self.errors is not None:
            check_whole("errors", self.errors, 1, 10**15)
        self.settings()
        self._check_methods()
        self._check_modem()
        self._check_target()

    def _check_methods(self) -> None:
        used = {name for config in self.configs for name in self._detectors_of(config)}
        if unused := [name for name in self.named_detectors() if name not in used]:
            taken = ", ".join(waveform_of(self.configs[0]).detectors)
            raise ValueError(
                f"waveform {self.configs[0].waveform} has no detector {unused[0]!r}: use {taken}"
            )
        if KNOWN_PATHS in self.named_estimators():
            if self.code_rates or not all(it.layout.is_reference for it in self.configs):
                raise ValueError(
                    f"{KNOWN_PATHS!r} needs an uncoded sweep with the embedded pilot, and no "
                    f"prefix between blocks: use {PERFECT!r}"
                )

    def _check_modem(self) -> None:
        for rate in self.code_rates:
            check_name("code rate", rate, CODE_RATES)
        for effort in self.effort:
            check_name("effort", effort, EFFORTS)
        for name in self.faults:
            check_name("fault", name, [field.name for field in dataclasses.fields(Impairments)])
        Impairments(**self.faults)
        if not self.code_rates:
            if self.impairments or self.faults or self.effort != ("best",):
                raise ValueError(
                    "impairments and effort need the whole modem: give a code rate too"
                )
            return
        for config in self.configs:
            codec_of(config)
        if NO_DETECTOR in self.detectors:
            raise ValueError("the coded receiver needs a detector: leave out 'none', or the code")

    def _check_target(self) -> None:
        if NO_DETECTOR in self.detectors and self.target_per is not None:
            raise ValueError("detector 'none' loses no frames: leave it out, or the target")
        if self.target_per is not None:
            share = check_number("the target share of lost frames", self.target_per, 1e-6, 0.9)
            if self.frames < (least := math.ceil(_LEAST_EXPECTED_LOSSES / min(share, 1 - share))):
                raise ValueError(f"a target of {share:g} needs at least {least} frames")
            if self.errors is not None:
                raise ValueError(
                    "a search for a target has its own stopping rule: leave out errors"
                )

    def settings(self) -> SolverSettings:
        return SolverSettings(
            shrink=self.shrink, tolerance=self.tolerance, max_iterations=self.max_iterations
        )

    def channels(self) -> dict[ChannelLabel, ChannelModel]:
        models = [ChannelModel(one) if callable(one) else one for one in _listed(self.channel)]
        if not all(isinstance(model, ChannelModel) for model in models):
            raise ValueError(f"channel is {self.channel!r}: pass a dsp.ChannelModel or a function")
        _by_name("channel", {model.name for model in models if callable(model.name)}, ())
        return {ChannelLabel.of(model): model for model in models}

    def named_estimators(self) -> dict[str, Any]:
        return _by_name("estimator", self.estimators, (*ESTIMATORS, *GENIES))

    def named_detectors(self) -> dict[str, Any]:
        return _by_name(
            "detector", [it for it in self.detectors if it is not None], (*DETECTORS, NO_DETECTOR)
        )

    def _detectors_of(self, config: FrameConfig) -> list[str]:
        waveform = waveform_of(checked_config(config))
        names = (plugins.name_of(one or waveform.detector) for one in self.detectors)
        taken = [name for name in names if name in waveform.detectors or name not in DETECTORS]
        return list(dict.fromkeys(taken)) or [waveform.detector]

    def misfits(self) -> Iterator[str]:
        """What lies beyond the reach of a frame's guard, or of its preamble."""
        offset = abs(self.faults.get("carrier_offset_hz", CARRIER_OFFSET_LIMIT * self.impairments))
        for config in self.configs:
            for label, model in self.channels().items():
                if misfit := model.misfit(config):
                    yield f"{label.channel}: {misfit}, so expect errors"
            if offset and offset > (reach := finder_of(config).max_offset * config.sample_rate):
                yield f"the carrier offset is beyond the {reach:.0f} Hz that this rate allows"

    def points(self) -> list[Point]:
        rates: Sequence[str | None] = self.code_rates or (None,)
        efforts: Sequence[str | None] = self.effort if self.code_rates else (None,)
        scenes = itertools.product(self.channels(), self.configs, rates, self.antennas)
        return [
            Point(Scene(config, rate, channel, antennas, snr), *receiver)
            for channel, config, rate, antennas in scenes
            for receiver in itertools.product(
                self.named_estimators(), self._detectors_of(config), efforts
            )
            for snr in self.snr_db
        ]


def _listed(given: Any) -> tuple[Any, ...]:
    single = isinstance(given, str) or not hasattr(given, "__iter__")
    return tuple(dict.fromkeys([given] if single else given))


def _by_name(kind: str, choices: Any, built_in: Sequence[str]) -> dict[str, Any]:
    """Each choice as a built-in name or a loaded callable, under the name of its rows."""
    found = {plugins.name_of(one): plugins.resolve(kind, one, built_in) or one for one in choices}
    if len(found) < len(choices):
        raise ValueError(f"two {kind}s have the same name: rename one of the functions")
    return found
