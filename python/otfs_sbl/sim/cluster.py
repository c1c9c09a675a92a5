"""A Dask cluster, watched so that its death is an error and never a wait without end."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from .._optional import require
from ..dsp import plugins

PATIENCE_SECONDS = 10.0
_TIMEOUTS = TimeoutError, asyncio.TimeoutError
_POLL_SECONDS = 1.0


@dataclass(frozen=True)
class _Raised:
    """A job's own exception. Raised by Dask, an OSError would look like a lost connection."""

    error: Exception


class Cluster:
    def __init__(self, address: str) -> None:
        self._dask, self._address = require("distributed", "a sweep on a cluster"), address
        self._threads, self._counted_at = 0, -math.inf
        # Dask logs a traceback for each connection that breaks. We say it once, in words.
        self._log = logging.getLogger("distributed")
        self._levels = {log: log.level for log in (self._log, self._log.getChild("client"))}
        try:
            self._dask.comm.get_address_host_port(address)
            self._client = self._dask.Client(
                address, timeout=PATIENCE_SECONDS, set_as_default=False
            )
        except (OSError, ValueError, RuntimeError) as error:
            raise ValueError(
                f"cannot reach a Dask scheduler at {address} ({error}): start one with "
                "`dask scheduler`, and give the address that it prints"
            ) from None
        for log in self._levels:
            log.setLevel(logging.CRITICAL + 1)
        # So does asyncio for a fetch that we gave up on, at any later time, from the garbage
        # collector. That can break an ast.parse on Python 3.11. The loop is this client's own.
        self._client.loop.asyncio_loop.set_exception_handler(lambda loop, context: None)

    def close(self) -> None:
        with suppress(Exception):  # a scheduler that hangs cannot say goodbye
            self._client.close(timeout=2)
        for log, level in self._levels.items():
            log.setLevel(level)

    def share(self, job: Callable[..., Any]) -> Callable[..., Any]:
        """Returns what starts the job on its arguments. The user's own modules travel with it."""
        pickler = require("cloudpickle", "a sweep on a cluster")
        for module in plugins.own_modules():
            pickler.register_pickle_by_value(module)
        with self._watching():
            loaded = self._client.submit(_call, pickler.loads, pickler.dumps(job), pure=False)
            checked = self._client.submit(_failure_of, loaded)
        self.result(checked)  # waits for a first worker

        def submit(*arguments: Any) -> Any:
            with self._watching():
                return self._client.submit(_call, loaded, *arguments, pure=False)

        return submit

    def threads(self) -> int:
        """Of all workers, as the scheduler said within the last moment."""
        if time.monotonic() - self._counted_at >= _POLL_SECONDS:
            with self._watching():
                counts = self._client.sync(
                    self._client.scheduler.ncores, callback_timeout=PATIENCE_SECONDS
                )
            self._threads, self._counted_at = int(sum(counts.values())), time.monotonic()
        return self._threads

    def result(self, future: Any) -> Any:
        if isinstance(outcome := self._outcome(future), _Raised):
            raise outcome.error
        return outcome

    def _outcome(self, future: Any) -> Any:
        attended = time.monotonic()
        while True:
            with self._watching(), suppress(*_TIMEOUTS):
                return future.result(timeout=_POLL_SECONDS)
            if self.threads():
                attended = time.monotonic()
            elif time.monotonic() - attended > PATIENCE_SECONDS:
                raise ValueError(
                    f"the scheduler at {self._address} has had no workers for "
                    f"{PATIENCE_SECONDS:g} s: run `dask worker {self._address}`"
                )

    @contextmanager
    def _watching(self) -> Iterator[None]:
        try:
            yield
        except self._dask.KilledWorker:
            raise ValueError(
                "the cluster's workers keep dying, perhaps for lack of memory: see their logs"
            ) from None
        except Exception as error:
            lost = isinstance(error, (OSError, CancelledError, *_TIMEOUTS))
            if lost or self._client.status != "running":
                raise ValueError(
                    f"the scheduler at {self._address} has gone or does not answer: start it again"
                ) from None
            raise


def _call(job: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return job(*arguments)
    except Exception as error:
        return _Raised(error)


def _failure_of(outcome: object) -> _Raised | None:
    return outcome if isinstance(outcome, _Raised) else None
