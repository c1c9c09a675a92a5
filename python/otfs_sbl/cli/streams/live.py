"""`tx` and `rx` on a radio or a socket."""

import argparse
import math
from collections.abc import Iterator
from typing import Any

from ...dsp.arrays import Array
from ...link.transmitter import Transmitter
from ..common.output import Progress
from . import endpoints
from .reception import Reception

_START_SECONDS = 5  # for a source to give its first samples


def send(
    bursts: Iterator[Array], link: Transmitter, options: argparse.Namespace, taken: dict[str, Any]
) -> None:
    """`bursts` are at the link's own rate. `taken` gets what the radio took."""
    from ...blocks.radios.sending import sending
    from ...blocks.radios.sink import radio_sink

    sink = radio_sink(link.config, options.output, **endpoints.radio_settings(options))
    taken |= sink.end.settings()
    with sending(sink) as put:
        for burst in bursts:
            put(burst)


def receive(reception: Reception, options: argparse.Namespace, taken: dict[str, Any]) -> None:
    """`taken` gets what the radio took."""
    from gnuradio import gr

    from ...blocks.radios.source import radio_source
    from ...blocks.receiver import receiver, tap
    from ...blocks.running import running

    config, antennas = reception.config, options.antennas
    wishes = endpoints.radio_settings(options)
    source = radio_source(config, options.source, antennas=antennas, **wishes)
    taken |= source.end.settings()
    # ZeroMQ can hold its sender back, and a radio cannot.
    when_behind = "drop" if source.end.is_paced else "wait"
    settings = options.estimator, options.detector, options.workers, when_behind
    block = receiver(config, *settings, effort=options.effort, antennas=antennas)
    reception.statistics = tap(
        block, reception.deliver, reception.on_samples, reception.watches_frames
    )
    graph = gr.top_block("OTFS rx")
    for port in range(antennas):
        graph.connect((source, port), (block, port))
    reception.progress = Progress()
    with running(graph, [source, block]) as is_running:
        while is_running() and reception.statistics.samples < reception.sample_limit:
            if reception.collector and reception.collector.complete:
                break
            patience = (options.duration or math.inf) + _START_SECONDS
            if not reception.statistics.samples and reception.progress.seconds > patience:
                break
            reception.show_progress()
