"""One aligned frame to its payload."""

from dataclasses import dataclass, field

import numpy as np

from ...dsp.arrays import Array, from_decibels
from ...dsp.channel import Channel, received_snr_db
from ...dsp.checks import check_name
from ...dsp.constellation import CONSTELLATIONS
from ...dsp.detectors import DEFAULT_DETECTOR, Detection, Detector, erasure, find_detector
from ...dsp.detectors.amp import amp
from ...dsp.detectors.problem import Problem
from ...dsp.estimators import DEFAULT_ESTIMATOR, Estimator, find_estimator
from ...dsp.frame import FrameConfig
from ...dsp.modulation import demodulate
from ..air.coding import codec_of
from ..air.header import Header, UnknownAirFormat
from ..air.ldpc import CODE_RATES, DEFAULT_CODE_RATE
from .alignment import aligner_of
from .synchroniser import Burst

# Es/N0 in dB at which each code rate all but never fails in Gaussian noise. Detection stops there,
# because the decoder's iterations are far cheaper than the detector's.
_ENOUGH_SNR = {
    "bpsk": (-0.6, 1.4, 2.4),
    "4qam": (2.4, 4.4, 5.4),
    "16qam": (8.0, 10.6, 12.0),
    "64qam": (12.8, 16.0, 17.6),
}
_PICTURE_DB = 30.0
EFFORTS = ("live", "best")


@dataclass(eq=False)
class ReceivedFrame:
    """A detected frame, whether or not it could be decoded.

    `packets` are those that this frame completed, and are always intact. `time` is in seconds,
    by the radio's clock or else from the first sample. `snr_db` is the received power over the
    noise in the symbol rate. `grid` is the received grid, and `symbols` the equalised data.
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
    thorough: bool = False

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
    assert frame.header
    frame.symbols = detection.symbols
    frame.payload, frame.ok = codec_of(config).decode(frame.header, detection)
    return frame.ok


class FrameDecoder:
    """The header names the modulation, yet has to be detected with the rest of the frame.

    So each frame is first taken to be like the last one, and is detected again if it is not.
    """

    def __init__(
        self,
        config: FrameConfig,
        estimator: str | Estimator = DEFAULT_ESTIMATOR,
        detector: str | Detector = DEFAULT_DETECTOR,
        effort: str = "best",
    ) -> None:
        check_name("effort", effort, EFFORTS)
        self.effort = effort
        codec_of(config)
        self.config, self._aligner = config, aligner_of(config)
        self._configs = {name: config.replace(constellation=name) for name in CONSTELLATIONS}
        self._mode = config.constellation, DEFAULT_CODE_RATE
        self._no_symbols = erasure(config).symbols
        self.use(estimator, detector)

    def use(self, estimator: str | Estimator, detector: str | Detector) -> None:
        find_detector(detector)
        self._estimate = find_estimator(estimator)
        self.methods = estimator, detector

    def decode(self, burst: Burst, thorough: bool = False) -> ReceivedFrame:
        """`thorough` lets the detector finish, for those who look at the symbols."""
        config, aligned = self.config, self._aligner.align(burst)
        grid = demodulate(np.atleast_2d(aligned.samples)[0], config.shape)
        channel = self._estimate(grid, config)
        frame = ReceivedFrame(
            aligned.time,
            aligned.carrier_offset,
            aligned.clock_offset * 1e6,
            received_snr_db(grid, channel),
            grid,
            channel,
            self._no_symbols,
            thorough=thorough,
        )
        mode = self._mode
        detection = self._detect(frame, mode[0], enough_snr_db(*mode))
        header = read_header(frame, detection, config)
        if header is None and mode[0] != "4qam" and frame.snr_db > _ENOUGH_SNR["bpsk"][0] - 3:
            detection = self._detect(frame, "4qam", _ENOUGH_SNR["4qam"][0])
            mode, header = ("4qam", DEFAULT_CODE_RATE), read_header(frame, detection, config)
        if header is None and frame.snr_db > _ENOUGH_SNR["4qam"][0]:
            detection = find_detector("lmmse", 0.5)(grid, channel, self._configs["4qam"])
            mode, header = ("", ""), read_header(frame, detection, config)
        if header is None:
            return frame

        self._mode = named = header.constellation, header.code_rate
        enough = enough_snr_db(*named)
        if named != mode:
            detection = self._detect(frame, header.constellation, enough)
        if read_payload(frame, detection, config):
            if thorough:
                frame.symbols = self._polish(frame, header.constellation).symbols
        elif np.mean(detection.variance) <= from_decibels(-enough):  # it stopped too early
            read_payload(frame, self._detect(frame, header.constellation, None), config)
        return frame

    def _polish(self, frame: ReceivedFrame, constellation: str) -> Detection:
        """A picture is not worth the time that falling back to `ep` takes."""
        if self.methods[1] != "amp":
            return self._detect(frame, constellation, _PICTURE_DB)
        problem = Problem(frame.grid, frame.channel, self._configs[constellation])
        return amp(problem, from_decibels(-_PICTURE_DB), fall_back=False)

    def _detect(self, frame: ReceivedFrame, constellation: str, stop_db: float | None) -> Detection:
        good_enough = 0 if stop_db is None else from_decibels(-stop_db)
        detect = find_detector(self.methods[1], good_enough)
        return detect(frame.grid, frame.channel, self._configs[constellation])


def enough_snr_db(constellation: str, code_rate: str) -> float:
    return _ENOUGH_SNR[constellation][CODE_RATES.index(code_rate)]
