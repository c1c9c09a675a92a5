"""Cuts a stream of samples into bursts, and cleans them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...dsp.arrays import Array
from ...dsp.frame import FrameConfig
from ..air.burst_format import MAX_CLOCK_OFFSET, PULSE_TAPS, burst_format_of
from ..options import check_antennas
from .acquisition.preamble import Sighting
from .acquisition.search import Search
from .antennas import stacked
from .cleaning import Condition, cleaner_of, shares_removed
from .cleaning.imbalance import Imbalance
from .statistics import Statistics
from .stream import Stream

# Preambles may come closer than bursts can, and each costs a decoding. So a burst uses up this
# share of a burst's time, and only so many can be ahead of the samples.
_BURST_SHARE, _MOST_AHEAD = 0.95, 6


@dataclass(frozen=True, eq=False)
class Burst:
    """[antenna, sample], from a preamble's strongest path on. `frequency` is in cycles a symbol.

    Interference is gone, and I and Q are the right way round.
    """

    samples: Array
    frequency: float
    time: float
    conditions: list[Condition]


class Synchroniser:
    """It resamples from `sample_rate`, if that is given.

    What it finds does not depend on how the stream is cut into chunks.
    """

    def __init__(
        self,
        config: FrameConfig,
        statistics: Statistics,
        antennas: int = 1,
        sample_rate: float | None = None,
    ) -> None:
        self._burst_format = burst_format = burst_format_of(config)
        self._statistics, self.antennas = statistics, check_antennas(antennas)
        self.sample_rate = burst_format.sample_rate if sample_rate is None else sample_rate
        symbols = burst_format.body_start + config.body_length
        self._length = 2 * math.ceil(symbols * (1 + MAX_CLOCK_OFFSET)) + PULSE_TAPS
        self._search = Search(config, self.antennas, statistics)
        self._longest = self._length + self._search.longest
        rates = self.sample_rate, burst_format.sample_rate
        self._stream = Stream(self.antennas, *rates, 4 * self._longest, statistics)
        self._cleaner = cleaner_of(config, self._length)
        self._preamble = 2 * len(burst_format.preamble)
        self._imbalances = [Imbalance(config, self._length) for _ in range(self.antennas)]
        self._sighting: Sighting | None = None
        self._booked, self._notched = 0, False

    def mark_time(self, seconds: float) -> None:
        """Gives the time of the next sample."""
        self._stream.mark_time(seconds)

    def time_at(self) -> float:
        """The time of the next sample."""
        return self._stream.time_at(None)

    def feed(self, samples: Array) -> Iterator[Burst]:
        """Takes [antenna, sample], or a plain array for one antenna."""
        for _ in self._stream.add(np.atleast_2d(samples)):
            yield from self._bursts()

    def finish(self) -> Iterator[Burst]:
        """The bursts that the end of the stream has cut short."""
        self._search.end_at(self._stream.end)
        for _ in self._stream.pad(self._longest):
            yield from self._bursts()

    def _bursts(self) -> Iterator[Burst]:
        stream = self._stream
        while found := self._sighting or self._search.next_burst(stream):
            if found.position + self._length > stream.end:
                self._sighting, stream.needed = found, min(found.position, self._search.needed)
                return
            self._sighting = None
            self._book(found.position)
            yield self._cut(found)
        stream.needed = self._search.needed

    def _book(self, position: int) -> None:
        share = round(_BURST_SHARE * self._burst_format.burst_samples)
        self._booked = max(self._booked, position) + share
        self._search.skip_to(self._booked - _MOST_AHEAD * share)

    def clean(self, samples: Array, frequency: float) -> tuple[Array, list[Condition]]:
        """Takes interference out of a burst, and learns the IQ imbalance from it."""
        # The matched filter corrects IQ for free, but too late for a strong interferer's image.
        if early := self._notched:
            samples = stacked(list(map(Imbalance.corrected, self._imbalances, samples)))
        samples, conditions = self._cleaner.clean(samples, frequency, spare=self._preamble)
        for antenna, condition in enumerate(conditions):
            condition.image = self._imbalances[antenna].learn(samples[antenna], early)
        self._notched = any(it.had_tone or it.notched is not None for it in conditions)
        return samples, conditions

    def _cut(self, found: Sighting) -> Burst:
        samples, swapped = self._stream.view(found.position, self._length), self._search.swapped
        samples, conditions = self.clean(samples.conj() if swapped else samples, found.frequency)
        self._search.interfered = any(condition.interfered for condition in conditions)
        statistics = self._statistics
        statistics.frames_detected += 1
        statistics.frames_swapped += swapped
        statistics.frames_interfered += self._search.interfered
        statistics.count_cleaning(self._length, *shares_removed(conditions))
        return Burst(samples, found.frequency, self._stream.time_at(found.position), conditions)
