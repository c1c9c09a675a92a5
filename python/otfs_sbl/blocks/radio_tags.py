"""What a radio source's tags say about its stream."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import pmt

from ..dsp.arrays import Array
from ..dsp.checks import check_number
from ..dsp.frame import FrameConfig
from ..link.air.burst_format import burst_format_of
from ..link.reception.level import Level
from ..link.reception.statistics import Statistics
from ..link.reception.synchroniser import Synchroniser

_LEVEL = pmt.intern("otfs_level")
_KEYS = ("rx_time", "rx_rate", "rx_freq")
_LEAST_GAP = 1.5  # samples


def checked_rate(sample_rate: float | None, config: FrameConfig) -> float:
    """The rate of a block's input, which without `sample_rate` is that of the bursts."""
    if sample_rate is None:
        return burst_format_of(config).sample_rate
    return check_number("sample_rate", sample_rate, 1, 1e10)


def level_tag(level: Level) -> tuple[Any, Any]:
    """The key and value that carry the level of a radio's own samples past a resampler."""
    values = dataclasses.astuple(level)
    return _LEVEL, pmt.init_f64vector(len(values), values)


def read_level(tags: Sequence[Any], level: Level) -> None:
    for tag in tags:
        if pmt.eq(tag.key, _LEVEL):
            samples, level.power, *shares = pmt.f64vector_elements(tag.value)
            level.samples, (level.share_at_full_scale, level.share_beyond) = int(samples), shares


class RadioTags:
    """Sources tag the start, a retune, and the first sample after an overflow."""

    def __init__(
        self,
        synchroniser: Synchroniser,
        statistics: Statistics,
        warn: Callable[[str], None],
    ) -> None:
        self._synchroniser, self._statistics = synchroniser, statistics
        self._sample_rate, self._warn = synchroniser.sample_rate, warn
        self.last: dict[str, float] = {}

    def split(self, samples: Array, first: int, tags: Sequence[Any]) -> Iterator[Array]:
        """The samples in runs. Feed each to the synchroniser before taking the next."""
        read_level(tags, self._statistics.source_level)
        start, ordered = 0, sorted(tags, key=lambda tag: tag.offset)
        for offset, group in itertools.groupby(ordered, lambda tag: tag.offset - first):
            values = {str(tag.key): _number(tag.value) for tag in group if str(tag.key) in _KEYS}
            if values := {key: value for key, value in values.items() if math.isfinite(value)}:
                yield samples[..., start:offset]
                start = offset
                self._note(values)
        yield samples[..., start:]

    def _note(self, values: dict[str, float]) -> None:
        if "rx_time" in values:
            gap = abs(values["rx_time"] - self._synchroniser.time_at()) * self._sample_rate
            rounding = 4 * math.ulp(values["rx_time"]) * self._sample_rate
            overflow = "rx_time" in self.last and gap > _LEAST_GAP + rounding
            self._synchroniser.mark_time(values["rx_time"])
        else:
            overflow = all(self.last.get(key) == value for key, value in values.items())
        self._statistics.overflows += overflow
        rate = values.get("rx_rate", self._sample_rate)
        if rate != self.last.get("rx_rate") and abs(rate / self._sample_rate - 1) > 1e-4:
            self._warn(
                f"the source runs at {rate:.10g} S/s, and this block expects "
                f"{self._sample_rate:.10g} S/s: give it sample_rate={rate:.10g}"
            )
        self.last |= values


def _number(value: Any) -> float:
    """A time is (whole seconds, fraction)."""
    try:
        plain = pmt.to_python(value)
        return float(sum(plain) if isinstance(plain, tuple) else plain)
    except (TypeError, ValueError):
        return math.nan
