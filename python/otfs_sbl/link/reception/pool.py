"""Decodes bursts in other processes, and delivers the frames in order.

Threads would take turns at the interpreter lock, with each other and with a flowgraph's displays.
Samples go through shared memory, and only small messages through the sockets.
"""

import json
import mmap
import os
import queue
import select
import socket
import subprocess
import sys
import tempfile
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from ...dsp.arrays import Array
from ...dsp.channel import NO_PATHS
from ...dsp.frame import FrameConfig
from ...dsp.plugins import message_of
from ..air.burst_format import PULSE_TAPS, burst_format_of
from ..transmitter import Transmitter
from .decoding import FrameDecoder, ReceivedFrame
from .synchroniser import Burst

MAX_WORKERS = 64
_BACKLOG_SECONDS, _MAX_BACKLOG = 0.5, 128
_MAX_BATCH = 8
_START = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    f"from {__name__} import serve; serve(*map(int, sys.argv[2:]))"
)
_Task = tuple[int, Callable[[], ReceivedFrame]]  # a slot, and how to get its frame
_DIED = "a decoding process has died, perhaps for lack of memory: use fewer workers"


def _slots_in(descriptor: int, config: FrameConfig, antennas: int) -> Array:
    memory = np.frombuffer(mmap.mmap(descriptor, 0), np.complex64)
    return memory.reshape(-1, antennas, _slot_size(config))


def _slot_size(config: FrameConfig) -> int:
    """A burst, stretched by a clock offset."""
    return burst_format_of(config).burst_samples + config.cells // 1000


def _results_in(slot: Array, config: FrameConfig) -> tuple[Array, Array]:
    """Once a burst is decoded, its slot holds the grid and the symbols."""
    grid, symbols = slot[0, : config.cells], slot[0, config.cells :][: config.data_symbols]
    return grid.reshape(config.shape), symbols


