"""Cleans and decodes bursts in other processes, and delivers the frames in order.

Threads would take turns at the interpreter lock, with each other and with a flowgraph's displays.
The stream lies in shared memory, so a worker is only told where its burst is.
"""

import os
import queue
import socket
import subprocess
import sys
import sysconfig
import threading
from collections import deque
from collections.abc import Callable, Collection
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...dsp.methods import Method
from . import worker
from .arrival import Arrival
from .decoding import FrameDecoder, ReceivedFrame
from .pages import SharedPages

# `python -c` searches the current folder first, so nothing but the built-in sys comes before this.
_START = (
    "import sys; sys.path[:] = sys.argv[3:]; "
    f"from {worker.__name__} import serve; serve(*map(int, sys.argv[1:3]))"
)
_DIED = "a decoding process has died, perhaps for lack of memory: use fewer workers"


def _library_path() -> list[str]:
    """Our module path without the current folder, whose json.py may be anyone's."""
    homes = [Path(__file__).parents[4], Path(np.__file__).parents[1], sysconfig.get_path("stdlib")]
    here = {os.path.realpath(os.curdir)} - {os.path.realpath(str(home)) for home in homes}
    return [str(entry) for entry in sys.path if os.path.realpath(entry) not in here]


class _Worker:
    def __init__(self, memory: int, *settings: object) -> None:
        ours, theirs = socket.socketpair()
        with theirs:
            descriptors = theirs.fileno(), memory
            self.process = subprocess.Popen(
                [sys.executable, "-c", _START, *map(str, descriptors), *_library_path()],
                stdin=subprocess.DEVNULL,
                pass_fds=descriptors,
                start_new_session=True,  # Ctrl-C is the parent's to handle
                env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"},
            )
        self.connection = Connection(ours.detach())
        self.connection.send((list(map(str, sys.path)), *settings))
        self._results: deque[Any] = deque()
        self._choices: object = None
        self.given = self.returned = 0

    def give(self, choices: object, *task: object) -> None:
        news, self._choices = None if choices == self._choices else choices, choices
        self.given += 1
        try:
            self.connection.send_bytes(worker.packed((news, *task)))
        except ConnectionError:
            raise OSError(_DIED) from None

    def receive(self) -> Any:
        try:
            if not self._results:
                self._results.extend(self.connection.recv())
            return self._results.popleft()
        except (EOFError, ConnectionError):
            raise OSError(_DIED) from None

    def next_frame(self) -> ReceivedFrame:
        result = self.receive()
        self.returned += 1
        return worker.frame_of(result)


class _Task(NamedTuple):
    arrival: Arrival
    thorough: bool
    page: int
    worker: _Worker | None


class DecoderPool:
    """The stream must lie in `pages`. `deliver` runs on a thread of the pool's.

    Only a thorough frame has its channel, grid and symbols.

    A callable of the user's cannot be sent to another process, so `decoder` runs those on that
    thread too. The first exception is raised by the next call.
    """

    def __init__(
        self,
        decoder: FrameDecoder,
        deliver: Callable[[Arrival, ReceivedFrame], None],
        workers: int,
        antennas: int,
        pages: SharedPages,
    ) -> None:
        self._decoder, self._deliver, config = decoder, deliver, decoder.config
        self._pages, batch = pages, max(pages.most_bursts // (3 * workers), 1)  # none runs dry
        worker.rehearsed(config, antennas)
        self._workers = [
            _Worker(self._pages.descriptor, config, antennas, batch)
            for _ in range(workers * Method.of(config.waveform).is_portable)
        ]
        self._pending: queue.SimpleQueue[_Task | None] = queue.SimpleQueue()
        self._error: Exception | None = None
        self._discarding, self._discarded = False, 0
        self._methods: object = None
        for each in self._workers:
            each.receive()
        self._collector = threading.Thread(target=self._collect, name="otfs-deliver", daemon=True)
        self._collector.start()

    def submit(self, arrival: Arrival, thorough: bool, wait: bool) -> bool:
        """False if the pool is full and `wait` is not set."""
        self.raise_error()
        if (held := self._pages.hold(arrival.samples, wait)) is None:
            return False
        if (methods := self._decoder.methods) is not self._methods:
            self._is_portable = all(Method.of(it or "").is_portable for it in methods[:2])
            self._methods = methods
        chosen = None
        if self._workers and self._is_portable:
            chosen = min(self._workers, key=lambda it: it.given - it.returned)
            choices = methods, self._decoder.effort
            chosen.give(choices, tuple(held), tuple(arrival.sighting), thorough)
        self._pending.put(_Task(arrival, thorough, held.page, chosen))
        return True

    def pin(self, cores: Collection[int]) -> None:
        """Keeps the workers on these cores."""
        for each in self._workers:
            if each.process.poll() is None:
                os.sched_setaffinity(each.process.pid, cores)

    def close(self, patience: float | None = None) -> int:
        """Waits for the frames, at most `patience` seconds, and says how many it gave up."""
        self._pending.put(None)
        self._collector.join(patience)
        self._discarding = True
        for each in self._workers:
            each.process.kill()
        self._collector.join()
        for each in self._workers:
            each.process.wait()
            each.connection.close()
        self._pages.close()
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
                elif task.worker:
                    self._deliver(task.arrival, task.worker.next_frame())
                else:
                    self._deliver(task.arrival, self._decoder.decode(task.arrival, task.thorough))
            except Exception as error:
                self._discarded += 1
                self._error = None if self._discarding else error
            self._pages.release(task.page)
