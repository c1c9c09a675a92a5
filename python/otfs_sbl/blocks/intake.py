"""Inside the receiver block: from the scheduler to the link's receiver, and back to the ports."""

import atexit
import os
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from gnuradio import blocks, gr

from ..dsp.arrays import Array
from ..link.receiver import Receiver, Tally
from ..link.reception.decoding import FrameDecoder, ReceivedFrame
from ..link.reception.statistics import Statistics
from .base import Block, ask_for_buffer
from .messages import Pacer, pdus_of, to_pmt
from .monitor import SpectrumProbe, frame_message
from .radio_tags import RadioTags

PORTS = ("pdus", "statistics", "monitor")
_BUFFER_SECONDS, _BUFFER_LIMITS = 0.4, (2**17, 2**23)
_LARGEST_BITE = 2**18
_NAP_SECONDS = 0.001  # a radio's small packets would each cost a call into Python
_REPORT_SECONDS = 0.25
_SETTLE_SECONDS = 0.5  # for the frames that the workers hold when the flowgraph is stopped
_LINGER_SECONDS = 1.0


@dataclass(frozen=True)
class Settings:
    """The receiver block's arguments, checked."""

    workers: int
    when_behind: str
    sample_rate: float
    effort: str
    antennas: int


class _Publisher(Block):
    """Owns the message ports.

    A block's listeners are told of its end before its `stop` runs, and the intake still has
    frames to deliver then. So the intake ends this block itself, afterwards.
    """

    def __init__(self, constellation: str, sample_rate: float) -> None:
        super().__init__("receiver_ports", [], [])
        self._pdus, self._statistics, self._monitor = map(self._add_output_port, PORTS)
        self._pacer, self._probe = Pacer(), SpectrumProbe(sample_rate)
        self._constellation = constellation

    def wants_picture(self) -> bool:
        return self._is_heard(self._monitor) and self._pacer.is_due()

    def publish_frame(self, frame: ReceivedFrame) -> None:
        for pdu in pdus_of(frame) if self._is_heard(self._pdus) else ():
            self.message_port_pub(self._pdus, pdu)
        if frame.thorough and self._is_heard(self._monitor):
            if frame.header:
                self._constellation = frame.header.constellation
            seen = frame.grid, frame.channel, frame.symbols, self._constellation, frame.snr_db
            self.message_port_pub(self._monitor, frame_message(*seen))

    def publish_spectrum(self, samples: Array) -> None:
        if self._is_heard(self._monitor):
            if (message := self._probe.message_after(samples)) is not None:
                self.message_port_pub(self._monitor, message)

    def publish_statistics(self, statistics: Statistics) -> None:
        self.message_port_pub(self._statistics, to_pmt(statistics.as_dict()))


class Intake(Block):
    """Connect the samples to `buffer`, and that to this block.

    Workers take a second to start, and a radio would not wait. So they start with the block, and
    outlive a stop by a moment, since to a block `lock` is a stop and `unlock` a start.
    """

    def __init__(self, decoder: FrameDecoder, settings: Settings) -> None:
        super().__init__("receiver", [np.complex64] * settings.antennas, [])
        self.statistics = Statistics()
        self.publisher = _Publisher(decoder.config.constellation, settings.sample_rate)
        self.on_frame: list[Callable[[ReceivedFrame], None]] = [self.publisher.publish_frame]
        self.on_samples: list[Callable[[Array], None]] = []
        self.thorough = False
        self._decoder, self._settings, self._rate = decoder, settings, settings.sample_rate
        # A C++ block keeps emptying the radio's small buffer while Python is busy.
        self.buffer = blocks.copy(gr.sizeof_gr_complex)
        self.buffer.set_tag_propagation_policy(gr.TPP_ONE_TO_ONE)
        self._buffer_samples = int(np.clip(_BUFFER_SECONDS * self._rate, *_BUFFER_LIMITS))
        self._ask_for_buffers()
        self._tally = Tally(self.statistics)
        self._life = threading.RLock()
        self._stopped_at: float | None = None
        self._is_kept = False
        self._open()

    def _ask_for_buffers(self) -> None:
        for port in range(self._settings.antennas):
            ask_for_buffer(self.buffer, self._buffer_samples, port)

    def set_processor_affinity(self, cores: Sequence[int]) -> None:
        super().set_processor_affinity(cores)
        self._pin_workers(cores)

    def unset_processor_affinity(self) -> None:
        self.gateway.unset_processor_affinity()
        self._pin_workers(list(os.sched_getaffinity(os.getpid())))

    def _pin_workers(self, cores: Sequence[int]) -> None:
        """They do most of this block's work."""
        if cores and self._link._pool:
            self._link._pool.pin(cores)

    def _open(self) -> None:
        self._link = Receiver(
            self._decoder,
            self._deliver,
            self._settings.workers,
            self.statistics,
            antennas=self._settings.antennas,
            sample_rate=self._rate,
        )
        self._link.tally = self._tally  # which knows the last frame, and so what a restart cost
        self._link.is_watched = lambda: self.thorough or self.publisher.wants_picture()
        self._pin_workers(self.processor_affinity())
        self._is_open = True
        self._delivered = self.statistics.frames_detected - self.statistics.frames_dropped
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
        self._started, self._taken, self._outran_clock = time.monotonic(), 0, False
        self._ask_for_buffers()
        with self._life:
            self._stopped_at, self._said_behind = None, False
            if not self._is_open:
                self._open()
            if not self._is_kept:
                self._is_kept = True
                threading.Thread(target=self._keep, name="otfs-receiver", daemon=True).start()
        self._radio = RadioTags(self._link.synchroniser, self.statistics, self._say)

    def _work(self, inputs: list[Array], outputs: list[Array]) -> int:
        waiting = min(map(len, inputs))
        count = min(waiting, _LARGEST_BITE)
        samples = np.stack([it[:count] for it in inputs]) if inputs[1:] else inputs[0][:count]
        tags = self.get_tags_in_window(0, 0, count)
        self.publisher.publish_spectrum(inputs[0][:count])
        for listener in self.on_samples:
            listener(samples)
        for run in self._radio.split(samples, self.nitems_read(0), tags):
            self._suit_source(waiting)
            self._link.feed(run)
        self.consume_each(count)
        self._taken += count
        if count < _NAP_SECONDS * 2 * self._rate:
            time.sleep(_NAP_SECONDS)
        return 0

    def _suit_source(self, waiting: int) -> None:
        """A radio tags its stream. So can a file, but only a file gets ahead of the clock."""
        due = (time.monotonic() - self._started) * self._rate * 1.001
        self._outran_clock |= self._taken + waiting > due + self._buffer_samples / 4
        is_radio, choice = bool(self._radio.last) and not self._outran_clock, self._settings
        drops = is_radio if choice.when_behind == "auto" else choice.when_behind == "drop"
        self._link.drop_when_behind = drops
        if choice.effort == "auto":
            self._decoder.effort = "live" if is_radio or drops else "best"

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
        if self._is_done():
            self.publisher._post_end()
