"""Samples over ZeroMQ, in the form of GNU Radio's blocks, but without their buffers' delay."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np

from ..._optional import require
from ...dsp.arrays import Array

_POLL_MILLISECONDS, _PATIENCE_MILLISECONDS = 100, 500
_QUEUED_MESSAGES = 1  # a slow reader holds its sender back, rather than letting delay pile up


@contextmanager
def _open(endpoint: str, sends: bool) -> Iterator[Any]:
    zmq = require("zmq", "a zmq: endpoint")
    with zmq.Context() as context, context.socket(zmq.PUSH if sends else zmq.PULL) as socket:
        socket.hwm, socket.linger = _QUEUED_MESSAGES, 0
        try:
            (socket.bind if sends else socket.connect)(endpoint.partition(":")[2])
        except zmq.ZMQError as error:
            raise ValueError(
                f"cannot set up {endpoint} ({zmq.strerror(error.errno)}): check its address"
            ) from None
        yield socket


@contextmanager
def pushing(endpoint: str, waits: bool) -> Iterator[Callable[[Array], None]]:
    """Unless it `waits`, what nobody takes within a moment is lost, as it is on the air."""
    zmq = require("zmq", "a zmq: endpoint")
    with _open(endpoint, sends=True) as socket:
        socket.sndtimeo = -1 if waits else _PATIENCE_MILLISECONDS
        socket.linger = _PATIENCE_MILLISECONDS if waits else 0

        def put(samples: Array) -> None:
            with suppress(zmq.Again):
                if samples.size:
                    socket.send(np.ascontiguousarray(samples, np.complex64))

        yield put


@contextmanager
def pulling(endpoint: str) -> Iterator[Iterator[Array]]:
    """The chunks never end, and in a pause they are empty."""

    def chunks() -> Iterator[Array]:
        while True:
            raw = socket.recv(copy=False) if socket.poll(_POLL_MILLISECONDS) else b""
            if len(raw) % np.dtype(np.complex64).itemsize:
                raise ValueError(
                    f"{endpoint} sent {len(raw)} bytes, which are no whole samples: "
                    "it must send complex floats, with no tags"
                )
            yield np.frombuffer(raw, np.complex64)

    with _open(endpoint, sends=False) as socket:
        yield chunks()
