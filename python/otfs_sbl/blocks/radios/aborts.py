"""Keeps a dead driver from aborting the process, with all that has not been saved.

GNU Radio stops a block from a destructor, where an exception ends in std::terminate. A driver whose
radio is gone throws just there, as UHD's sink does when it sends a last end of burst. So a handler
for std::terminate puts a driver's thread to sleep for good, and passes any other thread on.
"""

import ctypes
import functools
import os
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

_Handler = ctypes.CFUNCTYPE(None)

_on_abort: dict[str, Callable[[], None]] = {}  # by the name of a block's thread
_other_handlers: list[int] = []


def _on_terminate() -> None:
    if report := _on_abort.get(Path("/proc/thread-self/comm").read_text().strip()):
        report()
        threading.Event().wait()
    _Handler(_other_handlers[-1])()
    os.abort()


_handle = _Handler(_on_terminate)


def catch_abort(block: Any, report: Callable[[], None]) -> None:
    """Call it now and then: each new flowgraph puts GNU Radio's own handler back."""
    _on_abort[f"{block.name()}{block.unique_id()}"] = report
    if set_terminate := _set_terminate():
        if (before := set_terminate(_handle)) != ctypes.cast(_handle, ctypes.c_void_p).value:
            _other_handlers[:] = [before]


@functools.cache
def _set_terminate() -> Any:
    """None with a C++ library other than GNU's."""
    with suppress(OSError, AttributeError):
        function = ctypes.CDLL("libstdc++.so.6")._ZSt13set_terminatePFvvE
        function.restype = ctypes.c_void_p
        return function
    return None
