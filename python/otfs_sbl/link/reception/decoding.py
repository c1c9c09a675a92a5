"""One burst to its payload."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from ...dsp.arrays import Array, decibels, from_decibels
from ...dsp.channel import Channel
from ...dsp.checks import check_name
from ...dsp.constellation import CONSTELLATIONS
from ...dsp.detectors import Detection, Detector, detector_for, find_detector
from ...dsp.estimators import DEFAULT_ESTIMATOR, Estimator
from ...dsp.feedback import EQUALISERS
from ...dsp.feedback.antennas import combine, find_joint_estimator
from ...dsp.feedback.observation import Observation
from ...dsp.frame import FrameConfig
from ...dsp.sparse.settings import SolverSettings
from ...dsp.waveforms import waveform_of
from ..air.coding import codec_of
from ..air.header import Header, UnknownAirFormat
from .alignment import AlignedFrame, aligner_of
from .effort import EFFORTS, Budget
from .loop import TurboLoop
from .synchroniser import Burst

# Distortion is overdrive when it is this strong, against the signal and against the noise.
_OVERDRIVE_DB, _OVERDRIVE_SHARE = -22.0, 0.6
_HEADER_SNR = 0.2  # no header is read below it, whatever a loop that went astray makes of the noise

__all__ = ["EFFORTS", "FrameDecoder", "ReceivedFrame", "read_header", "read_payload"]


@dataclass(eq=False)
class ReceivedFrame:
    """A detected frame, whether or not it could be decoded.

    `packets` are those that this frame completed, and are always intact. `time` is in seconds,
    by the radio's clock or else from the first sample. `snr_db` is the received power over the
    noise and distortion in the symbol rate, summed over the antennas. `grid` is the received grid
    and `channel` its last estimate, both of the best antenna. `symbols` is the equalised data.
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

    @property
    def sequence(self) -> int | None:
        """None if the header was lost."""
        return self.header.sequence if self.header else None


def read_header(frame: ReceivedFrame, detection: Detection, config: FrameConfig) -> Header | None:
    frame.symbols = detection.symbols
    try:
        frame.header = codec_of(config).decode_header(detection)
    except UnknownAirFormat:
        frame.unsupported = True
    return frame.header


def read_payload(frame: ReceivedFrame, detection: Detection, config: FrameConfig) -> bool:
    """In one go, with no feedback."""
    assert frame.header
    frame.symbols = detection.symbols
    frame.payload, frame.ok = codec_of(config).decode(frame.header, detection)
    return frame.ok


class FrameDecoder:
    """The waveform's own equaliser, which needs no constellation at first, gives the header.

    Its loop then goes on to the payload. Any other detector runs once in the loop's place, and
    any other estimator's channel is used as it is, so that each shows its own merit.

    `known_channels` makes it a genie, for the simulator: it replaces the estimator.
    """

    def __init__(
        self,
        config: FrameConfig,
        estimator: str | Estimator = DEFAULT_ESTIMATOR,
        detector: str | Detector | None = None,
        effort: str = "best",
        known_channels: Callable[[AlignedFrame], Sequence[Channel]] | None = None,
        settings: SolverSettings | None = None,
    ) -> None:
        check_name("effort", effort, EFFORTS)
        self.config, self.effort, self._known_channels = config, effort, known_channels
        self._codec, self._aligner = codec_of(config), aligner_of(config)
        self._waveform, self._settings = waveform_of(config), settings
        self._configs = {name: config.replace(constellation=name) for name in CONSTELLATIONS}
        self.use(estimator, detector)

    def use(self, estimator: str | Estimator, detector: str | Detector | None) -> None:
        chosen = detector_for(detector, self.config)
        self._detect = None if chosen == self._waveform.detector else find_detector(chosen)
        self._estimate = find_joint_estimator(estimator, self._settings)
        self._refines = estimator == DEFAULT_ESTIMATOR and not self._known_channels
        self.methods = estimator, detector

    def decode(self, burst: Burst, thorough: bool = False) -> ReceivedFrame:
        """`thorough` finishes the channel and the symbols, for those who look at them."""
        config, aligned = self.config, self._aligner.align(burst)
        grids = [self._waveform.to_grid(row) for row in aligned.samples]
        genie = self._known_channels
        channels = list(genie(aligned)) if genie else self._estimate(grids, config)
        seen = Observation(aligned.samples, channels, config, aligned.erasures)
        equaliser = EQUALISERS[self._waveform.detector](seen)
        detection = equaliser.detect()

        offsets = aligned.carrier_offset, aligned.clock_offset * 1e6
        frame = ReceivedFrame(aligned.time, *offsets, 0, grids[0], channels[0], detection.symbols)
        frame.thorough, frame.aligned, frame.channels = thorough, aligned, channels
        header = read_header(frame, detection, config)
        if header and (detect := self._detect):
            named = self._configs[header.constellation]
            pairs = zip(grids, channels, strict=True)
            read_payload(frame, combine([detect(*pair, named) for pair in pairs]), config)
        elif header:
            decoder, budget = self._codec.decoder_for(header), Budget(self.effort, header, seen)
            loop = TurboLoop(equaliser, detection, decoder, budget, self._refines)
            loop.run()
            frame.payload, frame.ok = decoder.payload()
            loop.measure_noise()
            _rate(frame, seen)
            if thorough:
                loop.polish()
            frame.symbols, frame.channels = loop.detection.symbols, loop.channels()
        if not header or self._detect:
            _rate(frame, seen)
        best = max(range(len(grids)), key=seen.snr_of)
        frame.grid, frame.channel = grids[best], frame.channels[best]
        return frame


def _rate(frame: ReceivedFrame, seen: Observation) -> None:
    """Fills in the SNR, and whether distortion is what holds it down."""
    ratios = [seen.snr_of(antenna) for antenna in range(len(seen.levels))]
    frame.snr_db = decibels(max(sum(ratios), _HEADER_SNR if frame.header else 1e-3))
    best = ratios.index(max(ratios))
    quiet = seen.channels[best].noise_variance
    distortion = seen.noise[best] - seen.errors[best] - quiet
    bar = max(from_decibels(_OVERDRIVE_DB) * seen.levels[best], _OVERDRIVE_SHARE * quiet)
    # Only a pilot's guard is spared by distortion, and erasures look like it too.
    can_tell = any(seen.config.guard_shape) and not seen.erasures
    frame.overdriven = bool(distortion > bar and can_tell)
