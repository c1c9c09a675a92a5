"""Runs a flowgraph for a program, which must hear of errors and of Ctrl-C."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

_POLL_SECONDS = 0.05


@contextmanager
def running(graph: Any, watched: Sequence[Any]) -> Iterator[Callable[[], bool]]:
    """Yields a function that waits a moment and says whether the flowgraph still runs.

    It is stopped on the way out. GNU Radio's own `wait` would swallow a KeyboardInterrupt.
    """
    ended = threading.Event()

    def wait() -> None:
        graph.wait()
        ended.set()

    graph.start()
    threading.Thread(target=wait, daemon=True).start()
    try:
        yield lambda: not ended.wait(_POLL_SECONDS)
    finally:
        graph.stop()
        ended.wait()
    if any(block.error for block in watched):
        raise ValueError("a block stopped the flowgraph, for the reason above")
