"""`tx` and `rx` on a radio or a socket."""

import argparse
import itertools
import math
import queue
import time
from collections.abc import Iterator

from ..dsp.arrays import Array
from ..link.air.burst_format import burst_format_of
from ..link.transmitter import Transmitter
from . import endpoints
from .output import Progress
from .reception import Reception

_DRAIN_SECONDS = 0.5  # for the samples that are still in a radio's own buffers
_START_SECONDS = 5  # for a source to give its first samples


def send(bursts: Iterator[Array], link: Transmitter, options: argparse.Namespace) -> None:
    radio = endpoints.radio_for(options.output, options, link.burst_format.sample_rate)
    from gnuradio import gr

    from ..blocks.radios import BurstSource
    from ..blocks.running import running

    source, graph = BurstSource(link.burst_format.burst_samples), gr.top_block("OTFS tx")
    graph.connect(source, *radio.open(transmit=True))
    with running(graph, [source]) as is_running:
        try:
            for burst in itertools.chain(bursts, [None]):
                while not _offer(source.bursts, burst):
                    if not is_running():
                        raise OSError(f"{options.output} stopped taking samples")
            while is_running():
                pass
        finally:
            source.stopping = True
    time.sleep(_DRAIN_SECONDS)


def _offer(bursts: "queue.Queue[Array | None]", burst: Array | None) -> bool:
    try:
        bursts.put(burst, timeout=0.2)
    except queue.Full:
        return False
    return True


def receive(reception: Reception, options: argparse.Namespace) -> None:
    radio = endpoints.radio_for(
        options.source, options, burst_format_of(reception.config).sample_rate
    )
    from gnuradio import gr

    from ..blocks.receiver import receiver
    from ..blocks.running import running

    # ZeroMQ can hold its sender back, and a radio cannot.
    when_behind = "wait" if radio.kind == "zmq" else "drop"
    block = receiver(
        reception.config, options.estimator, options.detector, options.workers, when_behind
    )
    reception.statistics = block._listen(
        reception.deliver, reception.on_samples, reception.watches_frames
    )
    graph = gr.top_block("OTFS rx")
    graph.connect(*radio.open(transmit=False), block)
    reception.progress = Progress()
    with running(graph, [block]) as is_running:
        while is_running() and reception.statistics.samples < reception.sample_limit:
            if reception.collector and reception.collector.complete:
                break
            patience = (options.duration or math.inf) + _START_SECONDS
            if not reception.statistics.samples and reception.progress.seconds > patience:
                break
            reception.show_progress()
