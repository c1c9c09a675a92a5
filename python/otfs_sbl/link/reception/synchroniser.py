"""Cuts a stream of samples into bursts."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ... import _kernels
from ...dsp.arrays import Array
from ...dsp.frame import FrameConfig
from ...dsp.resampler import resampler_for
from ..air.burst_format import MAX_CLOCK_OFFSET, PULSE_TAPS, burst_format_of
from .antennas import check_antennas
from .preamble import Sighting, finder_of
from .statistics import Statistics

_CLIPPING_LEVEL = 0.99
_SEARCH_BLOCKS = 8  # at a time: few enough to stay in cache
_MAX_TIME_MARKS = 256


@dataclass(frozen=True, eq=False)
class Burst:
    """[antenna, sample], starting at a preamble's strongest path. `frequency` is in cycles a symbol."""

    samples: Array
    frequency: float
    time: float


class Synchroniser:
    """After a burst it first looks where the next would follow back to back.

    If none is there it searches from that burst's preamble on, since lost samples can bring the
    next one early. What it finds does not depend on how the stream is cut into chunks.
    """

    def __init__(
        self,
        config: FrameConfig,
        statistics: Statistics,
        antennas: int = 1,
        sample_rate: float | None = None,
    ) -> None:
        self._finder, self._burst_format = finder_of(config), burst_format_of(config)
        self._statistics, self.antennas = statistics, check_antennas(antennas)
        native = self._burst_format.sample_rate
        self.sample_rate = sample_rate or native
        self._resamplers = [
            resampler_for(self.sample_rate, native)
            for _ in range(antennas)
            if self.sample_rate != native
        ]
        symbols = self._burst_format.body_start + config.body_length
        self._length = 2 * math.ceil(symbols * (1 + MAX_CLOCK_OFFSET)) + PULSE_TAPS
        self._capacity = 4 * (self._length + self._finder.block + self._finder.samples_after)
        self._buffer = np.empty((antennas, self._capacity), np.complex64)
        # Positions count samples from the start of the stream.
        self._origin = self._end = self._searched = self._earliest = 0
        self._expected: int | None = None
        self._candidates: deque[int] = deque()
        self._sighting: Sighting | None = None
        self._time_marks = deque([(0, 0.0)], _MAX_TIME_MARKS)

    def mark_time(self, seconds: float) -> None:
        """Gives the time of the next sample."""
        self._time_marks.append((self._end, seconds))

    def time_at(self, position: int | None = None) -> float:
        position = self._end if position is None else position
        marks = self._time_marks
        at, seconds = next((mark for mark in reversed(marks) if mark[0] <= position), marks[0])
        return seconds + (position - at) / self._burst_format.sample_rate

    def feed(self, samples: Array) -> Iterator[Burst]:
        samples = np.atleast_2d(samples)
        if self._resamplers:
            samples = np.array([it.process(row) for it, row in zip(self._resamplers, samples)])
        while samples.size:
            room = self._make_room()
            part, samples = samples[:, : room.shape[1]], samples[:, room.shape[1] :]
            for row, into in zip(part, room):
                _, energy, clipped, invalid = _kernels.measure_samples(
                    row, _CLIPPING_LEVEL, into[: len(row)]
                )
            self._statistics.count_samples(part.shape[1], energy, clipped, invalid)
            self._end += part.shape[1]
            yield from self._bursts()

    def finish(self) -> Iterator[Burst]:
        """The bursts that the end of the stream has cut short."""
        finder = self._finder
        missing = max(self._length, self._burst_format.burst_samples) + finder.block
        missing += finder.samples_after
        # A step down from a radio's DC to zero would swamp the last symbols.
        recent = self._buffer[:, : self._end - self._origin][:, -self._length :]
        rest = recent.mean(axis=1, keepdims=True) if recent.size else 0
        while missing:
            room = self._make_room()[:, :missing]
            room[:] = rest
            self._end, missing = self._end + room.shape[1], missing - room.shape[1]
            yield from self._bursts()

    def _make_room(self) -> Array:
        if self._end - self._origin == self._capacity:
            waiting = [self._searched, *self._candidates]
            waiting += [self._sighting.position] if self._sighting else []
            keep = max(min(*waiting, self._end) - self._finder.samples_before, self._origin)
            # A new buffer, because bursts that are still being decoded point into the old one.
            kept, self._buffer = self._buffer[:, keep - self._origin :], np.empty_like(self._buffer)
            self._buffer[:, : kept.shape[1]], self._origin = kept, keep
        return self._buffer[:, self._end - self._origin :]

    def _view(self, start: int, stop: int) -> Array:
        return self._buffer[:, start - self._origin : stop - self._origin]

    def _bursts(self) -> Iterator[Burst]:
        while True:
            if self._sighting:
                position = self._sighting.position
                if position + self._length > self._end:
                    return
                samples = self._view(position, position + self._length)
                burst = Burst(samples, self._sighting.frequency, self.time_at(position))
                self._sighting = None
                self._statistics.frames_detected += 1
                yield burst
            elif self._expected is not None or self._candidates:
                position = self._candidates[0] if self._expected is None else self._expected
                if position + self._finder.samples_after > self._end:
                    return
                if self._expected is None:
                    self._candidates.popleft()
                self._expected = None
                self._confirm(position)
            elif not self._search():
                return

    def _confirm(self, position: int) -> None:
        found = self._finder.confirm(
            self._view(self._origin, self._end)[0], position - self._origin
        )
        if found is None or found.position + self._origin < self._earliest:
            return
        position = found.position + self._origin
        self._sighting = Sighting(position, found.frequency)
        self._expected = position + self._burst_format.burst_samples
        self._searched = self._earliest = position + len(self._burst_format.preamble)
        self._candidates.clear()

    def _search(self) -> bool:
        finder = self._finder
        blocks = min((self._end - self._searched - finder.block) // finder.hop + 1, _SEARCH_BLOCKS)
        if blocks < 1:
            return False
        start = self._searched
        samples = self._view(start, start + (blocks - 1) * finder.hop + finder.block)
        self._candidates.extend(start + position for position in finder.candidates(samples[0]))
        self._searched += blocks * finder.hop
        return True
