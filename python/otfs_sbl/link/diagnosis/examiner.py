"""Takes a second look at a few bursts, to tell why frames fail."""

import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from ...dsp.arrays import Array, from_decibels, power
from ...dsp.frame import FrameConfig, waveform_of
from ...dsp.pilots.correlators import Sampler
from ..air.burst_format import burst_format_of
from ..air.plan import Plan, plan_of
from ..reception.alignment import sampler_of
from ..reception.arrival import Arrival, Burst
from ..reception.decoding import ReceivedFrame
from ..reception.statistics import Statistics
from .clock import far_clock_offset
from .echoes import dopplers_of, preamble_paths
from .settings import guard_spans

# Between looks, in bursts and at least in seconds. At preset air they then take 2% of a core.
_INTERVAL_BURSTS, _INTERVAL_SECONDS = 128, 1.0
_WHILE_SOUND = 8  # times as long, while frames pass and the clock is within its limit
_LOOKS = 3  # at once, and remembered: a path that has faded in one frame shows in another
# Paths beyond the guard are to blame from this share of all noise and distortion, or about 1 dB.
_BLAMED = 0.2
_HARMFUL = 0.04  # of the received power is enough, since a lost frame overstates its noise
_NEGLIGIBLE = 1e-3  # of the received power: harmless to every constellation
# From this SNR up, a path that is too weak for the pilots to show can still cost a frame.
_CLEAR_SNR_DB = 8.0
_HARMFUL_SLIP = 0.5  # symbols over a frame: a timing error 12 dB under the signal
# A header survives a smaller slip. One that is lost with less is of other frame settings.
_FATAL_SLIP = 3.0
_WEAK = 0.5  # of a preamble's power is noise at 0 dB, a few dB above where headers fail
_PILOTS_HEARD = 0.5  # of what the preamble shows. Those of other frame settings match far less


@dataclass(frozen=True)
class Finding:
    """The paths span `delay` symbols and `doppler` Hz. Both are 0 if the guard holds them."""

    delay: float
    doppler: float
    is_weak: bool
    was_distorted: bool
    has_pilots: bool


class Examiner:
    """Give it every frame in order. It corrects the frame, and counts the causes that it finds.

    It seeks paths only in frames that failed or look overdriven, and only in a few. The others
    are taken to share the cause. The clock offset is checked now and then on good frames too,
    since they can decode at offsets whose measure has long wrapped.
    """

    def __init__(self, config: FrameConfig, statistics: Statistics) -> None:
        self._config, self._statistics = config, statistics
        self._interval = max(
            _INTERVAL_BURSTS * burst_format_of(config).burst_seconds, _INTERVAL_SECONDS
        )
        self._findings: deque[Finding] = deque(maxlen=_LOOKS)
        self._looks_left, self._looked_at, self._clock_time = 0.0, math.inf, math.inf
        self._far_clock: float | None = None
        # Lost samples look like a clock offset in one frame, so the next has to bear it out.
        self._is_clock_new = False

    def add(self, arrival: Arrival, frame: ReceivedFrame) -> None:
        is_suspect = frame.overdriven or not (frame.ok or frame.unsupported)
        looks, interval = is_suspect and self._take_look(frame), self._interval
        if frame.ok and self._far_clock is None:
            interval *= _WHILE_SOUND
        is_due = frame.header is not None and abs(frame.time - self._clock_time) > interval
        if looks or is_due or self._is_clock_new:
            plan, burst = plan_of(self._config, frame.announcement), arrival.cleaned()
            config = plan.config
            antenna, near = _best_antenna(config, burst), frame.clock_offset_ppm * 1e-6
            far = far_clock_offset(config, _sampler(config, burst, antenna, 0), near)
            if looks:
                sample = _sampler(config, burst, antenna, far or near)
                self._findings.append(_examine(plan, sample, frame))
            has_pilots = self._findings and self._findings[-1].has_pilots
            if not (frame.header or (has_pilots and _slip(config, far) > _FATAL_SLIP)):
                far = None
            self._is_clock_new = far is not None and self._far_clock is None
            self._far_clock, self._clock_time = far, frame.time
        if self._far_clock is not None:
            frame.clock_offset_ppm = self._statistics.clock_offset_ppm = self._far_clock * 1e6
        if is_suspect:
            self._blame(frame)

    def _take_look(self, frame: ReceivedFrame) -> bool:
        """Whether this frame gets one. Overdrive is never named from a look at other failures."""
        waited = abs(frame.time - self._looked_at) / self._interval  # a radio's time can go back
        if waited > _LOOKS:
            self._findings.clear()
        looks = min(self._looks_left + waited, _LOOKS)
        is_new = frame.overdriven and not any(it.was_distorted for it in self._findings)
        if looks < 1 and not is_new:
            return False
        self._looks_left, self._looked_at = looks - 1, frame.time
        return True

    def _blame(self, frame: ReceivedFrame) -> None:
        config, statistics, findings = self._config, self._statistics, self._findings
        delay, doppler = max(it.delay for it in findings), max(it.doppler for it in findings)
        is_weak = 2 * sum(it.is_weak for it in findings) > len(findings)
        if _slip(config, self._far_clock) > _HARMFUL_SLIP and not is_weak:
            statistics.frames_off_clock += not self._is_clock_new
        elif delay or doppler:
            statistics.frames_beyond_guard += 1
            statistics.echo_delay_us = delay / config.sample_rate * 1e6
            statistics.echo_doppler_hz = doppler
        else:
            statistics.frames_weak += is_weak and not frame.ok
            return
        frame.overdriven = False


