"""Results go to standard output, and everything else to standard error."""

import json
import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import IO, Any, TextIO

from ..._files import open_named
from ..._terminal import printable

SUCCESS, INCOMPLETE, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130
_TERMINAL_SECONDS, _LOG_SECONDS = 0.25, 2.0

_results: list[IO[bytes]] = []


def reopen_closed_streams() -> None:
    """In this order, so that each takes its own descriptor before any file can."""
    for name, mode in (("stdin", "r"), ("stdout", "w"), ("stderr", "w")):
        if getattr(sys, name) is None:
            setattr(sys, name, stream := open(os.devnull, mode))  # noqa: SIM115
            os.set_inheritable(stream.fileno(), True)


class _Printable:
    """A text stream on which control characters are shown, and not obeyed."""

    def __init__(self, stream: TextIO) -> None:
        self.unfiltered = stream

    def write(self, text: str) -> int:
        self.unfiltered.write(printable(text))
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self.unfiltered, name)


@contextmanager
def only_printable_text() -> Iterator[None]:
    """For all that Python prints: argparse, warnings, logs and users' estimators too.

    After an unforeseen error it stays in force, for the traceback.
    """
    before = sys.stdout, sys.stderr
    sys.stdout, sys.stderr = map(_Printable, before)
    try:
        yield
    except SystemExit:
        sys.stdout, sys.stderr = before
        raise
    sys.stdout, sys.stderr = before


@contextmanager
def results_only_on_stdout() -> Iterator[None]:
    """GNU Radio, radio drivers and users' estimators all print. That goes to standard error."""
    sys.stdout.flush()
    real = os.dup(1)
    _results.append(stream := open_named(real, shown="standard output"))
    os.dup2(2, 1)
    try:
        yield
    finally:
        sys.stdout.flush()
        with suppress(BrokenPipeError):
            stream.close()
        os.close(real)
        _results.pop()


def result_stream() -> IO[bytes]:
    return _results[-1]


def print_result(as_json: bool, document: object, text: str) -> None:
    shown = json.dumps(document, indent=2, allow_nan=False) if as_json else printable(text)
    result_stream().write(f"{shown}\n".encode(errors="surrogateescape"))
    result_stream().flush()


def say(text: str) -> None:
    _over_progress(f"otfs-sbl: {printable(text)}\n")


def _over_progress(text: str) -> None:
    """Writes to standard error as it is, over any line of progress."""
    stream = getattr(sys.stderr, "unfiltered", sys.stderr)
    print("\r\x1b[K" * stream.isatty() + text, end="", file=stream, flush=True)


def warn(text: str) -> None:
    say(f"warning: {text}")


class Progress:
    """One line that rewrites itself on a terminal, and a line now and then in a log."""

    def __init__(self) -> None:
        self._terminal = sys.stderr.isatty()
        self._interval = _TERMINAL_SECONDS if self._terminal else _LOG_SECONDS
        self._started = self._shown = time.monotonic()

    @property
    def seconds(self) -> float:
        return time.monotonic() - self._started

    def is_due(self) -> bool:
        return time.monotonic() - self._shown >= self._interval

    def show(self, text: str) -> None:
        self._shown = time.monotonic()
        if self._terminal:
            width = os.get_terminal_size(sys.stderr.fileno()).columns or 80
            _over_progress(f"{printable(text)[: width - 1]}\r")
        else:
            _over_progress(f"{printable(text)}\n")

    def clear(self) -> None:
        if self._terminal:
            self.show("")
