"""A node with a modem on one side and a network interface on the other."""

import random
import threading
import time
from collections.abc import Callable, Iterable, Sequence

from ....dsp.arrays import Array
from ....dsp.channel import Channel
from ...receiver import Receiver
from ...reception.decoding import FrameDecoder, ReceivedFrame
from ...transmitter import Transmitter, fit_for_air
from ..tun import Tun
from .node import Node
from .pacing import frame_times
from .rates import Mode


class Station:
    """Run `send` and `listen` on a thread each, until `stopping` is set."""

    def __init__(
        self, tun: Tun, modes: Sequence[Mode], decoder: FrameDecoder, workers: int, antennas: int
    ) -> None:
        self.stopping = threading.Event()
        self.packets_refused = 0
        self._tun, self._transmitter = tun, Transmitter(fit_for_air(decoder.config))
        self._frame_seconds = self._transmitter.burst_format.burst_seconds
        self._node, self._lock = Node(modes, self._frame_seconds, random.Random()), threading.Lock()
        self._channel: Channel | None = None
        self._receiver = Receiver(decoder, self._take, workers, antennas=antennas)
        # Workers hand back a frame's channel only on request.
        self._receiver.is_watched = lambda: workers > 0 and self._channel is None
        self.statistics = self._receiver.statistics

    def send(self, put: Callable[[Array | None], None]) -> None:
        """`put` gets a burst or None in each frame time."""
        for now in frame_times(self._frame_seconds, self.stopping):
            packets = self._tun.read()
            with self._lock:
                for packet in packets:
                    self._node.offer(packet, now)
                frame = self._node.next_frame(now)
            if frame is None:
                put(None)
            else:
                packet, mode = frame
                put(self._transmitter.burst_of(packet, mode.constellation, mode.code_rate))

    def listen(self, chunks: Iterable[Array]) -> None:
        for samples in chunks:
            if self.stopping.is_set():
                return
            self._receiver.feed(samples)
        self._receiver.finish()

    def close(self) -> None:
        self._receiver.abandon()

    def status(self) -> dict[str, float | str]:
        with self._lock:
            return self._node.status(time.monotonic()) | {"packets_refused": self.packets_refused}

    def take_channel(self) -> Channel | None:
        """That of one of the peer's frames, if any has come since the last call."""
        channel, self._channel = self._channel, None
        return channel

    def _take(self, frame: ReceivedFrame) -> None:
        counters = self._node.counters
        for message in frame.packets:
            before = counters.frames_received
            with self._lock:
                packets = self._node.receive(message, frame.snr_db, time.monotonic())
            if counters.frames_received > before and len(frame.channel.gains):
                self._channel = frame.channel
            self.packets_refused += sum(not self._tun.write(packet) for packet in packets)
