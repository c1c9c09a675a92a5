"""The recent samples of a stream, measured, at the link's rate, and with their times."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from ...dsp.arrays import Array
from ...dsp.resampler import resampler_for
from .statistics import Statistics

_MAX_TIME_MARKS = 256  # a radio gives one for each overflow, and only the recent ones are needed


class Stream:
    """Positions count samples at `link_rate` from the start. Those before `needed` may go.

    Silence comes before the start. `capacity` is four times the most that is ever needed at once.
    """

    def __init__(
        self, antennas: int, rate: float, link_rate: float, capacity: int, statistics: Statistics
    ) -> None:
        self._converter, self._rate = resampler_for(rate, link_rate), rate
        self._link_rate = link_rate if self._converter.stages else rate
        self._statistics = statistics
        self._buffer = np.zeros((antennas, capacity), np.complex64)
        self._origin = self.needed = -(capacity // 4)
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
            room = np.empty_like(self._buffer[:, ::4]) if resamples else self._make_room()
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
            # A new buffer, because bursts that are still being decoded point into the old one.
            kept, self._buffer = self._buffer[:, keep - self._origin :], np.empty_like(self._buffer)
            self._buffer[:, : kept.shape[1]], self._origin = kept, keep
        return self._buffer[:, self.end - self._origin :]