def _slip(config: FrameConfig, offset: float | None) -> float:
    """Symbols over a frame, beyond what alignment follows."""
    return (abs(offset or 0) - config.largest_stretch) * config.body_length


def _examine(plan: Plan, sample: Sampler, frame: ReceivedFrame) -> Finding:
    config = plan.config
    paths, (delay_span, doppler_span) = preamble_paths(config, sample), guard_spans(config)
    delays, dopplers = paths.delays, dopplers_of(config, sample, paths, config.layout.pilot_body)
    has_pilots = bool(dopplers.shares.sum() > _PILOTS_HEARD * delays.shares.sum())
    # The power beyond the guard that counts as the cause: `_BLAMED` of the noise, as the frame
    # or its preamble shows that, whichever is less.
    blamed = min(_BLAMED / (1 + from_decibels(frame.snr_db)), max(_BLAMED * paths.noise, _HARMFUL))
    blamed = max(blamed, _NEGLIGIBLE)
    if frame.header and frame.snr_db > _CLEAR_SNR_DB and dopplers.beyond(doppler_span) < blamed:
        # Even a payload that failed is mostly right, and has ten times the pilots' energy.
        symbols = plan.codec.encode(frame.header, frame.payload)
        body = waveform_of(config).to_samples(config.layout.grid_of(symbols))
        dopplers = dopplers_of(config, sample, paths, body)
    delay = doppler = 0.0
    beyond = max(delays.beyond(delay_span), dopplers.beyond(doppler_span))
    if beyond > blamed and (frame.header or has_pilots or delays.beyond(delay_span) > blamed):
        # Wider settings must also hold the paths that only the noise would then outweigh.
        negligible = max(min(_BLAMED * paths.noise, blamed), _NEGLIGIBLE)
        delay, doppler = delays.extent(negligible), dopplers.extent(negligible)
    hertz = doppler * config.doppler_resolution
    return Finding(delay, hertz, paths.noise > _WEAK, frame.overdriven, has_pilots)


def _sampler(config: FrameConfig, burst: Burst, antenna: int, drift: float) -> Sampler:
    """Takes places in half symbols of the sender's clock."""
    sample = sampler_of(
        burst_format_of(config).pulse, burst.samples[antenna], burst.conditions[antenna]
    )

    def at(places: Array, count: int) -> Array:
        return sample(burst.frequency, drift, places * (1 + drift), count)

    return at


def _best_antenna(config: FrameConfig, burst: Burst) -> int:
    if len(burst.samples) == 1:
        return 0
    preamble = burst_format_of(config).preamble
    heard = [
        _sampler(config, burst, it, 0)(np.zeros(1), len(preamble))[0]
        for it in range(len(burst.samples))
    ]
    return int(np.argmax(power(np.array(heard) @ preamble.conj())))
