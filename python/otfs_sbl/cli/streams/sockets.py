"""Samples over ZeroMQ, in the form of GNU Radio's blocks, but without their buffers' delay."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress

import numpy as np

from ..._optional import require
from ...dsp.arrays import Array
from ...link.network.zeromq import SampleSocket

_POLL_SECONDS, _PATIENCE_MILLISECONDS = 0.1, 500
_QUEUED_MESSAGES = 1  # a slow reader holds its sender back, rather than letting delay pile up


@contextmanager
def pushing(endpoint: str, waits: bool) -> Iterator[Callable[[Array], None]]:
    """Unless it `waits`, what nobody takes within a moment is lost, as it is on the air."""
    zmq = require("zmq", "a zmq: endpoint")
    with zmq.Context() as context, context.socket(zmq.PUSH) as socket:
        socket.hwm, socket.sndtimeo = _QUEUED_MESSAGES, -1 if waits else _PATIENCE_MILLISECONDS
        socket.linger = _PATIENCE_MILLISECONDS if waits else 0
        try:
            socket.bind(endpoint.partition(":")[2])
        except zmq.ZMQError as error:
            raise ValueError(
                f"cannot set up {endpoint} ({zmq.strerror(error.errno)}): check its address"
            ) from None

        def put(samples: Array) -> None:
            with suppress(zmq.Again):
                if samples.size:
                    socket.send(np.ascontiguousarray(samples, np.complex64))

        yield put


@contextmanager
def pulling(endpoint: str) -> Iterator[Iterator[Array]]:
    """The chunks never end, and in a pause they are empty."""
    try:
        socket = SampleSocket(endpoint, _QUEUED_MESSAGES)
    except ValueError as error:
        raise ValueError(f"cannot set up {endpoint}: {error}") from None
    with closing(socket):
        yield map(socket.take, itertools.repeat(_POLL_SECONDS))
