"""The inputs that cost the receiver most, each timed on one core with effort `live`."""

import dataclasses
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...channels.fading import ChannelModel
from ...dsp.arrays import Array, complex_noise, mean_power
from ...dsp.frame import FrameConfig
from ...dsp.resampler import resampler_to
from ...link.air.burst_format import burst_format_of
from ...link.receiver import Receiver
from ...link.reception.decoding import FrameDecoder
from .workload import CHANNEL, IMPAIRMENTS, SNR_DB, Workload

_SAMPLES = 2**19
_CHUNK = 2**15
_DIFFUSE = dataclasses.replace(CHANNEL, name="etu", jakes=True)
_NULL = ChannelModel("paths", paths=[(0.727, 2, 0), (0.686j, 3, 0)])
_CROWD = "tone:30,fm:20,bursts:30"


@dataclass(frozen=True)
class Case:
    """The bench's usual signal, with changes.

    rate: the radio's, over the air format's.
    false_every: in place of frames, a preamble and then noise, at this share of a burst's length.
    """

    constellation: str = "4qam"
    code_rate: str = "1/2"
    snr_db: float = SNR_DB
    channel: ChannelModel = CHANNEL
    faults: dict[str, Any] = dataclasses.field(default_factory=dict)
    antennas: int = 1
    rate: float = 1.0
    false_every: float = 0.0


CASES = {
    "usual": Case(),
    "two antennas": Case(antennas=2),
    "a tone": Case(faults={"interference": "tone:30"}),
    "a tone and bursts": Case(
        faults={"interference": "tone:30,bursts:30", "carrier_offset_hz": 120e3}
    ),
    "a tone, FM and bursts": Case(faults={"interference": _CROWD, "carrier_offset_hz": 120e3}),
    "BPSK under its limit": Case("bpsk", "1/2", -0.8),
    "BPSK far under its limit": Case("bpsk", "1/2", -1.8),
    "4-QAM under its limit": Case("4qam", "1/2", 2.2),
    "4-QAM far under its limit": Case("4qam", "1/2", 1.4),
    "16-QAM under its limit": Case("16qam", "3/4", 12.6),
    "64-QAM under its limit": Case("64qam", "3/4", 18.8),
    "16-QAM in a null": Case("16qam", "3/4", 22, _NULL),
    "64-QAM in a null, under its limit": Case("64qam", "3/4", 23, _NULL),
    "64-QAM, Jakes, under its limit": Case("64qam", "3/4", 21, _DIFFUSE),
    "64-QAM, Jakes, interference": Case("64qam", "3/4", 24, _DIFFUSE, {"interference": _CROWD}),
    "64-QAM, overdriven": Case("64qam", "3/4", 35, faults={"back_off_db": 3}),
    "FM and bursts, no signal": Case(snr_db=-40, faults={"interference": "fm:60,bursts:70"}),
    "preambles and noise": Case(false_every=1),
    "dense preambles and noise": Case(false_every=0.04),
}


class Replay:
    """A case's short signal, and a receiver that hears it again and again."""

    def __init__(self, config: FrameConfig, case: Case) -> None:
        self._samples, self.frames = signal_of(config, case)
        rate = case.rate * burst_format_of(config).sample_rate
        decoder = FrameDecoder(config, effort="live")
        self.receiver = Receiver(decoder, lambda _: None, antennas=case.antennas, sample_rate=rate)
        self.duration = self._samples.shape[-1] / rate

    def passes_for(self, seconds: float) -> int:
        return max(round(seconds / self.duration), 1)

    def time_pass(self) -> float:
        """CPU seconds."""
        started = time.thread_time()
        for start in range(0, self._samples.shape[-1], _CHUNK):
            self.receiver.feed(self._samples[..., start : start + _CHUNK])
        return time.thread_time() - started


def time_case(config: FrameConfig, case: Case, seconds: float) -> dict[str, float]:
    """By the median pass."""
    replay = Replay(config, case)
    times = [replay.time_pass() for _ in range(replay.passes_for(seconds))]
    replay.receiver.finish()
    return {
        "real_time": replay.duration / float(np.median(times)),
        "frames": replay.frames * len(times),
        "frames_ok": replay.receiver.statistics.frames_ok,
    }


def signal_of(config: FrameConfig, case: Case) -> tuple[Array, int]:
    """The samples, and the frames that they hold."""
    config = config.replace(constellation=case.constellation)
    faults = dataclasses.replace(IMPAIRMENTS, **case.faults)
    how = case.channel, case.snr_db, faults, case.antennas
    load = Workload.make(config, case.code_rate, *how, samples=_SAMPLES)
    samples, burst_format = np.concatenate(load.bursts, axis=-1), burst_format_of(config)
    if case.false_every:
        period = round(case.false_every * burst_format.burst_samples)
        preamble = burst_format.shape(burst_format.preamble)[:period]
        noise = complex_noise(np.random.default_rng(0), len(samples), mean_power(preamble) / 4)
        return noise + np.resize(np.pad(preamble, (0, period - len(preamble))), len(noise)), 0
    if case.rate != 1:
        converter = resampler_to(case.rate * burst_format.sample_rate, burst_format.sample_rate)
        samples = np.append(converter.process(samples), converter.flush())
    return samples, len(load.bursts)
