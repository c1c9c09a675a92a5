"""Samples to packets."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ..dsp.arrays import Array
from ..dsp.detectors import DEFAULT_DETECTOR, Detector
from ..dsp.estimators import DEFAULT_ESTIMATOR, Estimator
from ..dsp.frame import PRESETS, FrameConfig, checked_config
from .air.burst_format import burst_format_of
from .air.header import frames_between
from .air.packets import Unpacker
from .reception.decoding import FrameDecoder, ReceivedFrame
from .reception.pool import DecoderPool
from .reception.statistics import Statistics
from .reception.synchroniser import Burst, Synchroniser

_GRACE_SECONDS = 0.3


class Tally:
    """Takes decoded frames in order, counts them, and fills in their packets."""

    def __init__(self, statistics: Statistics) -> None:
        self._statistics, self._unpacker = statistics, Unpacker()
        self._last: int | None = None

    def add(self, frame: ReceivedFrame) -> None:
        if frame.ok and frame.sequence is not None:
            frame.packets = self._unpacker.packets(frame.payload, frame.sequence)
        self.count(frame)

    def count(self, frame: ReceivedFrame) -> None:
        statistics = self._statistics
        statistics.frames_unsupported += frame.unsupported
        if frame.sequence is None:
            return
        statistics.headers_ok += 1
        statistics.snr_db = frame.snr_db
        statistics.carrier_offset_hz = frame.carrier_offset_hz
        statistics.clock_offset_ppm = frame.clock_offset_ppm
        if not frame.ok:
            return
        statistics.frames_lost += frames_between(self._last, frame.sequence)
        self._last = frame.sequence
        statistics.frames_ok += 1
        statistics.packets += len(frame.packets)
        statistics.bytes += sum(map(len, frame.packets))


class Receiver:
    """Calls `deliver` with each detected frame, in order.

    With `workers` = 0 that happens inside `feed`. Otherwise frames are decoded in that many
    processes, and when they fall behind `feed` waits or, if `drop_when_behind` is set, drops them.
    """

    def __init__(
        self,
        decoder: FrameDecoder,
        deliver: Callable[[ReceivedFrame], None],
        workers: int = 0,
        statistics: Statistics | None = None,
    ) -> None:
        self.statistics = statistics or Statistics()
        self.synchroniser = Synchroniser(decoder.config, self.statistics)
        self.drop_when_behind = False
        self.is_watched: Callable[[], bool] = lambda: False  # asked for each frame's symbols
        self._decoder, self._deliver, self._tally = decoder, deliver, Tally(self.statistics)
        self._pool = DecoderPool(decoder, self._take, workers) if workers else None

    def raise_error(self) -> None:
        """Raises what a worker has met, if anything."""
        if self._pool:
            self._pool.raise_error()

    def feed(self, samples: Array) -> None:
        self.raise_error()
        self._decode(self.synchroniser.feed(samples))

    def finish(self) -> None:
        """Ends the stream, and returns once every frame has been delivered."""
        self.drop_when_behind = False
        try:
            self._decode(self.synchroniser.finish())
        finally:
            self._close()

    def abandon(self) -> None:
        """Stops within a moment. Frames that are not done by then count as dropped."""
        self._close(_GRACE_SECONDS)

    def _close(self, patience: float | None = None) -> None:
        if self._pool:
            self.statistics.frames_dropped += self._pool.close(patience)
        self.raise_error()

    def _decode(self, bursts: Iterator[Burst]) -> None:
        for burst in bursts:
            if self._pool is None:
                self._take(self._decoder.decode(burst, self.is_watched()))
            elif not self._pool.submit(burst, self.is_watched(), wait=not self.drop_when_behind):
                self.statistics.frames_dropped += 1

    def _take(self, frame: ReceivedFrame) -> None:
        self._tally.add(frame)
        self._deliver(frame)


def receive(
    samples: Array | Iterable[Array],
    config: FrameConfig = PRESETS["air"],
    estimator: str | Estimator = DEFAULT_ESTIMATOR,
    detector: str | Detector = DEFAULT_DETECTOR,
) -> Iterator[ReceivedFrame]:
    """Every frame found in samples at twice `config.sample_rate`: one array, or chunks."""
    frames: deque[ReceivedFrame] = deque()
    receiver = Receiver(FrameDecoder(checked_config(config), estimator, detector), frames.append)
    step = burst_format_of(config).burst_samples
    for chunk in [samples] if isinstance(samples, np.ndarray) and samples.ndim == 1 else samples:
        if np.ndim(chunk) != 1 or not np.iscomplexobj(chunk):
            raise ValueError("the samples must be one complex array, or a sequence of them")
        for start in range(0, len(chunk), step):
            receiver.feed(chunk[start : start + step])
            while frames:
                yield frames.popleft()
    receiver.finish()
    yield from frames
