"""Samples to packets."""

import itertools
from collections import deque
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ..dsp.arrays import Array
from ..dsp.detectors import DetectorChoice
from ..dsp.estimators import DEFAULT_ESTIMATOR, EstimatorChoice
from ..dsp.frame import PRESETS, FrameConfig, checked_config
from .air.burst_format import burst_format_of
from .air.packets import Unpacker
from .air.plan import AIR_FORMATS
from .air.senders import Senders
from .diagnosis.examiner import Examiner
from .reception.arrival import Arrival
from .reception.decoding import FrameDecoder, ReceivedFrame
from .reception.pages import SharedPages
from .reception.pool import DecoderPool
from .reception.statistics import SenderCounts, Statistics
from .reception.stream import private_page
from .reception.synchroniser import Synchroniser

_GRACE_SECONDS = 0.3
_MOST_SENDERS = 64  # each may hold a megabyte of unfinished packets


class _Sender:
    def __init__(self, name: int | None) -> None:
        sequences = AIR_FORMATS[1 if name is None else 2].sequences
        self.unpacker, self.runs = Unpacker(sequences), Senders(sequences)
        self.failed = 0  # frames that named it, since its last good one


class Tally:
    """Takes decoded frames in order, counts them, and fills in their packets.

    A frame that fails counts as lost at once. The next good one puts the gap in its sender's
    sequence in place of those that named that sender or none. This adds the frames never detected,
    and forgives false preambles.
    """

    def __init__(self, statistics: Statistics) -> None:
        self._statistics, self._failed = statistics, 0
        self._senders: dict[int | None, _Sender] = {}

    def _sender(self, name: int | None) -> _Sender:
        """Beyond a limit, the one that has been silent for longest is forgotten."""
        sender = self._senders.pop(name) if name in self._senders else _Sender(name)
        self._senders[name] = sender
        if len(self._senders) > _MOST_SENDERS:
            del self._senders[oldest := next(iter(self._senders))]
            if oldest is not None:
                self._statistics.senders.pop(oldest, None)
        return sender

    def add(self, frame: ReceivedFrame) -> None:
        if frame.ok and frame.sequence is not None:
            frame.packets = self._sender(frame.sender).unpacker.packets(
                frame.payload, frame.sequence
            )
        self.count(frame)

    def count(self, frame: ReceivedFrame) -> None:
        statistics = self._statistics
        statistics.frames_unsupported += frame.unsupported
        statistics.frames_overdriven += frame.overdriven
        statistics.frames_lost += not frame.ok
        self._failed += not frame.ok and frame.sender is None
        if frame.sequence is None:
            return
        sender, own = self._sender(frame.sender), SenderCounts()
        if frame.sender is not None:
            own = statistics.senders.setdefault(frame.sender, own)
        statistics.headers_ok += 1
        statistics.snr_db = own.snr_db = frame.snr_db
        statistics.carrier_offset_hz = frame.carrier_offset_hz
        statistics.clock_offset_ppm = frame.clock_offset_ppm
        if not frame.ok:
            sender.failed += frame.sender is not None
            own.frames_lost += 1
            return
        if (missed := sender.runs.missed_before(frame.sequence)) is not None:
            statistics.frames_lost += missed - sender.failed - self._failed
            own.frames_lost += missed - sender.failed
        self._failed = sender.failed = 0
        for counts in (statistics, own):
            counts.frames_ok += 1
            counts.packets += len(frame.packets)
            counts.bytes += sum(map(len, frame.packets))


