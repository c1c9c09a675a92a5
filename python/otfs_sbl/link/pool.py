"""Work on several threads, delivered in order."""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")


class OrderedPool(Generic[Task, Result]):
    """At most `depth` tasks wait or run. `deliver` is called by one worker at a time.

    The first exception of `work` or `deliver` is raised by the next `submit` or `close`.
    """

    def __init__(
        self,
        work: Callable[[Task], Result],
        deliver: Callable[[Result], None],
        workers: int,
        depth: int,
    ) -> None:
        self._work, self._deliver = work, deliver
        self._executor = ThreadPoolExecutor(workers, "otfs-decode")
        self._room = threading.Semaphore(depth)
        self._delivering = threading.Lock()
        self._pending: deque[Future[Result]] = deque()
        self._error: BaseException | None = None

    def submit(self, task: Task, wait: bool) -> bool:
        """False if the pool is full and `wait` is not set."""
        self.raise_error()
        if not self._room.acquire(blocking=wait):
            return False
        future = self._executor.submit(self._work, task)
        self._pending.append(future)
        future.add_done_callback(self._deliver_finished)
        return True

    def close(self, discard: bool = False) -> int:
        """Waits for the tasks, or discards those that have not started and says how many."""
        discarded = sum(future.cancel() for future in list(self._pending)) if discard else 0
        self._executor.shutdown()
        self.raise_error()
        return discarded

    def raise_error(self) -> None:
        if self._error:
            raise self._error

    def _deliver_finished(self, _: Future[Result]) -> None:
        with self._delivering:
            while self._pending and self._pending[0].done():
                future = self._pending.popleft()
                try:
                    if not (future.cancelled() or self._error):
                        self._deliver(future.result())
                except Exception as error:
                    self._error = error
                self._room.release()
