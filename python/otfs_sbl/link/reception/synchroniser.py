"""Cuts a stream of samples into bursts. It is the only step that must see them in order."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from ...dsp.arrays import Array
from ...dsp.frame import FrameConfig
from ..air.burst_format import burst_format_of
from ..air.plan import burst_range, in_format_2, plan_of
from ..options import check_antennas
from .acquisition.preamble import Match
from .acquisition.search import Search
from .arrival import Arrival, Sighting
from .cleaning.imbalance import Imbalance
from .statistics import Statistics
from .stream import Allocator, Stream, private_page

# Each preamble costs a decoding, and a flood of them can come faster than whole bursts could. So a
# leaky bucket limits them: each takes up a burst's time, and the search skips ahead once those
# times run this many bursts ahead of the samples.
_MOST_AHEAD = 6
_BURST_SHARE = 0.95  # of its time, so that the bucket also drains between back-to-back bursts


@lru_cache(maxsize=64)
def _samples_needed(config: FrameConfig) -> int:
    burst_format = burst_format_of(config)
    symbols = burst_format.body_start + config.body_length
    return 2 * math.ceil(symbols * (1 + config.largest_stretch)) + burst_format.pulse.taps


class Synchroniser:
    """It resamples from `sample_rate`, if that is given, and keeps the samples in `new_page`s.

    What it finds does not depend on how the stream is cut into chunks.
    """

    def __init__(
        self,
        config: FrameConfig,
        statistics: Statistics,
        antennas: int = 1,
        sample_rate: float | None = None,
        hears_both: bool = False,
        new_page: Allocator = private_page,
    ) -> None:
        self._config, burst_format = config, burst_format_of(config)
        self._statistics, self.antennas = statistics, check_antennas(antennas)
        self.sample_rate = burst_format.sample_rate if sample_rate is None else sample_rate
        statistics.begin_stream()
        configs = [config, in_format_2(config)] if hears_both else [config]
        self._search = Search(configs, self.antennas, statistics)
        self._longest = (
            math.ceil(max(burst_range(it)[1] for it in configs) * (1 + config.largest_stretch))
            + self._search.longest
        )
        rates = self.sample_rate, burst_format.sample_rate
        self._stream = Stream(self.antennas, *rates, self._longest, statistics, new_page)
        self._imbalances = [Imbalance() for _ in range(self.antennas)]
        self._pending: Match | None = None  # a burst whose samples have not all come
        self._busy_until = 0

    @property
    def is_within_burst(self) -> bool:
        """Whether a preamble has been found, and the rest of its burst is still to come."""
        return self._pending is not None

    def mark_time(self, seconds: float) -> None:
        """Gives the time of the next sample."""
        self._stream.mark_time(seconds)

    def time_at(self) -> float:
        """The time of the next sample."""
        return self._stream.time_at(None)

    def feed(self, samples: Array) -> Iterator[Arrival]:
        """Takes [antenna, sample], or a plain array for one antenna."""
        for _ in self._stream.add(np.atleast_2d(samples)):
            yield from self._bursts()

    def finish(self) -> Iterator[Arrival]:
        """The bursts that the end of the stream has cut short."""
        self._search.end_at(self._stream.end)
        for _ in self._stream.pad(self._longest):
            yield from self._bursts()

    def _bursts(self) -> Iterator[Arrival]:
        stream = self._stream
        while found := self._pending or self._search.next_burst(stream):
            plan = plan_of(self._config, found.announcement)
            share = round(_BURST_SHARE * plan.burst_format.burst_samples)
            if found.position + _samples_needed(plan.config) > stream.end:
                self._pending, stream.needed = found, min(found.position, self._search.needed)
                return
            self._pending, self._busy_until = None, max(self._busy_until, found.position) + share
            self._search.skip_to(self._busy_until - _MOST_AHEAD * share)
            yield self._cut(found, plan.config)
        stream.needed = self._search.needed

    def _cut(self, found: Match, config: FrameConfig) -> Arrival:
        self._statistics.frames_detected += 1
        self._statistics.frames_swapped += found.swapped
        images, time = (
            tuple(it.image for it in self._imbalances),
            self._stream.time_at(found.position),
        )
        sighting = Sighting(
            found.position, found.frequency, time, found.swapped, found.announcement, images
        )
        arrival = Arrival(
            self._stream.view(found.position, _samples_needed(config)), sighting, config
        )
        if sum(it.is_due() for it in self._imbalances):
            self._measure_imbalance(arrival)
        return arrival

    def _measure_imbalance(self, arrival: Arrival) -> None:
        burst, corrections = arrival.cleaned(), []
        for row, left, imbalance in zip(
            burst.samples, burst.conditions, self._imbalances, strict=True
        ):
            before = imbalance.image
            imbalance.measure(row, left.image != before, arrival.config)
            corrections.append(imbalance.image - before)
        arrival.correct(tuple(corrections))
