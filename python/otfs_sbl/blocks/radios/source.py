"""A radio's samples, brought to the link's rate and centre."""

import math
import time
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ...dsp.arrays import Array
from ...dsp.frame import FrameConfig, checked_config
from ...dsp.resampler import resampler_for
from ...link.reception.antennas import check_antennas
from ...link.reception.level import Level
from ..base import Block, Composite, ask_for_buffer
from ..radio_tags import level_tag
from .ends import End, Wishes
from .radio import open_end

_BUFFER_SECONDS, _BUFFER_LIMITS = 0.1, (2**17, 2**22)
_LEAST_ROOM = 1024
_LEVEL_EVERY = 2**16  # samples
_NAP_SECONDS = 0.002  # a radio's small packets would each cost a call into Python


class Downconverter(Block):
    """The radio's tags come out as a radio at the link's rate would have set them."""

    def __init__(self, end: End, antennas: int) -> None:
        super().__init__("radio_source", [np.complex64] * antennas, [np.complex64] * antennas)
        self._end, self._ports = end, range(antennas)
        self.set_min_noutput_items(_LEAST_ROOM)
        self._ask_for_buffers()

    def _ask_for_buffers(self) -> None:
        """The radio's block keeps emptying the radio while Python is busy."""
        end = self._end
        for block, rate in ((end.blocks[0], end.sample_rate), (self, end.link_rate)):
            for port in self._ports:
                ask_for_buffer(block, int(np.clip(_BUFFER_SECONDS * rate, *_BUFFER_LIMITS)), port)

    def _start(self) -> None:
        end = self._end
        self._converter = resampler_for(end.sample_rate, end.link_rate, end.offset)
        self._has_caught_up, self._level, self._level_due = False, Level(), 0
        self._ask_for_buffers()
        end.check_rate()

    def _work(self, inputs: list[Array], outputs: list[Array]) -> int:
        if self._has_caught_up:
            self._has_caught_up = False
            time.sleep(_NAP_SECONDS)
            return 0
        step = self._end.sample_rate / self._end.link_rate
        count = min(*map(len, inputs), math.floor((len(outputs[0]) - 2) * step))
        tags = self.get_tags_in_window(0, 0, count)
        first = self.nitems_read(0)
        count = min([count, *(tag.offset - first for tag in tags if tag.offset > first)])
        for tag in tags:
            for port in self._ports if tag.offset == first else ():
                self.add_item_tag(port, self.nitems_written(0), tag.key, self._translated(tag))
        heard = np.array([row[:count] for row in inputs])
        self._tag_level(heard)
        samples = self._converter.process(heard)
        for output, row in zip(outputs, samples, strict=True):
            output[: len(row)] = row
        self.consume_each(count)
        self._has_caught_up = len(inputs[0]) < 2 * _NAP_SECONDS * self._end.sample_rate
        return int(samples.shape[1])

    def _tag_level(self, heard: Array) -> None:
        self._level.measure(heard)
        if self._level.samples > self._level_due:
            self._level_due = self._level.samples + _LEVEL_EVERY
            self.add_item_tag(0, self.nitems_written(0), *level_tag(self._level))

    def _translated(self, tag: Any) -> Any:
        end, key = self._end, str(tag.key)
        if key == "rx_rate":
            return pmt.from_double(pmt.to_double(tag.value) * end.link_rate / end.sample_rate)
        if key == "rx_freq":
            return pmt.from_double(pmt.to_double(tag.value) + end.offset)
        if key == "rx_time":
            whole, fraction = pmt.to_python(tag.value)
            carry, fraction = divmod(fraction - self._converter.delay / end.sample_rate, 1)
            if whole + carry >= 0:
                return pmt.make_tuple(pmt.from_uint64(whole + int(carry)), pmt.to_pmt(fraction))
        return tag.value


class radio_source(Composite):
    """A radio's samples at twice `config.sample_rate`, with an output for each of `antennas`.

    The other arguments are those of `radio_sink`.
    """

    def __init__(
        self,
        config: FrameConfig,
        device: str = "usrp",
        frequency: float | None = None,
        gain: float | None = None,
        antenna: str = "",
        clock_source: str = "",
        lo_offset: float = 0,
        sample_rate: float | None = None,
        antennas: int = 1,
    ) -> None:
        antennas = check_antennas(antennas)
        settings = frequency, gain, antenna, clock_source, lo_offset, sample_rate, antennas
        self.end = end = open_end(Wishes(device, *settings), checked_config(config), False)
        converts = resampler_for(end.sample_rate, end.link_rate, end.offset).stages
        parts = [Downconverter(end, antennas)] if converts else []
        super().__init__("radio_source", [], [gr.sizeof_gr_complex] * antennas, parts)
        for port in range(antennas):
            self.connect(*((block, port) for block in (*end.blocks, *parts, self)))

    def set_frequency(self, frequency: float) -> None:
        self.end.set_frequency(frequency)

    def set_gain(self, gain: float | None) -> None:
        self.end.set_gain(gain)
