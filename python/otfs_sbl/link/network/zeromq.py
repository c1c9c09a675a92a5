"""Samples from any of GNU Radio's ZeroMQ sinks: PUSH, PUB or REP, with or without Pass Tags."""

import struct
import time
from contextlib import suppress
from typing import Any

import numpy as np

from ..._optional import require
from ...dsp.arrays import Array

_SAMPLE_BYTES = np.dtype(np.complex64).itemsize
_REQUEST = struct.pack("=I", 2**16)  # a REP Sink sends up to this many samples
_ASK_AGAIN_SECONDS = 1.0  # a request is lost when its sink restarts
_PUBLISHED_MESSAGES = 1000  # a PUB Sink waits for nobody, and what does not fit here is lost

# gr-zeromq's tag_headers.cc: magic and version, the offset, and the number of tags. Each tag is
# an offset and three serialised PMTs, whose types are in pmt_serial_tags.h.
_TAGS, _TAG_HEADER = struct.pack("=HB", 0x5FF0, 1), struct.Struct("=3sQQ")
_PLAIN_BYTES = {0: 0, 1: 0, 3: 4, 4: 8, 5: 16, 6: 0, 11: 8, 13: 8}
_SYMBOL, _PAIRS, _LISTS, _UNIFORM = 2, (7, 9), (8, 12), 10
_ITEM_BYTES = 1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16


class SampleSocket:
    """Connects in all three ways, and keeps the first that gives a message. Tags are dropped.

    A PUSH Sink is held back once `queued` of its messages wait.
    """

    def __init__(self, endpoint: str, queued: int) -> None:
        self._zmq = zmq = require("zmq", "a zmq: endpoint")
        self._endpoint, self._asked = endpoint, -np.inf
        self._context, self._poller = zmq.Context(), zmq.Poller()
        # Unlike REQ, a DEALER may ask again before it has had an answer.
        self._sockets = [self._context.socket(kind) for kind in (zmq.PULL, zmq.SUB, zmq.DEALER)]
        pull, subscriber, self._asker = self._sockets
        pull.hwm, subscriber.hwm, self._asker.immediate = queued, _PUBLISHED_MESSAGES, True
        subscriber.subscribe(b"")
        for socket in self._sockets:
            socket.linger = 0
            self._poller.register(socket, zmq.POLLIN)
            try:
                socket.connect(endpoint.partition(":")[2])
            except zmq.ZMQError as error:
                self.close()
                raise ValueError(f"{zmq.strerror(error.errno)}: check its address") from None

    def take(self, seconds: float) -> Array:
        """One message's samples, or none if none has come within that time."""
        if not self._asker.closed and time.monotonic() - self._asked > _ASK_AGAIN_SECONDS:
            with suppress(self._zmq.Again):
                self._asker.send_multipart([b"", _REQUEST], self._zmq.NOBLOCK)
                self._asked = time.monotonic()
        for socket, _ in self._poller.poll(1e3 * seconds):
            self._keep_only(socket)
            self._asked = -np.inf
            return self._samples_in(socket.recv_multipart(copy=False)[-1].buffer)  # after any key
        return np.empty(0, np.complex64)

    def close(self) -> None:
        self._context.destroy(0)

    def _keep_only(self, socket: Any) -> None:
        for other in self._sockets:
            if other is not socket:
                self._poller.unregister(other)
                other.close()
        self._sockets = [socket]

    def _samples_in(self, message: memoryview) -> Array:
        if message[: len(_TAGS)] == _TAGS:
            with suppress(LookupError, ValueError, struct.error):  # samples may begin like this
                return np.frombuffer(message, np.complex64, offset=_end_of_tags(message)).copy()
        if len(message) % _SAMPLE_BYTES:
            raise ValueError(
                f"{self._endpoint} sent {len(message)} bytes, which are no whole samples: "
                "it must send a stream of complex floats"
            )
        return np.frombuffer(message, np.complex64)


def _end_of_tags(message: memoryview) -> int:
    at = _TAG_HEADER.size
    for _ in range(_TAG_HEADER.unpack_from(message)[2]):
        at, left = at + 8, 3
        while left:
            kind, at, left = message[at], at + 1, left - 1
            if kind == _SYMBOL:
                at += 2 + struct.unpack_from(">H", message, at)[0]
            elif kind in _PAIRS:
                left += 2
            elif kind in _LISTS:
                at, left = at + 4, left + struct.unpack_from(">I", message, at)[0]
            elif kind == _UNIFORM:
                item, count, padding = struct.unpack_from(">BIB", message, at)
                at += 6 + padding + count * _ITEM_BYTES[item]
            else:
                at += _PLAIN_BYTES[kind]
    return at
