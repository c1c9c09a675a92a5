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

    Only the pages that have been used take up memory, and the lowest free one is always next.
    """

    def __init__(self, config: FrameConfig, workers: int) -> None:
        backlog = min(int(_BACKLOG_SECONDS / burst_format_of(config).burst_seconds), _MAX_BACKLOG)
        self._file, self.most_bursts, self._workers = _shared_file(), 2 * workers + backlog, workers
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
        with self._changed:
            self._current = min(set(range(len(self._pages))) - {self._current, *self._held})
        page: Array = self._pages[self._current]
        self._address = _address_of(page)
        return page

    def hold(self, samples: Array, wait: bool) -> Place | None:
        """Of the current page. None if there is no room, and `wait` is not set."""
        with self._changed:
            if not self._changed.wait_for(self._has_room, None if wait else 0):
                return None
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
            self._changed.notify()

    def close(self) -> None:
        self._file.close()
        self._pages = np.empty(0)

    def _has_room(self) -> bool:
        is_spare = len(self._held) < len(self._pages) - _FOR_THE_STREAM
        return self._bursts < self.most_bursts and (is_spare or self._current in self._held)


def _address_of(array: Array) -> int:
    return int(array.__array_interface__["data"][0])
