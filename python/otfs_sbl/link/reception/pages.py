"""A stream's samples in memory that other processes can read."""

import mmap
import os
import tempfile
import threading
from collections import Counter
from typing import IO, NamedTuple

import numpy as np

from ...dsp.arrays import Array
from ...dsp.frame import FrameConfig
from ..air.burst_format import burst_format_of
from .stream import private_page

_BACKLOG_SECONDS, _MAX_BACKLOG, _BACKLOG_BYTES = 0.5, 128, 2**26
_READY_BYTES = 2**24
_REFILL = 0.6  # of the most bursts: a stream that waits goes on from there
_FOR_THE_STREAM = 2  # pages: the one that it fills, and the next


class Place(NamedTuple):
    """Of a burst, in pages of [antenna, sample]."""

    page: int
    shape: tuple[int, ...]
    start: int
    length: int


def _shared_file() -> IO[bytes]:
    if hasattr(os, "memfd_create"):
        return open(os.memfd_create("otfs-sbl"), "r+b")
    return tempfile.TemporaryFile()


def mapped_pages(descriptor: int, shape: tuple[int, ...]) -> Array:
    return np.frombuffer(mmap.mmap(descriptor, 0), np.complex64).reshape(-1, *shape)


class SharedPages:
    """A page is used again once no burst in it is held.

    The lowest free page is always next, so those beyond a usual backlog take up no memory.
    """

    def __init__(self, config: FrameConfig, workers: int) -> None:
        backlog = min(int(_BACKLOG_SECONDS / burst_format_of(config).burst_seconds), _MAX_BACKLOG)
        self._file, self.most_bursts, self._workers = _shared_file(), 2 * workers + backlog, workers
        self._backlog_samples = self.most_bursts * burst_format_of(config).burst_samples
        self.descriptor = self._file.fileno()
        self._pages: Array = np.empty(0)
        self._current, self._bursts = -1, 0
        self._held, self._changed = Counter[int](), threading.Condition()

    def new_page(self, antennas: int, length: int) -> Array:
        if self._file.closed:
            return private_page(antennas, length)
        if not len(self._pages):
            size = antennas * length * np.complex64().nbytes
            count = max(_BACKLOG_BYTES // size, self._workers) + _FOR_THE_STREAM
            self._file.truncate(count * size)
            self._pages = mapped_pages(self.descriptor, (antennas, length))
            # The system takes long to provide memory, and a backlog is no time to ask for it.
            self._pages[: min(self._backlog_samples // length + 1, _READY_BYTES // size)] = 0
        with self._changed:
            self._current = min(set(range(len(self._pages))) - {self._current, *self._held})
        page: Array = self._pages[self._current]
        self._address = _address_of(page)
        return page

    def hold(self, samples: Array, wait: bool) -> Place | None:
        """Of the current page. None if there is no room and `wait` is not set, or once closed."""
        with self._changed:
            while not self._has_room():
                if not wait or self._file.closed:
                    return None
                self._changed.wait()
            self._held[self._current] += 1
            self._bursts += 1
        start = (_address_of(samples) - self._address) // samples.itemsize
        return Place(self._current, self._pages.shape[1:], start, samples.shape[1])

    def release(self, page: int) -> None:
        with self._changed:
            self._held[page] -= 1
            self._bursts -= 1
            if not self._held[page]:
                del self._held[page]
            # Woken for every burst, the stream's thread would find its code gone from the cache.
            if self._bursts <= _REFILL * self.most_bursts:
                self._changed.notify()

    def close(self) -> None:
        with self._changed:
            self._file.close()
            self._pages = np.empty(0)
            self._changed.notify_all()

    def _has_room(self) -> bool:
        is_spare = len(self._held) < len(self._pages) - _FOR_THE_STREAM
        return (
            self._bursts < self.most_bursts
            and (is_spare or self._current in self._held)
            and not self._file.closed
        )


def _address_of(array: Array) -> int:
    return int(array.__array_interface__["data"][0])
