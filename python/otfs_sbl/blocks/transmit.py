"""PDUs to symbols, and to bursts that a radio's sink understands."""

from typing import Any

import numpy as np
import pmt

from ..dsp.arrays import Array
from ..dsp.checks import check_whole
from ..dsp.frame import FrameConfig, checked_config
from ..link.air.burst_format import burst_format_of
from ..link.air.ldpc import DEFAULT_CODE_RATE
from ..link.air.packets import MAX_PACKET
from ..link.transmitter import Transmitter
from .base import WORK_DONE, Block
from .frames import FrameBlock, Producer
from .messages import packet_from_pdu

LENGTH_TAG = "packet_len"
QUEUE_BYTES = 2**24
_LOWEST_CARRIER = 1e4


def tag_burst(block: Block, length: int, key: str, first: bool = True, last: bool = True) -> None:
    """The USRP sink reads either kind of tag, and the Soapy sink only the length."""
    start = block.nitems_written(0)
    if key:
        block._tag(start, key, pmt.from_long(length))
    if first:
        block._tag(start, "tx_sob", pmt.PMT_T)
    if last:
        block._tag(start + length - 1, "tx_eob", pmt.PMT_T)


def transmit_frequency(frequency: float) -> float:
    """Ends a flowgraph's program, before any radio is opened, unless the user gave a frequency."""
    if not frequency >= _LOWEST_CARRIER:
        raise SystemExit(
            f"The transmit frequency is {frequency:g} Hz. Give one that you may use: "
            "--frequency on the command line, or the frequency parameter in GRC."
        )
    return frequency


class _PacketSource(Producer):
    """GNU Radio cannot slow a message's sender, so what the queue cannot hold is dropped."""

    def __init__(
        self, name: str, link: Transmitter, out_size: int, continuous: bool, queue_bytes: int
    ) -> None:
        super().__init__(name, [], np.complex64, out_size)
        self.packets_dropped = 0
        self._link, self._continuous = link, continuous
        self._queue_bytes = check_whole("queue_bytes", queue_bytes, 1, 2**32)
        self._port = self._add_input_port("pdus", self._take_pdu)
        self._complaints: set[str] = set()
        self._sending = False

    @property
    def frames(self) -> int:
        return self._link.frames

    def _next_frame(self, first: bool, ending: bool) -> Array:
        raise NotImplementedError

    def _take_pdu(self, message: Any) -> None:
        packet, queue = packet_from_pdu(message), self._link.queue
        if packet is None:
            self._drop("they are not PDUs of bytes")
        elif len(packet) > MAX_PACKET:
            self._drop(f"they are over {MAX_PACKET} bytes: split them")
        elif queue.queued_bytes and queue.queued_bytes + len(packet) > self._queue_bytes:
            self._drop("they come faster than the link carries: slow them, or raise queue_bytes")
        else:
            queue.add(packet)

    def _drop(self, reason: str) -> None:
        self.packets_dropped += 1
        if reason not in self._complaints:
            self._complaints.add(reason)
            self._say(f"dropping packets because {reason}")

    def _work(self, inputs: list[Array], outputs: list[Array]) -> int:
        if not len(self._pending):
            # The sender's last PDUs can still be waiting when word of its end has come.
            ending = self.finished()
            while ending and self.nmsgs(self._port):
                self._take_pdu(self.delete_head_nowait(self._port))
            idling = self._continuous and (self._sending or not ending)
            if not (self._link.queue.queued_bytes or idling):
                return WORK_DONE if ending else 0
            self._pending = self._next_frame(not self._sending, ending)
            self._sending = not self._is_last(ending)
        return self._hand_out(outputs)

    def _is_last(self, ending: bool) -> bool:
        return not self._continuous or (ending and not self._link.queue.queued_bytes)


class encoder(_PacketSource):
    """PDUs to frames of data symbols, with header, CRC and LDPC code: the framer's input."""

    def __init__(
        self,
        config: FrameConfig,
        code_rate: str = DEFAULT_CODE_RATE,
        continuous: bool = False,
        queue_bytes: int = QUEUE_BYTES,
    ) -> None:
        link = Transmitter(checked_config(config), code_rate)
        super().__init__("encoder", link, config.data_symbols, continuous, queue_bytes)

    def _next_frame(self, first: bool, ending: bool) -> Array:
        return self._link.next_symbols()


class burst_shaper(FrameBlock):
    """The modulator's frames to tagged bursts: preamble, pulse shaping and level."""

    def __init__(self, config: FrameConfig, length_tag: str = LENGTH_TAG) -> None:
        self._burst_format, self._length_tag = burst_format_of(checked_config(config)), length_tag
        sizes = config.frame_length, self._burst_format.burst_samples
        super().__init__("burst_shaper", np.complex64, sizes[0], np.complex64, sizes[1])

    def _process(self, frame: Array) -> Array:
        self._frame_tag(self._length_tag, consume=True)
        tag_burst(self, self._burst_format.burst_samples, self._length_tag)
        return self._burst_format.burst(np.nan_to_num(frame, posinf=0, neginf=0))

    def _place(self, index: int) -> int:
        return index and self._burst_format.sample_of(index)


class transmitter(_PacketSource):
    """PDUs to bursts at twice `config.sample_rate`. If `continuous`, idle frames fill the gaps."""

    def __init__(
        self,
        config: FrameConfig,
        code_rate: str = DEFAULT_CODE_RATE,
        continuous: bool = False,
        queue_bytes: int = QUEUE_BYTES,
        length_tag: str = LENGTH_TAG,
    ) -> None:
        link, self._length_tag = Transmitter(checked_config(config), code_rate), length_tag
        super().__init__(
            "transmitter", link, link.burst_format.burst_samples, continuous, queue_bytes
        )

    def _next_frame(self, first: bool, ending: bool) -> Array:
        burst = self._link.next_burst()
        tag_burst(self, len(burst), self._length_tag, first, self._is_last(ending))
        return burst
