"""The paper's link as a flowgraph, from one file to another."""

import os
from typing import IO

from gnuradio import blocks, gr

from ..channels.fading import ChannelModel
from ..dsp.frame import FrameConfig
from . import channels
from .stages import equalisation, mapping, modulation
from .stages.error_counter import error_counter


class Loopback:
    def __init__(
        self,
        config: FrameConfig,
        model: ChannelModel,
        snr_db: float,
        seed: int,
        methods: tuple[str, str | None],
    ) -> None:
        """`methods` are the estimator's and the detector's."""
        settings = {name: value for name, value in vars(model).items() if name != "name"}
        self.receiver = (
            modulation.demodulator(config),
            equalisation.estimator(config, methods[0]),
            equalisation.detector(config, methods[1] or "auto"),
        )
        self.chain = (
            mapping.mapper(config),
            modulation.framer(config),
            modulation.modulator(config),
            channels.dd_channel(config, model.name, snr_db, seed=seed, **settings),
            *self.receiver,
            mapping.demapper(config),
        )
        self.counter = error_counter()

    def flowgraph(self, source: IO[bytes], size: int, sink: IO[bytes]) -> gr.top_block:
        # GNU Radio closes the descriptors that it is given.
        reader = blocks.file_descriptor_source(1, os.dup(source.fileno()))
        self.writer = blocks.file_descriptor_sink(1, os.dup(sink.fileno()))
        without_padding = blocks.head(1, size)
        graph = gr.top_block("OTFS loopback")
        graph.connect(reader, *self.chain, without_padding, self.writer)
        graph.connect(reader, (self.counter, 0))
        graph.connect(without_padding, (self.counter, 1))
        return graph
