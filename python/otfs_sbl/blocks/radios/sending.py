"""A sink for a program that makes its samples by itself."""

import queue
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np
from gnuradio import gr

from ...dsp.arrays import Array
from ..base import WORK_DONE
from ..frames import Producer
from ..running import running
from ..transmit import tag_burst
from .sink import radio_sink

_QUEUED_BURSTS = 8
_POLL_SECONDS = 0.1
_STALL_SECONDS = 15  # longer than the deepest queue takes to empty


class _Queue(Producer):
    """Sends what is put into `waiting`. None ends it."""

    def __init__(self, burst_samples: int, in_bursts: bool) -> None:
        super().__init__("bursts", [], np.complex64, burst_samples)
        self.waiting: queue.Queue[Array | None] = queue.Queue(_QUEUED_BURSTS)
        self.stopping, self._in_bursts = False, in_bursts

    def _work(self, inputs: list[Array], outputs: list[Array]) -> int:
        # Returning nothing would put this block to sleep for a quarter of a second.
        while not len(self._pending):
            try:
                samples = None if self.stopping else self.waiting.get(timeout=_POLL_SECONDS)
            except queue.Empty:
                continue
            if samples is None:
                return WORK_DONE
            if self._in_bursts:
                tag_burst(self, len(samples), "")
            self._pending = samples
        return self._hand_out(outputs)


@contextmanager
def sending(sink: radio_sink, in_bursts: bool = True) -> Iterator[Callable[[Array], None]]:
    """Yields a function that takes a whole burst, or else a piece of a stream, at the link's rate.

    That waits while the radio is far behind. On the way out, all is sent before the radio is
    closed, unless an exception is the cause.
    """
    end, graph = sink.end, gr.top_block("OTFS tx")
    source = _Queue(end.burst_format.burst_samples, in_bursts)
    graph.connect(source, sink)

    def wait_until(is_done: Callable[[], bool]) -> None:
        taken, since = -1, 0.0
        while not is_done():
            if taken != (taken := end.blocks[-1].nitems_read(0)):
                since = time.monotonic()
            elif end.is_paced and time.monotonic() - since > _STALL_SECONDS:
                raise OSError(f"{end.name} stopped taking samples")

    def offer(samples: Array | None) -> bool:
        try:
            source.waiting.put(samples, timeout=_POLL_SECONDS)
        except queue.Full:
            if not is_running():
                raise OSError(f"{end.name} stopped taking samples") from None
            return False
        return True

    with running(graph, [source, sink]) as is_running:
        try:
            yield lambda samples: wait_until(lambda: offer(samples))
            wait_until(lambda: offer(None))
            wait_until(lambda: not is_running())
        finally:
            source.stopping = True
