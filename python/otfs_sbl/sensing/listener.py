"""Samples to responses: finds each burst, and learns what was sent in it."""

from collections.abc import Callable, Iterator
from functools import lru_cache

import numpy as np

from ..dsp.arrays import Array
from ..dsp.frame import FrameConfig
from ..link.air.plan import Plan, plan_of
from ..link.receiver import Tally
from ..link.reception.arrival import Arrival, Burst
from ..link.reception.decoding import FrameDecoder, ReceivedFrame
from ..link.reception.statistics import Statistics
from ..link.reception.synchroniser import Synchroniser
from ..link.transmitter import Frame, Transmitter
from .reference import Reference
from .response import Response, ResponseMeter
from .settings import Coverage

_PATIENCE = 1.0  # seconds of silence, or four bursts, before another sender is followed
_LONGEST_LOSS = 1024  # frames: a longer jump in the numbers is another sender's
_CLOCK_ERROR = 1e-3  # no two clocks differ by more
_OURS = 0.4  # of the power: a burst whose echoes leave more is not the one that we send


@lru_cache(maxsize=4)
def own_frame(config: FrameConfig) -> Frame:
    """What a radar with its own transmitter sends, again and again. Any receiver can decode it."""
    transmitter = Transmitter(config)
    transmitter.queue.add(np.random.default_rng(0).bytes(transmitter.full_packet))
    return transmitter.next_frame()


def own_burst(config: FrameConfig) -> Array:
    data, plan, clip = own_frame(config)
    return plan.burst(data, clip)


class Listener:
    """With a `decoder`, each good frame is encoded again. Without, every burst is `own_frame`.

    `deliver` gets each decoded frame. `frames_used` counts those that gave a response.
    """

    def __init__(
        self,
        coverage: Coverage,
        decoder: FrameDecoder | None,
        statistics: Statistics | None = None,
        deliver: Callable[[ReceivedFrame], None] = lambda _: None,
    ) -> None:
        self._coverage, self._decoder, self._deliver = coverage, decoder, deliver
        self.statistics, self.frames_used = statistics or Statistics(), 0
        self.synchroniser = Synchroniser(coverage.config, self.statistics, coverage.antennas)
        self._tally, self._meter = Tally(self.statistics), ResponseMeter(coverage)
        if decoder:
            decoder.measures_noise = False
        self._own = None if decoder else self._reference(*own_frame(coverage.config))
        self._last: tuple[ReceivedFrame, Plan] | None = None
        self._missing = 0.0  # seconds of samples that were lost without a word

    def feed(self, samples: Array) -> Iterator[Response]:
        return self._responses(self.synchroniser.feed(samples))

    def finish(self) -> Iterator[Response]:
        return self._responses(self.synchroniser.finish())

    def _responses(self, arrivals: Iterator[Arrival]) -> Iterator[Response]:
        for arrival in arrivals:
            burst = arrival.cleaned()
            self.statistics.count_burst(arrival.sighting.position, *burst.cleaning)
            reference = (
                self._decoded(arrival, self._decoder) if self._decoder else self._matched(burst)
            )
            # What was blanked is missing from the direct path too, and would pass for targets.
            if reference and all(it.blanked is None for it in burst.conditions):
                response = self._meter.measure(burst, reference, burst.time + self._missing)
                if response and (self._decoder or self._is_ours(burst, reference, response)):
                    self.frames_used += 1
                    yield response

    def _matched(self, burst: Burst) -> Reference | None:
        is_alike = burst.announcement == own_frame(self._coverage.config).plan.announcement
        return self._own if is_alike else None

    def _is_ours(self, burst: Burst, reference: Reference, response: Response) -> bool:
        left = response.noise.sum() * reference.power * self._coverage.segment
        return bool(left < _OURS * sum(it.power for it in burst.conditions))

    def _decoded(self, arrival: Arrival, decoder: FrameDecoder) -> Reference | None:
        frame = decoder.decode(arrival)
        self._tally.add(frame)
        self._deliver(frame)
        plan = plan_of(self._coverage.config, frame.announcement)
        if not (frame.ok and frame.header and self._follows(frame, plan)):
            return None
        return self._reference(
            plan.codec.encode(frame.header, frame.payload), plan, frame.header.clip
        )

    def _follows(self, frame: ReceivedFrame, plan: Plan) -> bool:
        """Whether it is of the sender that is being followed. It also notes a gap in samples."""
        if self._last:
            last, last_plan = self._last
            since = frame.time - last.time
            if frame.sender != last.sender:
                if abs(since) < max(_PATIENCE, 4 * plan.seconds):
                    return False
            elif plan == last_plan:
                frames = ((frame.sequence or 0) - (last.sequence or 0)) % plan.codec.sequences
                # No sender's frames overlap, so this many cannot have come so soon.
                if frames < _LONGEST_LOSS and 0 < since < frames * plan.seconds * (
                    1 - _CLOCK_ERROR
                ):
                    self._missing += frames * plan.seconds - since
        self._last = frame, plan
        return True

    def _reference(self, data: Array, plan: Plan, clip: int) -> Reference | None:
        symbols = plan.sent_symbols(data, clip)[plan.lead_samples // 2 :]
        is_long = self._coverage.holds(len(symbols))
        return Reference(symbols, plan.burst_format, self._coverage) if is_long else None
