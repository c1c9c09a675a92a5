"""Times the modem inside running flowgraphs, and GNU Radio's own OFDM receiver beside it."""

import os
import tempfile
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, digital, gr, pdu

from ..dsp.arrays import Array, complex_noise, from_decibels, power
from ..dsp.frame import FrameConfig
from .messages import to_pmt
from .receiver import receiver
from .running import running
from .transmit import transmitter

_ITEM = gr.sizeof_gr_complex
_SOURCE_BUFFER = 2**18  # for both receivers, so that little of the time is the source's
# The size in GNU Radio's own example, and about the longest that its buffers take.
OFDM_PACKET_SIZES = 96, 500
_OFDM_PACKETS, _OFDM_SNR_DB = 200, 30


@contextmanager
def _replay(bursts: Sequence[Array], passes: int) -> Iterator[tuple[Any, Any]]:
    with tempfile.NamedTemporaryFile() as file:
        for burst in bursts:
            file.write(burst.data)
        file.flush()
        length = passes * sum(map(len, bursts))
        source = blocks.file_source(_ITEM, file.name, True), blocks.head(_ITEM, length)
        for block in source:
            block.set_min_output_buffer(0, _SOURCE_BUFFER)
        yield source


def _run(graph: gr.top_block, watched: Sequence[Any]) -> tuple[float, float]:
    """Wall and CPU seconds, the latter with the worker processes' whole lives."""
    started, used = time.perf_counter(), sum(os.times()[:4])
    with running(graph, watched) as is_running:
        while is_running():
            pass
    return time.perf_counter() - started, sum(os.times()[:4]) - used


def time_receiver(
    config: FrameConfig, bursts: Sequence[Array], passes: int, workers: int, live: bool = False
) -> dict[str, float]:
    """If `live`, samples come at a radio's pace, and frames are dropped if the receiver lags."""
    graph, block = (
        gr.top_block(),
        receiver(config, workers=workers, when_behind=("wait", "drop")[live]),
    )
    pace = [blocks.throttle(_ITEM, 2 * config.sample_rate)] * live
    with _replay(bursts, passes) as source:
        graph.connect(*source, *pace, block)
        graph.msg_connect(block, "pdus", pdu.pdu_remove(pmt.intern("time")), "pdus")
        wall, cpu = _run(graph, [block])
    counts = block.statistics()
    symbols = counts["samples"] / 2
    return {
        "real_time": symbols / config.sample_rate / wall,
        "symbols_per_cpu_second": symbols / cpu,
        "signal_seconds": symbols / config.sample_rate,
        "frames": passes * len(bursts),
        "frames_ok": counts["frames_ok"],
        "frames_dropped": counts["frames_dropped"],
    }


def time_transmitter(config: FrameConfig, packets: Sequence[bytes]) -> dict[str, float]:
    graph, block = gr.top_block(), transmitter(config, queue_bytes=2**32)
    graph.connect(block, sink := blocks.null_sink(_ITEM))
    for packet in packets:
        block._post(block._port, pmt.cons(pmt.PMT_NIL, to_pmt(packet)))
    block._post_end()
    _, cpu = _run(graph, [block])
    return {"real_time": sink.nitems_read(0) / (2 * config.sample_rate) / cpu}


def time_ofdm_receiver(packet_size: int, passes: int) -> dict[str, float]:
    """`digital.ofdm_rx` with uncoded QPSK on a flat channel."""
    rng, graph = np.random.default_rng(0), gr.top_block()
    graph.connect(
        blocks.vector_source_b(rng.integers(0, 256, packet_size * _OFDM_PACKETS).tolist()),
        blocks.stream_to_tagged_stream(1, 1, packet_size, "packet_length"),
        digital.ofdm_tx(bps_payload=2),
        sent := blocks.vector_sink_c(),
    )
    _run(graph, [])
    samples = np.pad(np.array(sent.data(), np.complex64), 1000)
    samples += complex_noise(rng, len(samples), power(samples).mean() / from_decibels(_OFDM_SNR_DB))

    graph, sink = gr.top_block(), blocks.null_sink(1)
    with _replay([samples], passes) as source:
        graph.connect(*source, digital.ofdm_rx(bps_payload=2), sink)
        _, cpu = _run(graph, [])
    return {
        "samples_per_cpu_second": passes * len(samples) / cpu,
        "packet_bytes": packet_size,
        "packets": passes * _OFDM_PACKETS,
        "packets_ok": sink.nitems_read(0) // packet_size,
    }
