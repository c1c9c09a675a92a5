"""Inside the receiver block: from the scheduler to the link's receiver, and back to the ports."""

import atexit
import threading
import time
from collections.abc import Callable

import numpy as np
from gnuradio import blocks, gr

from ..dsp.arrays import Array
from ..link.air.burst_format import burst_format_of
from ..link.receiver import Receiver, Tally
from ..link.reception.decoding import FrameDecoder, ReceivedFrame
from ..link.reception.statistics import Statistics
from .base import Block, ask_for_buffer
from .messages import Pacer, monitor_message, pdus_of, to_pmt
from .radio_tags import RadioTags

WHEN_BEHIND = ("auto", "drop", "wait")
PORTS = ("pdus", "statistics", "monitor")
_BUFFER_SECONDS, _BUFFER_LIMITS = 0.4, (2**17, 2**23)
_LARGEST_BITE = 2**17
_NAP_SECONDS = 0.001  # a radio's small packets would each cost a call into Python
_REPORT_SECONDS = 0.25
_SETTLE_SECONDS = 0.5  # for the frames that the workers hold when the flowgraph is stopped
_LINGER_SECONDS = 1.0


class _Publisher(Block):
    """Owns the message ports.

    A block's listeners are told of its end before its `stop` runs, and the intake still has
    frames to deliver then. So the intake ends this block itself, afterwards.
    """

    def __init__(self) -> None:
        super().__init__("receiver_ports", [], [])
        self._pdus, self._statistics, self._monitor = map(self._add_output_port, PORTS)
        self._pacer = Pacer()

    def wants_picture(self) -> bool:
        return self._is_heard(self._monitor) and self._pacer.is_due()

    def publish_frame(self, frame: ReceivedFrame) -> None:
        for pdu in pdus_of(frame) if self._is_heard(self._pdus) else ():
            self.message_port_pub(self._pdus, pdu)
        if frame.thorough and self._is_heard(self._monitor):
            message = monitor_message(frame.grid, frame.channel, frame.symbols)
            self.message_port_pub(self._monitor, message)

    def publish_statistics(self, statistics: Statistics) -> None:
        self.message_port_pub(self._statistics, to_pmt(statistics.as_dict()))


class Intake(Block):
    """Connect the samples to `buffer`, and that to this block.

    Workers take a second to start, and a radio would not wait. So they start with the block, and
    outlive a stop by a moment, since to a block `lock` is a stop and `unlock` a start.
    """

    def __init__(self, decoder: FrameDecoder, workers: int, when_behind: str) -> None:
        super().__init__("receiver", [np.complex64], [])
        self.statistics, self.publisher = Statistics(), _Publisher()
        self.on_frame: list[Callable[[ReceivedFrame], None]] = [self.publisher.publish_frame]
        self.on_samples: list[Callable[[Array], None]] = []
        self.thorough = False
        self._decoder, self._workers, self._when_behind = decoder, workers, when_behind
        self._rate = burst_format_of(decoder.config).sample_rate
        # A C++ block keeps emptying the radio's small buffer while Python is busy.
        self.buffer = blocks.copy(gr.sizeof_gr_complex)
        self._buffer_samples = int(np.clip(_BUFFER_SECONDS * self._rate, *_BUFFER_LIMITS))
        ask_for_buffer(self.buffer, self._buffer_samples)
        self._tally, self._delivered = Tally(self.statistics), 0
        self._life = threading.RLock()
        self._stopped_at: float | None = None
        self._is_kept = False
        self._open()

    def _open(self) -> None:
        self._link = Receiver(self._decoder, self._deliver, self._workers, self.statistics)
        self._link.tally = self._tally  # which knows the last frame, and so what a restart cost
        self._link.is_watched = lambda: self.thorough or self.publisher.wants_picture()
        self._is_open = True
        atexit.register(self._close_if_idle)

    def _close(self, ending: Callable[[], None]) -> None:
        atexit.unregister(self._close_if_idle)
        self._is_open = False
        self._guarded(ending)

    def _close_if_idle(self) -> None:
        with self._life:
            if self._is_open and self._stopped_at is not None:
                self._close(self._link.abandon)

    def _start(self) -> None:
        ask_for_buffer(self.buffer, self._buffer_samples)
        with self._life:
            self._stopped_at, self._said_behind = None, False
            if not self._is_open:
                self._open()
            if not self._is_kept:
                self._is_kept = True
                threading.Thread(target=self._keep, name="otfs-receiver", daemon=True).start()
        self._radio = RadioTags(self._link.synchroniser, self.statistics, self._rate, self._say)
        self._started, self._taken, self._outran_clock = time.monotonic(), 0, False

    def _work(self, inputs: list[Array], outputs: list[Array]) -> int:
        samples = inputs[0][:_LARGEST_BITE]
        tags = self.get_tags_in_window(0, 0, len(samples))
        for listener in self.on_samples:
            listener(samples)
        for run in self._radio.split(samples, self.nitems_read(0), tags):
            self._link.drop_when_behind = self._may_drop(len(inputs[0]))
            self._link.feed(run)
        self.consume(0, len(samples))
        self._taken += len(samples)
        if len(samples) < _NAP_SECONDS * 2 * self._rate:
            time.sleep(_NAP_SECONDS)
        return 0

    def _may_drop(self, waiting: int) -> bool:
        """A radio tags its stream. So can a file, but only a file gets ahead of the clock."""
        due = (time.monotonic() - self._started) * self._rate * 1.001
        self._outran_clock |= self._taken + waiting > due + self._buffer_samples / 4
        if self._when_behind == "auto":
            return bool(self._radio.last) and not self._outran_clock
        return self._when_behind == "drop"

    def _deliver(self, frame: ReceivedFrame) -> None:
        for listener in self.on_frame:
            listener(frame)
        self._delivered += 1

    def _keep(self) -> None:
        """Reports while the flowgraph runs, and lets the workers go once it stays stopped."""
        while True:
            time.sleep(_REPORT_SECONDS)
            with self._life:
                if self._stopped_at is None:
                    self._guarded(self._report)
                elif time.monotonic() > self._stopped_at + _LINGER_SECONDS:
                    self._close_if_idle()
                if not self._is_open:
                    self._is_kept = False
                    return

    def _report(self) -> None:
        self._link.raise_error()
        self.publisher.publish_statistics(self.statistics)
        if self.statistics.frames_dropped and not self._said_behind:
            self._said_behind = True
            self._say("falling behind, and dropping frames: add workers, or lower the rate")

    def _settles(self) -> bool:
        """Whether the workers come to have no frame left."""
        counts, deadline = self.statistics, time.monotonic() + _SETTLE_SECONDS
        while self._delivered + counts.frames_dropped < counts.frames_detected:
            if time.monotonic() > deadline:
                return False
            time.sleep(_NAP_SECONDS)
        return True

    def _stop(self) -> None:
        if self._is_open and self._ended_naturally():
            self._close(self._link.finish)
        elif self._is_open and (self.error or not self._settles()):
            self._close(self._link.abandon)
        with self._life:
            self._stopped_at = time.monotonic()
            self.publisher.publish_statistics(self.statistics)
        if self.detail().done():
            self.publisher._post_end()
