"""OTFS against OFDM: the same bandwidth, frame time, code, pilot energy, channel draws and count.

Each frame is dimensioned for the speed that it meets, and each waveform may use its best mode.
"""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

from ..dsp.constellation import CONSTELLATIONS
from ..dsp.estimators import DEFAULT_ESTIMATOR
from ..dsp.fading import ChannelModel
from ..dsp.frame import GUARDS, FrameConfig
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
_SPEEDS = 0, 0.25, 0.5, 1, 1.5, 2  # times the channel's own
_WIDTHS = 0.5, 1, 2, 4, 8, 16
_SPARE_BINS = 2  # of Doppler, as in the presets


@dataclass(frozen=True)
class Contender:
    """`widths` are the numbers of subcarriers to choose from, in units of m."""

    name: str
    waveform: str
    pilot: str
    detector: str
    estimator: str = DEFAULT_ESTIMATOR
    widths: tuple[float | None, ...] = (None,)

    def frame(self, base: FrameConfig, **changes: object) -> FrameConfig:
        return base.replace(waveform=self.waveform, pilot=self.pilot, **changes)


CONTENDERS = (
    Contender("OTFS", "rcp", "embedded", "amp"),
    Contender("OTFS, superimposed pilot", "rcp", "superimposed", "amp"),
    Contender("OFDM", "ofdm", "embedded", "ici", widths=_WIDTHS),
    Contender("OFDM, one-tap", "ofdm", "embedded", "one-tap", "wiener", _WIDTHS),
)


@dataclass(frozen=True)
class Comparison:
    """`snr_db` is that of the goodputs, and `step_db` the spacing of the loss curves."""

    config: FrameConfig
    channel: ChannelModel
    snr_db: float
    frames: int
    step_db: float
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
        return [dataclasses.replace(self.channel, speed=it * self.channel.speed) for it in _SPEEDS]

    def _point(
        self, who: Contender, config: FrameConfig, rate: str, channel: ChannelModel
    ) -> Point:
        scene = Scene(config, rate, ChannelLabel.of(channel), 1, self.snr_db)
        return Point(scene, who.estimator, who.detector, self.effort)

    def _measure(self, measure: Measure, point: Point, hopeless: float, enough: int) -> Row:
        """A few frames will do for a point that loses them all, or surely more than `hopeless`."""
        (row,) = measure([point], min(_FEW_FRAMES, self.frames), self.frames)
        if row["per"] < 1 and row["per_low"] < hopeless:
            (row,) = measure([point], self.frames, enough)
        return row

    def _losses(self, measure: Measure) -> Iterator[Row]:
        for who, (constellation, rate) in itertools.product(CONTENDERS, MODES):
            config = who.frame(self.config, constellation=constellation)
            point = self._point(who, config, rate, self.channel)
            curve: Curve = {}
            for step in range(int(_SPAN_DB / self.step_db) + 1):
                snr = MODES[constellation, rate] + step * self.step_db
                curve[snr] = self._measure(measure, at_snr(point, snr), 1, self.frames // 5)
                yield curve[snr] | {"part": "loss", "contender": who.name}
                if not curve[snr]["per"]:
                    break
            yield answer(curve, TARGET_PER) | {"part": "needed_snr", "contender": who.name}

    def _goodputs(self, measure: Measure) -> Iterator[Row]:
        """From the fastest mode down, until none is left that could beat the best so far."""
        for who, channel in itertools.product(CONTENDERS, self._channels()):
            best: Row | None = None
            modes = itertools.product(self._frames(who, channel.speed), CODE_RATES)
            for config, rate in sorted(modes, key=lambda mode: -bits_a_symbol(*mode)):
                spare = 1 - (best["goodput"] if best else 0) / bits_a_symbol(config, rate)
                if spare <= 0:
                    break
                point = self._point(who, config, rate, channel)
                row = self._measure(measure, point, spare, math.ceil(spare * self.frames))
                if row["goodput"] > (best["goodput"] if best else 0):
                    best = row
            if best:
                yield best | {"part": "goodput", "contender": who.name}

    def _frames(self, who: Contender, speed: float) -> Iterator[FrameConfig]:
        """Every constellation, guard and width that can follow this speed."""
        k_max = math.ceil(self.config.doppler_bins(speed)) + _SPARE_BINS
        for name, width in itertools.product(CONSTELLATIONS, who.widths):
            subcarriers = width and round(width * self.config.m)
            for guard in GUARDS:
                with suppress(ValueError):
                    changes = {"constellation": name, "subcarriers": subcarriers, "guard": guard}
                    codec_of(config := who.frame(self.config, k_max=k_max, **changes))
                    yield config
                    break
