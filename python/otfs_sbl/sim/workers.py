"""Where batches of frames run: here, on local processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ProcessPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from ..dsp.checks import check_whole
from .cluster import Cluster

MAX_WORKERS = 1024

_job: Callable[..., Any]


@dataclass(frozen=True)
class Workers:
    """`submit` starts the job on its arguments. A cluster's `tasks` change as workers join it."""

    submit: Callable[..., "Future[Any]"]
    tasks: Callable[[], int]
    result: Callable[[Any], Any] = Future.result

    @property
    def depth(self) -> int:
        """So many tasks at once keep all workers busy."""
        return self.tasks()


def local_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def start_workers(
    job: Callable[..., Any], count: int | None = None, scheduler: str | None = None
) -> Iterator[Workers]:
    count = local_cores() if count is None else check_whole("workers", count, 1, MAX_WORKERS)
    if scheduler:
        with closing(Cluster(scheduler)) as cluster:
            submit = cluster.share(partial(_single_threaded, job))
            yield Workers(submit, lambda: 4 * max(cluster.threads(), 1), cluster.result)
    elif count == 1:
        yield Workers(lambda *arguments: _finished(_single_threaded(job, *arguments)), lambda: 1)
    else:
        # Forked workers inherit the job, so a lambda or a notebook's function will do.
        pool = ProcessPoolExecutor(count, multiprocessing.get_context("fork"), _adopt, (job,))
        others = set(multiprocessing.active_children())
        try:
            yield Workers(
                lambda *arguments: pool.submit(_run_adopted, *arguments), lambda: 3 * count
            )
        finally:
            for child in set(multiprocessing.active_children()) - others:
                child.kill()
            pool.shutdown()


def map_in_order(job: Callable[..., Any], tasks: Sequence[Any], count: int | None) -> Iterator[Any]:
    with start_workers(job, count) as workers:
        futures = (workers.submit(task) for task in tasks)
        for future in futures if workers.depth == 1 else list(futures):
            yield future.result()


def _finished(result: Any) -> "Future[Any]":
    future: Future[Any] = Future()
    future.set_result(result)
    return future


@cache
def _thread_pools() -> Any:
    import scipy.linalg  # noqa: F401  (its BLAS must be loaded to be found)

    with suppress(ImportError):
        from threadpoolctl import ThreadpoolController

        return ThreadpoolController()


def _single_threaded(job: Callable[..., Any], *arguments: Any) -> Any:
    """A threaded BLAS would fight the other workers, and round differently."""
    if not _thread_pools():
        return job(*arguments)
    with _thread_pools().limit(limits=1):
        return job(*arguments)


def _adopt(job: Callable[..., Any]) -> None:
    global _job
    _job = job
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _run_adopted(*arguments: Any) -> Any:
    return _single_threaded(_job, *arguments)
