"""OTFS against OFDM: the same bandwidth, frame time, code, pilot energy, channel draws and count.

Each frame is dimensioned for the speed that it meets, and each waveform may use its best mode.
"""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from ..channels.fading import ChannelModel
from ..dsp.constellation import CONSTELLATIONS
from ..dsp.detectors import ChosenDetector
from ..dsp.estimators import DEFAULT_ESTIMATOR
from ..dsp.frame import FrameConfig
from ..link.air.coding import codec_of
from ..link.air.ldpc import CODE_RATES
from .points import ChannelLabel, Point, Scene
from .rows import Row, bits_a_symbol
from .sweep import Sweep
from .target import Curve, Measure, answer, at_snr

TARGET_PER = 0.1
# Each mode's curve starts here, where it loses most frames even without fading.
MODES = {("4qam", "1/2"): 1.0, ("16qam", "3/4"): 11.0, ("64qam", "3/4"): 17.0}
_SPAN_DB = 10
_FEW_FRAMES = 8
_LEAST_GOODPUT_FRAMES = 20  # a goodput needs fewer frames than the tail of a loss curve
_SPARE_BINS = 2  # of Doppler, as in the presets

Changes = dict[str, Any]


def _otfs_spacings(base: FrameConfig) -> list[Changes]:
    """Longer blocks, and fewer. The guard's delays are then a smaller share of the grid."""
    widths = (round(factor * base.m) for factor in (1, 1.5, 2))
    return [{"m": m, "n": round(base.cells / m), "spacing": base.sample_rate / m} for m in widths]


def _ofdm_spacings(base: FrameConfig) -> list[Changes]:
    return [{"subcarriers": round(factor * base.m)} for factor in (0.5, 1, 2, 4, 8, 16)]


@dataclass(frozen=True)
class Contender:
    """`spacings` gives the subcarrier spacings to choose from, in one bandwidth and frame time."""

    name: str
    waveform: str
    detector: str
    spacings: Callable[[FrameConfig], list[Changes]]
    estimator: str = DEFAULT_ESTIMATOR

    def frame(self, base: FrameConfig, **changes: Any) -> FrameConfig:
        return base.replace(waveform=self.waveform, **changes)


CONTENDERS = (
    Contender("OTFS", "rcp", "amp", _otfs_spacings),
    Contender("OFDM", "ofdm", "ici", _ofdm_spacings),
    Contender("OFDM, one-tap", "ofdm", "one-tap", _ofdm_spacings, "wiener"),
)


@dataclass(frozen=True)
class Comparison:
    """`snr_db` is that of the goodputs, and `speeds` are theirs, in units of the channel's own."""

    config: FrameConfig
    channel: ChannelModel
    snr_db: float
    frames: int
    speeds: Sequence[float]
    effort: str
    seed: int

    def sweep(self) -> Sweep:
        """The channels and conditions, for a run whose plan is `rows`."""
        return Sweep(
            snr_db=[self.snr_db],
            channel=self._channels(),
            configs=[contender.frame(self.config) for contender in CONTENDERS],
            code_rates=CODE_RATES,
            effort=[self.effort],
            frames=self.frames,
            seed=self.seed,
        )

    def rows(self, measure: Measure) -> list[Row]:
        """Each names its `contender`, and its `part`: loss, needed_snr or goodput."""
        return [*self._losses(measure), *self._goodputs(measure)]

    def _channels(self) -> list[ChannelModel]:
        return [
            dataclasses.replace(self.channel, speed=it * self.channel.speed) for it in self.speeds
        ]

    def _point(
        self, who: Contender, config: FrameConfig, rate: str, channel: ChannelModel
    ) -> Point:
        scene = Scene(config, rate, ChannelLabel.of(channel), 1, self.snr_db)
        feedback = "on" if ChosenDetector(who.detector, config).takes_prior else "off"
        return Point(scene, who.estimator, who.detector, self.effort, feedback)

    def _losses(self, measure: Measure) -> Iterator[Row]:
        for who, (constellation, rate) in itertools.product(CONTENDERS, MODES):
            config = who.frame(self.config, constellation=constellation)
            point = self._point(who, config, rate, self.channel)
            curve: Curve = {}
            for step in range(_SPAN_DB + 1):
                snr = MODES[constellation, rate] + step
                curve[snr] = _measure(measure, at_snr(point, snr), 1, self.frames, self.frames // 5)
                yield curve[snr] | {"part": "loss", "contender": who.name}
                if not curve[snr]["per"]:
                    break
            yield answer(curve, TARGET_PER) | {"part": "needed_snr", "contender": who.name}

    def _goodputs(self, measure: Measure) -> Iterator[Row]:
        """From the fastest mode down, until none is left that could beat the best so far."""
        frames = min(self.frames, max(self.frames // 2, _LEAST_GOODPUT_FRAMES))
        for who, channel in itertools.product(CONTENDERS, self._channels()):
            best: Row | None = None
            modes = itertools.product(self._frames(who, channel.speed), CODE_RATES)
            for config, rate in sorted(modes, key=lambda mode: -bits_a_symbol(*mode)):
                spare = 1 - (best["goodput"] if best else 0) / bits_a_symbol(config, rate)
                if spare <= 0:
                    break
                point = self._point(who, config, rate, channel)
                row = _measure(measure, point, spare, frames, math.ceil(spare * frames))
                if row["goodput"] > (best["goodput"] if best else 0):
                    best = row
            if best:
                yield best | {"part": "goodput", "contender": who.name}

    def _frames(self, who: Contender, speed: float) -> Iterator[FrameConfig]:
        """Every constellation and spacing that can follow this speed, with the least guard."""
        k_max = math.ceil(self.config.doppler_bins(speed)) + _SPARE_BINS
        for name, spacing in itertools.product(CONSTELLATIONS, who.spacings(self.config)):
            for guard in ("reduced", "full"):
                with suppress(ValueError):
                    changes = {"k_max": k_max, "constellation": name, "guard": guard, **spacing}
                    codec_of(config := who.frame(self.config, **changes))
                    yield config
                    break


def _measure(measure: Measure, point: Point, hopeless: float, frames: int, enough: int) -> Row:
    """A few frames will do for a point that loses them all, or surely more than `hopeless`."""
    (row,) = measure([point], min(_FEW_FRAMES, frames), frames)
    if row["per"] < 1 and row["per_low"] < hopeless:
        (row,) = measure([point], frames, enough)
    return row