def serve(socket_descriptor: int, memory_descriptor: int) -> None:
    """A worker's life, which ends with its parent's."""
    parent = Connection(socket_descriptor)
    with suppress(EOFError, ConnectionError):
        config, antennas, effort, batch = parent.recv()
        slots, decoder = (
            _slots_in(memory_descriptor, config, antennas),
            FrameDecoder(config, effort=effort),
        )
        # The first frame builds tables and plans, and a live one should not wait for that.
        decoder.decode(
            Burst(np.tile(Transmitter(config).next_burst()[PULSE_TAPS // 2 :], (antennas, 1)), 0, 0)
        )
        parent.send([None])
        while True:
            results = [_decode(decoder, slots, *parent.recv())]
            # With a backlog, waking the parent less often leaves more of the cores for decoding.
            while len(results) < batch and select.select([parent], [], [], 0)[0]:
                results.append(_decode(decoder, slots, *parent.recv()))
            parent.send(results)


def _decode(
    decoder: FrameDecoder, slots: Array, slot: int, length: int, *rest: Any
) -> ReceivedFrame | str:
    """A frame without its arrays, or an error's message."""
    frequency, time, methods, thorough = rest
    try:
        if methods != decoder.methods:
            decoder.use(*methods)
        frame = decoder.decode(Burst(slots[slot, :, :length], frequency, time), thorough)
    except Exception as error:
        return message_of(error)
    if thorough:
        grid, symbols = _results_in(slots[slot], decoder.config)
        grid[:], symbols[:] = frame.grid, frame.symbols
    else:
        frame.channel = NO_PATHS
    frame.grid = frame.symbols = NO_PATHS.gains
    return frame


class _Worker:
    def __init__(self, memory: int, *settings: object) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            descriptors = theirs.fileno(), memory
            paths = json.dumps(list(map(str, sys.path)))
            self.process = subprocess.Popen(
                [sys.executable, "-c", _START, paths, *map(str, descriptors)],
                stdin=subprocess.DEVNULL,
                pass_fds=descriptors,
                start_new_session=True,  # Ctrl-C is the parent's to handle
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"},
            )
        self.connection = Connection(ours.detach())
        self.connection.send(settings)
        self._results: deque[Any] = deque()
        self.given = self.returned = 0

    def send(self, message: object) -> None:
        try:
            self.connection.send(message)
        except ConnectionError:
            raise OSError(_DIED) from None

    def receive(self) -> Any:
        try:
            if not self._results:
                self._results.extend(self.connection.recv())
            return self._results.popleft()
        except (EOFError, ConnectionError):
            raise OSError(_DIED) from None


class DecoderPool:
    """`deliver` runs on a thread of the pool's.

    Only a thorough frame has its channel, grid and symbols, and only until `deliver` returns.

    A callable of the user's cannot be sent to another process, so `decoder` runs those on that
    thread too. The first exception is raised by the next call.
    """

    def __init__(
        self,
        decoder: FrameDecoder,
        deliver: Callable[[ReceivedFrame], None],
        workers: int,
        antennas: int,
    ) -> None:
        self._decoder, self._deliver, config = decoder, deliver, decoder.config
        backlog = min(int(_BACKLOG_SECONDS / burst_format_of(config).burst_seconds), _MAX_BACKLOG)
        depth = 2 * workers + backlog
        batch = min(max(depth // (3 * workers), 1), _MAX_BATCH)
        with _shared_file() as memory:
            memory.truncate(8 * depth * antennas * _slot_size(config))
            self._slots = _slots_in(memory.fileno(), config, antennas)
            self._workers = [
                _Worker(memory.fileno(), config, antennas, decoder.effort, batch)
                for _ in range(workers)
            ]
        self._free: queue.LifoQueue[int] = queue.LifoQueue()
        for slot in range(depth):
            self._free.put(slot)
        self._pending: queue.SimpleQueue[_Task | None] = queue.SimpleQueue()
        self._error: Exception | None = None
        self._discarding, self._discarded = False, 0
        for worker in self._workers:
            worker.receive()
        self._collector = threading.Thread(target=self._collect, name="otfs-deliver", daemon=True)
        self._collector.start()

    def submit(self, burst: Burst, thorough: bool, wait: bool) -> bool:
        """False if the pool is full and `wait` is not set."""
        self.raise_error()
        try:
            slot = self._free.get(wait)
        except queue.Empty:
            return False
        methods = self._decoder.methods
        if any(map(callable, methods)):
            self._pending.put((slot, partial(self._decoder.decode, burst, thorough)))
            return True
        worker = min(self._workers, key=lambda worker: worker.given - worker.returned)
        self._slots[slot, :, : burst.samples.shape[1]] = burst.samples
        worker.given += 1
        worker.send((slot, burst.samples.shape[1], burst.frequency, burst.time, methods, thorough))
        self._pending.put((slot, partial(self._result_of, worker, slot)))
        return True

    def close(self, patience: float | None = None) -> int:
        """Waits for the frames, at most `patience` seconds, and says how many it gave up."""
        self._pending.put(None)
        self._collector.join(patience)
        self._discarding = True
        for worker in self._workers:
            worker.process.kill()
        self._collector.join()
        for worker in self._workers:
            worker.process.wait()
            worker.connection.close()
        self._slots = np.empty(0)
        discarded, self._discarded = self._discarded, 0
        return discarded

    def raise_error(self) -> None:
        if self._error:
            raise self._error

    def _collect(self) -> None:
        while task := self._pending.get():
            try:
                if self._discarding or self._error:
                    self._discarded += 1
                else:
                    self._deliver(task[1]())
            except Exception as error:
                self._discarded += 1
                self._error = None if self._discarding else error
            self._free.put(task[0])

    def _result_of(self, worker: _Worker, slot: int) -> ReceivedFrame:
        frame = worker.receive()
        worker.returned += 1
        if isinstance(frame, str):
            raise ValueError(frame)
        if frame.thorough:
            frame.grid, frame.symbols = _results_in(self._slots[slot], self._decoder.config)
        return frame


def _shared_file() -> Any:
    if hasattr(os, "memfd_create"):
        return open(os.memfd_create("otfs-sbl"), "r+b")
    return tempfile.TemporaryFile()
