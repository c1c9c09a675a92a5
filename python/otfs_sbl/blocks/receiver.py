"""The whole receiver as one block."""

import threading
import time
from collections.abc import Callable

import numpy as np
from gnuradio import blocks, gr

from ..dsp.arrays import Array
from ..dsp.checks import check_name, check_whole
from ..dsp.detectors import DEFAULT_DETECTOR, Detector
from ..dsp.estimators import DEFAULT_ESTIMATOR, Estimator
from ..dsp.frame import FrameConfig, checked_config
from ..link.air.burst_format import burst_format_of
from ..link.receiver import Receiver
from ..link.reception.decoding import FrameDecoder, ReceivedFrame
from ..link.reception.pool import MAX_WORKERS
from ..link.reception.statistics import Statistics
from .base import Block, Composite
from .messages import Pacer, monitor_message, pdus_of, to_pmt
from .radio_tags import RadioTags

WHEN_BEHIND = ("auto", "drop", "wait")
_PORTS = ("pdus", "statistics", "monitor")
_BUFFER_SECONDS, _BUFFER_LIMITS = 0.4, (2**17, 2**23)
_LARGEST_BITE = 2**17
_NAP_SECONDS = 0.001  # a radio's small packets would each cost a call into Python
_REPORT_SECONDS = 0.25


class _Publisher(Block):
    """Owns the message ports.

    A block's listeners are told of its end before its `stop` runs, and the intake still has
    frames to deliver then. So the intake ends this block itself, afterwards.
    """

    def __init__(self) -> None:
        super().__init__("receiver_ports", [], [])
        self._pdus, self._statistics, self._monitor = map(self._add_output_port, _PORTS)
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


class _Intake(Block):
    def __init__(self, decoder: FrameDecoder, workers: int, when_behind: str) -> None:
        super().__init__("receiver", [np.complex64], [])
        self.statistics, self.publisher = Statistics(), _Publisher()
        self.on_frame: list[Callable[[ReceivedFrame], None]] = [self.publisher.publish_frame]
        self.on_samples: list[Callable[[Array], None]] = []
        self._decoder, self._workers, self._when_behind = decoder, workers, when_behind
        self._rate = burst_format_of(decoder.config).sample_rate
        self.buffer_samples = int(np.clip(_BUFFER_SECONDS * self._rate, *_BUFFER_LIMITS))
        self.watched = False
        self._open()  # now, since a radio would not wait for the workers to start

    def _open(self) -> None:
        self._link = Receiver(self._decoder, self._deliver, self._workers, self.statistics)
        self._link.is_watched = lambda: self.watched or self.publisher.wants_picture()
        self._used = False

    def _start(self) -> None:
        if self._used:
            self._guarded(self._open)
        self._used = True
        self._radio = RadioTags(self._link.synchroniser, self.statistics, self._rate, self._say)
        self._started, self._taken, self._outran_clock = time.monotonic(), 0, False
        self._said_behind, self._stopping = False, threading.Event()
        self._reporter = threading.Thread(target=self._guarded, args=(self._report,), daemon=True)
        self._reporter.start()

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
        self._outran_clock |= self._taken + waiting > due + self.buffer_samples / 4
        if self._when_behind == "auto":
            return bool(self._radio.last) and not self._outran_clock
        return self._when_behind == "drop"

    def _deliver(self, frame: ReceivedFrame) -> None:
        for listener in self.on_frame:
            listener(frame)

    def _report(self) -> None:
        while not self._stopping.wait(_REPORT_SECONDS):
            self._link.raise_error()
            self.publisher.publish_statistics(self.statistics)
            if self.statistics.frames_dropped and not self._said_behind:
                self._said_behind = True
                self._say("falling behind, and dropping frames: add workers, or lower the rate")

    def _stop(self) -> None:
        self._guarded(self._link.finish if self._ended_naturally() else self._link.abandon)
        self._stopping.set()
        self._reporter.join()
        self.publisher.publish_statistics(self.statistics)
        if self.detail().done():
            self.publisher._post_end()


class receiver(Composite):
    """Samples at twice `config.sample_rate` to checked PDUs, in `workers` processes.

    `when_behind` is "drop" (whole frames), "wait", or "auto": drop from a radio, wait for a file.
    """

    def __init__(
        self,
        config: FrameConfig,
        estimator: str | Estimator = DEFAULT_ESTIMATOR,
        detector: str | Detector = DEFAULT_DETECTOR,
        workers: int = 1,
        when_behind: str = "auto",
    ) -> None:
        check_name("choice for when_behind", when_behind, WHEN_BEHIND)
        workers = check_whole("workers", workers, 1, MAX_WORKERS)
        self._decoder = FrameDecoder(checked_config(config), estimator, detector)
        self._intake = intake = _Intake(self._decoder, workers, when_behind)
        super().__init__("receiver", [gr.sizeof_gr_complex], [], [intake, intake.publisher])
        # A C++ block keeps emptying the radio's small buffer while Python is busy.
        self._buffer = blocks.copy(gr.sizeof_gr_complex)
        self._buffer.set_min_output_buffer(0, intake.buffer_samples)
        self.connect(self, self._buffer, intake)
        for port in _PORTS:
            self._forward_output(intake.publisher, port)

    def statistics(self) -> dict[str, float]:
        return self._intake.statistics.as_dict()

    def _listen(
        self,
        on_frame: Callable[[ReceivedFrame], None],
        on_samples: list[Callable[[Array], None]],
        watched: bool,
    ) -> Statistics:
        """Lets the command line take frames and samples directly, and watch the counters."""
        self._intake.on_frame.append(on_frame)
        self._intake.on_samples += on_samples
        self._intake.watched = watched
        return self._intake.statistics

    def set_estimator(self, estimator: str | Estimator) -> None:
        self._decoder.use(estimator, self._decoder.methods[1])

    def set_detector(self, detector: str | Detector) -> None:
        self._decoder.use(self._decoder.methods[0], detector)
