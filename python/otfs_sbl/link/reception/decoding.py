"""One burst to its payload."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial

from ...dsp.arrays import Array, decibels
from ...dsp.channel import Channel
from ...dsp.constellation import CONSTELLATIONS
from ...dsp.detectors import DETECTORS, ChosenDetector, Detection, DetectorChoice
from ...dsp.detectors.beliefs import blank_prior
from ...dsp.estimators import DEFAULT_ESTIMATOR, ESTIMATORS, EstimatorChoice, find_estimator
from ...dsp.frame import FrameConfig
from ...dsp.methods import Method
from ...dsp.observation import Observation
from ...dsp.sparse.settings import SolverSettings
from ..air.coding import FrameCodec
from ..air.format2.announcement import Announcement
from ..air.format2.peaks import distortion
from ..air.header import HEADER_CELLS, Header, UnknownAirFormat
from ..air.plan import Plan, plan_of
from ..codes.base import MAX_ITERATIONS
from ..options import EFFORT, check_feedback
from .alignment import AlignedFrame, aligner_of
from .antennas import stacked
from .arrival import Arrival
from .effort import limits_of, solver_steps_of
from .extent import guard_needed
from .follower import steadied
from .loop import Round, TurboLoop
from .noise import is_overdriven, with_bounded_noise

# No header of format 1's size is read below it, whatever a loop gone astray makes of the noise.
_HEADER_SNR = 0.2
# A backlog goes through each step together, which keeps that step's code and tables in the cache.
# Eight frames of preset `air` then take a fifth less time, and more gain nothing.
_BATCH, _BATCH_CELLS = 8, 2**18
_MOST_DETECTORS = 256  # kept, since what is on the air chooses their frames


@dataclass(eq=False)
class ReceivedFrame:
    """A detected frame, whether or not it could be decoded.

    `packets` are those that this frame completed, and are always intact. `time` is in seconds,
    by the radio's clock or else from the first sample. `snr_db` is the received power over the
    noise and distortion in the symbol rate, summed over the antennas. `grid` is the received grid
    and `channel` its last estimate, both of the best antenna. `symbols` is the equalised data.
    A short burst of air format 2 has a smaller grid, but its Dopplers are in the usual bins.
    `rounds` has an entry for each round of the loop, if a trace was asked for.
    """

    time: float
    carrier_offset_hz: float
    clock_offset_ppm: float
    snr_db: float
    grid: Array
    channel: Channel
    symbols: Array
    ok: bool = False
    packets: list[bytes] = field(default_factory=list)
    header: Header | None = None
    payload: bytes = b""
    unsupported: bool = False
    overdriven: bool = False
    thorough: bool = False
    channels: list[Channel] = field(default_factory=list)  # of every antenna
    aligned: AlignedFrame | None = None
    rounds: list[Round] = field(default_factory=list)
    announcement: Announcement | None = None
    guard: tuple[float, float] | None = None  # the l_max and k_max that a long burst would need
    cleaning: tuple[int, float, float, bool] = 0, 0, 0, False

    @property
    def sender(self) -> int | None:
        """None in air format 1, or if the header was lost."""
        return self.header.sender if self.header else None

    @property
    def sequence(self) -> int | None:
        """None if the header was lost."""
        return self.header.sequence if self.header else None

    def __repr__(self) -> str:
        state = (
            f"{len(self.packets)} packets" if self.ok else "lost" if self.header else "no header"
        )
        number = "" if self.sequence is None else f" {self.sequence}"
        return f"<ReceivedFrame{number}: {state}, at {self.time:.4f} s, SNR {self.snr_db:.1f} dB>"


@lru_cache(maxsize=_MOST_DETECTORS)
def _with_constellation(config: FrameConfig, name: str) -> FrameConfig:
    return config.replace(constellation=name)


def read_header(frame: ReceivedFrame, detection: Detection, codec: FrameCodec) -> Header | None:
    frame.symbols = detection.symbols
    try:
        frame.header = codec.decode_header(detection)
    except UnknownAirFormat:
        frame.unsupported = True
    return frame.header


def read_payload(frame: ReceivedFrame, detection: Detection, codec: FrameCodec) -> Round:
    """In one go, with no feedback."""
    assert frame.header
    decoder = codec.decoder_for(frame.header)
    decoder.decode(detection, MAX_ITERATIONS)
    frame.symbols, (frame.payload, frame.ok) = detection.symbols, decoder.payload()
    noise, passed = frame.channel.noise_variance, decoder.words - decoder.failing
    return Round(detection.typical_variance, 1.0, noise, passed, decoder.words)


class FrameDecoder:
    """Estimates the channel, reads the header, and then detects and decodes the payload.

    The header names the constellation, so it is read by a linear pass that needs none: that of the
    waveform's default detector. With `feedback`, a detector that takes a prior then runs in the
    loop. Otherwise it runs once.

    `known_channels` makes it a genie, for the simulator: it replaces the estimator.
    """

    def __init__(
        self,
        config: FrameConfig,
        estimator: EstimatorChoice = DEFAULT_ESTIMATOR,
        detector: DetectorChoice = None,
        effort: str = "best",
        known_channels: Callable[[AlignedFrame], Sequence[Channel]] | None = None,
        settings: SolverSettings | None = None,
        feedback: str | bool = "on",
        trace: bool = False,
    ) -> None:
        EFFORT.check("effort", effort)
        self.config, self.effort, self._known_channels = config, effort, known_channels
        aligner_of(plan_of(config).config)  # which refuse a frame that they cannot use
        self._default, self._settings, self._trace = ChosenDetector(None, config), settings, trace
        self.measures_noise = True  # from the decoded data, which can take longer than decoding
        self.use(estimator, detector, feedback)

    def use(
        self, estimator: EstimatorChoice, detector: DetectorChoice, feedback: str | bool
    ) -> None:
        estimate, chosen = (
            find_estimator(estimator, self._settings),
            ChosenDetector(detector, self.config),
        )
        if loops := check_feedback(feedback) == "on" and chosen.takes_prior:
            chosen.check_for_loop()
        self._loops = loops
        self._is_default = repr(chosen.method) == repr(self._default.method)
        self._detectors = {(self.config, self.config.constellation, True): chosen}
        # A user's estimator may leave something for their detector, and so gets a frame at a time.
        is_ours = Method.of(estimator).source in ESTIMATORS and chosen.method.source in DETECTORS
        self.batch = min(max(_BATCH_CELLS // self.config.cells, 1), _BATCH) if is_ours else 1
        self._estimate, self.methods = estimate, (estimator, detector, feedback)

    def decode(self, arrival: Arrival, thorough: bool = False) -> ReceivedFrame:
        """`thorough` finishes the channel and the symbols, for those who look at them."""
        return self.decode_all([(arrival, thorough)])[0]

    def decode_all(self, tasks: Sequence[tuple[Arrival, bool]]) -> list[ReceivedFrame]:
        """Of up to `batch` bursts, which take each step in turn."""
        steps = zip(*(self._steps(*task) for task in tasks), strict=True)
        return [frame for step in steps for frame in step if frame]

    def _steps(self, arrival: Arrival, thorough: bool) -> Iterator[ReceivedFrame | None]:
        """It pauses after each step, and ends with the frame."""
        burst, genie = arrival.cleaned(), self._known_channels
        plan = plan_of(self.config, burst.announcement)
        config = plan.config
        aligned = aligner_of(config).align(steadied(burst, config) if config.wave_speed else burst)
        grids = stacked(list(map(config.layout.waveform.to_grid, aligned.samples)))
        yield None
        first = list(genie(aligned)) if genie else self._estimate(grids, config)
        yield None
        seen = Observation(grids, first, config.layout, aligned.samples, aligned.erasures)
        seen.most_solver_steps = solver_steps_of(self.effort, config)
        seen = with_bounded_noise(seen, first, list(seen.noise))
        detection = self._detector_for(config)(seen, blank_prior(config.data_symbols))
        yield None
        offsets = aligned.carrier_offset, aligned.measured_clock_offset * 1e6
        frame = ReceivedFrame(aligned.time, *offsets, 0, grids[0], first[0], detection.symbols)
        frame.thorough, frame.aligned, loop = thorough, aligned, None
        frame.announcement, frame.cleaning = burst.announcement, burst.cleaning
        header = read_header(frame, detection, plan.codec)
        yield None
        if header and self._loops:
            loop = self._iterate(frame, header, seen, detection, plan)
            seen = loop.seen
        elif header:
            detection = self._detector_for(config, header)(seen)
            only_round = read_payload(frame, detection, plan.codec)
            frame.rounds = [only_round] if self._trace else []
        yield None
        ratios = [seen.snr_of(antenna) for antenna in range(len(grids))]
        best = ratios.index(max(ratios))
        least = _HEADER_SNR * min(HEADER_CELLS / len(plan.codec.header_cells), 1)
        frame.snr_db = decibels(max(sum(ratios), least if header else 1e-3))
        frame.overdriven = not (header and header.clip) and is_overdriven(seen, first[best], best)
        if frame.ok and burst.announcement and not burst.announcement.is_short:
            frame.guard = guard_needed(first[best], self.config.cells / config.cells)
        if loop:
            if thorough:
                loop.polish()
            seen, frame.symbols = loop.seen, loop.detection.symbols
        frame.grid, frame.channel, frame.channels = grids[best], seen.channels[best], seen.channels
        if (share := self.config.cells / config.cells) != 1:  # a short burst's bins are wider
            frame.channel = replace(frame.channel, dopplers=frame.channel.dopplers * share)
        yield frame

    def _detector_for(self, config: FrameConfig, header: Header | None = None) -> ChosenDetector:
        """Without a header, it is the default one."""
        name = header.constellation if header else config.constellation
        if (key := (config, name, bool(header))) not in self._detectors:
            if len(self._detectors) > _MOST_DETECTORS:
                self._detectors.clear()
            choice = self.methods[1] if header else None
            self._detectors[key] = ChosenDetector(choice, _with_constellation(config, name))
        return self._detectors[key]

    def _iterate(
        self,
        frame: ReceivedFrame,
        header: Header,
        seen: Observation,
        detection: Detection,
        plan: Plan,
    ) -> TurboLoop:
        detect = self._detector_for(plan.config, header)
        if not self._is_default:  # the default's first round is the pass that gave the header
            detection = detect(seen, blank_prior(plan.config.data_symbols))
        decoder, refines = plan.codec.decoder_for(header), not self._known_channels
        limits = limits_of(self.effort, CONSTELLATIONS[header.constellation].bits, seen)
        rounds = frame.rounds if self._trace else None
        cuts = partial(distortion, clip=header.clip, pulse=plan.burst_format.pulse)
        loop = TurboLoop(
            detect, seen, detection, decoder, limits, refines, rounds, cuts if header.clip else None
        )
        loop.run()
        frame.payload, frame.ok = decoder.payload()
        is_short = plan.announcement and plan.announcement.is_short
        if self.measures_noise and (header.clip or not is_short):
            loop.measure_noise()
        return loop
