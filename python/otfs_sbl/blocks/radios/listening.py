"""A source for a program that works on the samples by itself."""

import queue
import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from gnuradio import blocks, gr

from ...dsp.arrays import Array
from ...link.reception.level import Level
from ..base import Block, ask_for_buffer
from ..radio_tags import read_level
from ..running import running
from .source import radio_source

_POLL_SECONDS = 0.1
_NAP_SECONDS = 0.002  # a radio's small packets would each cost a call into Python
_BACKLOG_SECONDS = 0.25


class _Tap(Block):
    """A radio cannot wait. Behind by too much, this drops one long stretch, to cut few frames."""

    def __init__(self, antennas: int, sample_rate: float, level: Level) -> None:
        super().__init__("radio_tap", [np.complex64] * antennas, [])
        self._chunks: queue.SimpleQueue[Array] = queue.SimpleQueue()
        self._nothing = np.empty((antennas, 0), np.complex64)
        self._rate, self._given, self._taken = sample_rate, 0, 0
        self._dropping = self._has_dropped = False
        self._level = level

    def _work(self, inputs: list[Array], outputs: list[Array]) -> int:
        count, backlog = min(map(len, inputs)), (self._given - self._taken) / self._rate
        self._dropping = backlog > (0 if self._dropping else _BACKLOG_SECONDS)
        if not self._dropping:
            self._given += count
            self._chunks.put(np.array([row[:count] for row in inputs]))
        elif not self._has_dropped:
            self._has_dropped = True
            self._say("falling behind the radio, and dropping samples: use a slower preset")
        read_level(self.get_tags_in_window(0, 0, count), self._level)
        self.consume_each(count)
        if count < 2 * _NAP_SECONDS * self._rate:
            time.sleep(_NAP_SECONDS)
        return 0

    def take(self) -> Array:
        try:
            samples = self._chunks.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            samples = self._nothing
        self._taken += samples.shape[1]
        return samples if len(samples) > 1 else samples[0]


@contextmanager
def listening(source: radio_source, antennas: int, level: Level) -> Iterator[Iterator[Array]]:
    """Yields the chunks, at the link's rate. In a pause they are empty.

    If they are resampled, `level` follows the radio's own samples.
    """
    tap, graph = _Tap(antennas, source.end.link_rate, level), gr.top_block("OTFS rx")
    buffer = blocks.copy(gr.sizeof_gr_complex)  # it keeps emptying the radio while Python is busy
    for port in range(antennas):
        ask_for_buffer(buffer, round(_BACKLOG_SECONDS * source.end.link_rate), port)
        graph.connect((source, port), (buffer, port), (tap, port))

    def chunks() -> Iterator[Array]:
        while (samples := tap.take()).size or is_running():
            yield samples
        raise OSError(f"{source.end.name} stopped giving samples")

    with running(graph, [source, tap]) as is_running:
        yield chunks()
