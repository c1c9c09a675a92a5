"""The receiver's first and last stages, for a chain with the single blocks between them."""

from collections import deque
from functools import partial

import numpy as np
import pmt

from ...dsp.arrays import Array
from ...dsp.channel import NO_PATHS
from ...dsp.detectors import Detection
from ...dsp.frame import FrameConfig, checked_config
from ...dsp.modulation import add_prefix
from ...link.air.format1 import check_stages, codec_of
from ...link.receiver import Tally
from ...link.reception.alignment import aligner_of
from ...link.reception.arrival import Arrival
from ...link.reception.decoding import ReceivedFrame, read_header, read_payload
from ...link.reception.statistics import INTAKE_FIELDS, Statistics
from ...link.reception.synchroniser import Synchroniser
from ..frames import Flushing, FrameBlock
from ..messages import Pacer, field, pdus_of, to_pmt, variance_from_pmt
from ..monitor import SpectrumProbe
from ..radio_tags import RadioTags, checked_rate
from .equalisation import CHANNEL, VARIANCE

SYNC = "otfs_sync"


class _Synchroniser(FrameBlock):
    def __init__(self, config: FrameConfig, sample_rate: float) -> None:
        super().__init__("synchroniser", np.complex64, 0, np.complex64, config.frame_length)
        self.statistics, self._config = Statistics(), config
        self._open = partial(Synchroniser, config, self.statistics, sample_rate=sample_rate)
        self._synchroniser = self._open()
        self._bursts: deque[Arrival] = deque()
        self._finished = False
        self._port, self._pacer = self._add_output_port("statistics"), Pacer()
        self._monitor, self._probe = self._add_output_port("monitor"), SpectrumProbe(sample_rate)

    def _start(self) -> None:
        super()._start()
        if self._finished:  # otherwise a restart is a gap, as after an overflow
            self._synchroniser, self._finished = self._open(), False
        self._radio = RadioTags(self._synchroniser, self.statistics, self._say)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [int(self._finished and not self._bursts and not len(self._pending))]

    def _work(self, inputs: list[Array], outputs: list[Array]) -> int:
        if not (self._bursts or len(self._pending)):
            self._listen(inputs[0])
        if self._bursts and not len(self._pending):
            burst = (arrival := self._bursts.popleft()).cleaned()
            self.statistics.count_burst(arrival.sighting.position, *burst.cleaning)
            frame = aligner_of(self._config).align(burst)
            found = {
                "time": frame.time,
                "carrier_offset_hz": frame.carrier_offset,
                "clock_offset_ppm": frame.measured_clock_offset * 1e6,
            }
            self._tag_frame(SYNC, to_pmt(self.intake_statistics() | found))
            self._pending = add_prefix(frame.samples[0], self._config.prefix_length)
        return self._hand_out(outputs)

    def _listen(self, samples: Array) -> None:
        position = self.nitems_read(0)
        if len(samples):
            tags = self.get_tags_in_window(0, 0, len(samples))
            for run in self._radio.split(samples, position, tags):
                self._bursts.extend(self._synchroniser.feed(run))
            if self._is_heard(self._monitor):
                if (spectra := self._probe.message_after(samples)) is not None:
                    self.message_port_pub(self._monitor, spectra)
            self.consume(0, len(samples))
            if self._pacer.is_due():
                self.message_port_pub(self._port, to_pmt(self.intake_statistics()))
        elif self.input_end and self.input_end.is_at(position):
            self._bursts.extend(self._synchroniser.finish())
            self._finished = True

    def intake_statistics(self) -> dict[str, float]:
        counted = self.statistics.as_dict()
        return {name: counted[name] for name in INTAKE_FIELDS}


class synchroniser(Flushing):
    """Samples to aligned frames at the symbol rate, as the demodulator takes them.

    It removes interference as the receiver does, and resamples from a radio's `sample_rate`.
    Each frame is tagged with its time and offsets. The input's own tags end here.
    """

    def __init__(self, config: FrameConfig, sample_rate: float | None = None) -> None:
        self._block = _Synchroniser(check_stages(config), checked_rate(sample_rate, config))
        super().__init__("synchroniser", self._block)
        for port in ("statistics", "monitor"):
            self._forward_output(self._block, port)

    def statistics(self) -> dict[str, float]:
        return self._block.intake_statistics()


class decoder(FrameBlock):
    """The detector's symbols to checked PDUs. Its statistics include the synchroniser's."""

    def __init__(self, config: FrameConfig) -> None:
        self._codec = codec_of(checked_config(config))
        super().__init__("decoder", np.complex64, config.data_symbols, None, 0)
        self._config, self._statistics = config, Statistics()
        self._tally = Tally(self._statistics)
        self._sync: dict[str, float] = {}
        self._pdus, self._report = map(self._add_output_port, ("pdus", "statistics"))

    def statistics(self) -> dict[str, float]:
        upstream = {name: self._sync[name] for name in INTAKE_FIELDS if name in self._sync}
        return self._statistics.as_dict() | upstream | {"frames_detected": self.frames}

    def _process(self, symbols: Array) -> Array:
        sync, channel, variance = map(self._frame_tag, (SYNC, CHANNEL, VARIANCE))
        self._sync = {} if sync is None else pmt.to_python(sync)
        frame = ReceivedFrame(
            self._sync.get("time", self.frames * self._config.frame_seconds),
            self._sync.get("carrier_offset_hz", 0.0),
            self._sync.get("clock_offset_ppm", 0.0),
            0.0 if channel is None else pmt.to_double(field(channel, "snr_db")),
            symbols[:0],
            NO_PATHS,
            symbols,
        )
        noise = 1.0 if variance is None else variance_from_pmt(variance)
        detection = Detection(np.nan_to_num(symbols, posinf=0, neginf=0), noise)
        if header := read_header(frame, detection, self._codec):
            if variance is None:  # no detector has said, so the header's known symbols do
                measured = self._codec.decoder_for(header).noise_ratio(detection)
                detection = Detection(detection.symbols, max(measured, 1e-6))
            read_payload(frame, detection, self._codec)
        self._tally.add(frame)
        for pdu in pdus_of(frame):
            self.message_port_pub(self._pdus, pdu)
        if self._is_heard(self._report):
            report = self.statistics() | {"frames_detected": self.frames + 1}
            self.message_port_pub(self._report, to_pmt(report))
        return symbols[:0]
