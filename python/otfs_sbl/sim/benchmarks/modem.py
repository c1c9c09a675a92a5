"""Times the transmitter and the receiver, whole and stage by stage."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ...dsp.arrays import complex_noise
from ...dsp.detectors import ChosenDetector
from ...dsp.detectors.beliefs import blank_prior
from ...dsp.estimators import DEFAULT_ESTIMATOR, find_estimator
from ...dsp.frame import waveform_of
from ...dsp.observation import Observation
from ...link.receiver import Receiver
from ...link.reception.alignment import aligner_of
from ...link.reception.decoding import FrameDecoder, ReceivedFrame
from ...link.reception.effort import limits_of
from ...link.reception.loop import TurboLoop
from ...link.reception.statistics import Statistics
from ...link.reception.synchroniser import Synchroniser
from ...link.transmitter import Transmitter
from .workload import Workload, median_seconds


def time_stages(load: Workload, seconds: float) -> dict[str, float]:
    """Mean seconds a frame. They run in turn, so each meets the caches that it does in use."""
    config, spent = load.config, defaultdict[str, float](float)

    @contextmanager
    def timing(stage: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        spent[stage] += time.perf_counter() - started

    link, passes = Transmitter(config), load.passes_for(seconds)
    for packet in load.packets * passes:
        with timing("encode"):
            link.queue.add(packet)
            frame = link.next_frame()
        with timing("modulate"):
            symbols = frame.plan.symbols_of(frame.symbols)
        with timing("shape"):
            link.burst_format.burst_of(symbols)

    synchroniser, codec = Synchroniser(config, Statistics()), link.plan.codec
    config = link.plan.config
    estimate, waveform = find_estimator(DEFAULT_ESTIMATOR), waveform_of(config)
    detect = ChosenDetector(None, config)
    for samples in load.bursts * passes:
        with timing("synchronise"):
            bursts = [it.cleaned() for it in synchroniser.feed(samples)]
        for burst in bursts:
            with timing("align"):
                aligned = aligner_of(config).align(burst)
            with timing("demodulate"):
                grids = waveform.to_grid(aligned.samples[0])[None]
            with timing("estimate"):
                channels = estimate(grids, config)
            with timing("detect"):
                seen = Observation(
                    grids, channels, config.layout, aligned.samples, aligned.erasures
                )
                detection = detect(seen, blank_prior(config.data_symbols))
            with timing("decode"):
                if header := codec.decode_header(detection):
                    decoder = codec.decoder_for(header)
                    limits = limits_of("live", config.layout.constellation.bits, seen)
                    TurboLoop(detect, seen, detection, decoder, limits, refines=True).run()
                    decoder.payload()
    return {stage: total / link.frames for stage, total in spent.items()}


def time_transmitter(load: Workload, seconds: float) -> dict[str, float]:
    link = Transmitter(load.config)
    spent = median_seconds(lambda: sum(1 for _ in link.bursts(load.packets)), seconds / 20)
    return {"real_time": len(load.packets) * load.burst_seconds / spent}


def time_idle_search(load: Workload, seconds: float) -> dict[str, float]:
    rng, receiver = np.random.default_rng(1), Receiver(FrameDecoder(load.config), lambda _: None)
    noise = [complex_noise(rng, len(burst)) for burst in load.bursts[:20]]
    spent = median_seconds(lambda: list(map(receiver.feed, noise)), seconds / 20)
    return {"real_time": len(noise) * load.burst_seconds / spent}


def time_receiver(load: Workload, seconds: float, workers: int) -> dict[str, Any]:
    """With no workers, a frame's latency runs from handing over its samples to its packets."""
    latencies, fed = [], 0.0

    def note(_: ReceivedFrame) -> None:
        latencies.append(time.perf_counter() - fed)

    receiver = Receiver(FrameDecoder(load.config), note, workers)
    bursts = load.bursts * load.passes_for(seconds)
    try:
        started, used = time.perf_counter(), time.process_time()
        for samples in bursts:
            fed = time.perf_counter()
            receiver.feed(samples)
        receiver.finish()
        spent, used = time.perf_counter() - started, time.process_time() - used
    finally:
        receiver.abandon()
    real_time = len(bursts) * load.burst_seconds / spent
    result = {
        "real_time": real_time,
        "symbols_per_second": real_time * load.config.sample_rate,
        "own_seconds": used / len(bursts),  # a frame, of this process without its workers
        "frames": len(bursts),
        "frames_ok": receiver.statistics.frames_ok,
    }
    if workers or not latencies:
        return result
    median, tail = np.percentile(latencies, [50, 99.9])
    return result | {"latency_median_seconds": median, "latency_999_seconds": tail}