class Receiver:
    """Calls `deliver` with each detected frame, in order.

    With `workers` = 0 that happens inside `feed`. Otherwise frames are decoded in that many
    processes, and when they fall behind `feed` waits or, if `drop_when_behind` is set, drops them.
    `feed` takes (antennas, samples), or a plain array for one antenna. They are resampled from
    `sample_rate`, if that is given. Unless it `examines`, nothing tells why frames fail. One that
    `hears_both` has a frame of air format 1, and also takes bursts of its counterpart in format 2.
    """

    def __init__(
        self,
        decoder: FrameDecoder,
        deliver: Callable[[ReceivedFrame], None],
        workers: int = 0,
        statistics: Statistics | None = None,
        *,
        antennas: int = 1,
        sample_rate: float | None = None,
        examines: bool = True,
        hears_both: bool = False,
    ) -> None:
        self.statistics = statistics or Statistics()
        pages = SharedPages(decoder.config, workers) if workers else None
        new_page = pages.new_page if pages else private_page
        self.synchroniser = Synchroniser(
            decoder.config, self.statistics, antennas, sample_rate, hears_both, new_page
        )
        self.drop_when_behind = False
        self.is_watched: Callable[[], bool] = lambda: False  # asked for each frame's symbols
        self._decoder, self._deliver, self.tally = decoder, deliver, Tally(self.statistics)
        self._examiner = Examiner(decoder.config, self.statistics) if examines else None
        self._pool = DecoderPool(decoder, self._take, workers, antennas, pages) if pages else None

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

    def _decode(self, arrivals: Iterator[Arrival]) -> None:
        tasks = ((arrival, self.is_watched()) for arrival in arrivals)
        if self._pool:
            for task in tasks:
                if not self._pool.submit(*task, wait=not self.drop_when_behind):
                    self.statistics.frames_dropped += 1
        while batch := list(itertools.islice(tasks, self._decoder.batch)):
            for (arrival, _), frame in zip(batch, self._decoder.decode_all(batch), strict=True):
                self._take(arrival, frame)

    def _take(self, arrival: Arrival, frame: ReceivedFrame) -> None:
        self.statistics.count_burst(arrival.sighting.position, *frame.cleaning)
        if self._examiner:
            self._examiner.add(arrival, frame)
        self.tally.add(frame)
        self._deliver(frame)


def receive(
    samples: Array | Iterable[Array],
    config: FrameConfig = PRESETS["air"],
    estimator: EstimatorChoice = DEFAULT_ESTIMATOR,
    detector: DetectorChoice = None,
    *,
    antennas: int = 1,
    effort: str = "best",
    feedback: str | bool = "on",
    trace: bool = False,
) -> Iterator[ReceivedFrame]:
    """Every frame found in samples at twice `config.sample_rate`: one array, or chunks.

    With several `antennas`, the array or each chunk has the shape (antennas, samples). With
    `trace`, each frame has its `rounds`.
    """
    frames: deque[ReceivedFrame] = deque()
    decoder = FrameDecoder(
        checked_config(config), estimator, detector, effort, feedback=feedback, trace=trace
    )

    def keep(frame: ReceivedFrame) -> None:
        frame.aligned = None  # a caller who keeps every frame should not keep its samples too
        frames.append(frame)

    receiver = Receiver(decoder, keep, antennas=antennas)
    for piece in pieces_of(samples, config, antennas, decoder.batch):
        receiver.feed(piece)
        while frames:
            yield frames.popleft()
    receiver.finish()
    yield from frames


def pieces_of(
    samples: Array | Iterable[Array], config: FrameConfig, antennas: int, bursts: int = 1
) -> Iterator[Array]:
    """Of at most so many `bursts` each. For one antenna, the rows of a matrix are chunks."""
    step = bursts * burst_format_of(config).burst_samples
    leading = (antennas,) if antennas > 1 else ()
    is_one = isinstance(samples, np.ndarray) and samples.ndim <= 1 + len(leading)
    for chunk in map(np.asarray, [samples] if is_one else samples):
        if chunk.ndim == 0 or chunk.shape[:-1] != leading or not np.iscomplexobj(chunk):
            shape = f" of shape ({antennas}, samples)" * (antennas > 1)
            raise ValueError(f"the samples must be one complex array{shape}, or a sequence of them")
        yield from (chunk[..., start : start + step] for start in range(0, chunk.shape[-1], step))
