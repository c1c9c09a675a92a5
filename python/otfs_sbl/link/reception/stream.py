"""The recent samples of a stream, measured, at the link's rate, and with their times."""

from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from ...dsp.arrays import Array
from ...dsp.resampler import resampler_for
from .statistics import Statistics

_MAX_TIME_MARKS = 256  # a radio gives one for each overflow, and only the recent ones are needed
# A page holds from 4 to 8 of the longest stretches, since one is copied from each page to the next.
_PAGE_SAMPLES, _FEWEST_STRETCHES, _MOST_STRETCHES = 2**19, 4, 8

Allocator = Callable[[int, int], Array]  # from antennas and a length, to a page of samples


def private_page(antennas: int, length: int) -> Array:
    return np.empty((antennas, length), np.complex64)


class Stream:
    """Positions count samples at `link_rate` from the start. Those before `needed` may go.

    Silence comes before the start. `longest` is the most that is ever needed at once.
    """

    def __init__(
        self,
        antennas: int,
        rate: float,
        link_rate: float,
        longest: int,
        statistics: Statistics,
        new_page: Allocator,
    ) -> None:
        self._converter, self._rate = resampler_for(rate, link_rate), rate
        self._link_rate = link_rate if self._converter.stages else rate
        self._statistics, self._new_page, self._longest = statistics, new_page, longest
        stretches = min(
            max(_PAGE_SAMPLES // (antennas * longest), _FEWEST_STRETCHES), _MOST_STRETCHES
        )
        self._buffer = new_page(antennas, stretches * longest)
        self._buffer[:, :longest], self._origin, self.needed = 0, -longest, -longest
        self.end = self._taken = 0
        self._lag = self._converter.delay / rate
        self._time_marks = deque([(0.0, 0.0)], _MAX_TIME_MARKS)  # seconds from the start, and time

    def mark_time(self, seconds: float) -> None:
        self._time_marks.append((self._taken / self._rate, seconds))

    def time_at(self, position: int | None) -> float:
        """None stands for the next sample to come in."""
        since = self._taken / self._rate
        if position is not None:
            since = position / self._link_rate - self._lag
        marks = self._time_marks
        at, seconds = next((mark for mark in reversed(marks) if mark[0] <= since), marks[0])
        return seconds + (since - at)

    def view(self, start: int, length: int) -> Array:
        return self._buffer[:, start - self._origin : start - self._origin + length]

    def add(self, samples: Array) -> Iterator[None]:
        """Takes [antenna, sample] in parts, and yields after each for the caller to use it up."""
        if len(samples) != len(self._buffer):
            raise ValueError(
                f"the samples have {len(samples)} rows, for {len(self._buffer)} antennas"
            )
        resamples = bool(self._converter.stages)
        while samples.size:
            # Measuring also copies, and at the link's own rate straight into the buffer.
            room = private_page(len(samples), self._longest) if resamples else self._make_room()
            room = room[:, : self._longest]  # or it would have left the cache before it is read
            part, samples = samples[:, : room.shape[1]], samples[:, room.shape[1] :]
            room = room[:, : part.shape[1]]
            self._statistics.count_samples(part, room)
            self._taken += part.shape[1]
            if resamples:
                yield from self._append(self._converter.process(room))
            else:
                self.end += part.shape[1]
                yield

    def pad(self, count: int) -> Iterator[None]:
        """Adds silence. A step down from a radio's DC to zero would swamp the last symbols."""
        first = max(self.end - count, self._origin, 0)
        recent = self.view(first, self.end - first)
        rest = recent.sum(axis=1, keepdims=True) / max(recent.shape[1], 1)
        return self._append(np.broadcast_to(rest, (len(rest), count)))

    def _append(self, samples: Array) -> Iterator[None]:
        while samples.size:
            room = self._make_room()[:, : samples.shape[1]]
            room[:], samples = samples[:, : room.shape[1]], samples[:, room.shape[1] :]
            self.end += room.shape[1]
            yield

    def _make_room(self) -> Array:
        if self.end - self._origin == self._buffer.shape[1]:
            keep = min(max(self.needed, self._origin), self.end)
            # A new page, because bursts that are still being decoded point into the old one.
            kept = self._buffer[:, keep - self._origin :]
            self._buffer = self._new_page(*self._buffer.shape)
            self._buffer[:, : kept.shape[1]], self._origin = kept, keep
        return self._buffer[:, self.end - self._origin :]
