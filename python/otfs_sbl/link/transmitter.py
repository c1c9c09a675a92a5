"""Packets to bursts."""

from collections.abc import Iterable, Iterator

from ..dsp.arrays import Array
from ..dsp.checks import check_name
from ..dsp.frame import PRESETS, FrameConfig, checked_config
from ..dsp.modulation import modulate_frame
from .air.burst_format import burst_format_of
from .air.coding import codec_of
from .air.header import SEQUENCES, Header
from .air.ldpc import CODE_RATES, DEFAULT_CODE_RATE
from .air.packets import MAX_PACKET, SEGMENT_HEADER, Packer


class Transmitter:
    """Add packets to `queue`. A frame takes what is waiting, and is idle if nothing is."""

    def __init__(self, config: FrameConfig, code_rate: str = DEFAULT_CODE_RATE) -> None:
        self.config, self.code_rate = config, code_rate
        check_name("code rate", code_rate, CODE_RATES)
        self._codec, self.burst_format = codec_of(config), burst_format_of(config)
        self.queue = Packer(self._codec.capacity(config.constellation, code_rate))
        self.frames = 0

    @property
    def full_packet(self) -> int:
        """Bytes in the largest packet that fits one frame."""
        return min(self.queue.capacity - SEGMENT_HEADER, MAX_PACKET)

    @property
    def payload_rate(self) -> float:
        """Bits a second, with frames back to back."""
        return 8 * (self.queue.capacity - SEGMENT_HEADER) / self.burst_format.burst_seconds

    def next_symbols(self) -> Array:
        payload = self.queue.next_payload()
        sequence, self.frames = self.frames % SEQUENCES, self.frames + 1
        header = Header(self.config.constellation, self.code_rate, len(payload), sequence)
        return self._codec.encode(header, payload)

    def next_burst(self) -> Array:
        return self.burst_format.burst(modulate_frame(self.next_symbols(), self.config))

    def bursts(self, packets: Iterable[bytes], share_frames: bool = True) -> Iterator[Array]:
        for packet in packets:
            if not isinstance(packet, bytes | bytearray | memoryview):
                raise ValueError(
                    f"a packet is {type(packet).__name__}: pass a list of bytes objects"
                )
            self.queue.add(bytes(packet))
            while self.queue.queued_bytes >= (self.queue.capacity if share_frames else 1):
                yield self.next_burst()
        while self.queue.queued_bytes:
            yield self.next_burst()


def transmit(
    packets: Iterable[bytes],
    config: FrameConfig = PRESETS["air"],
    code_rate: str = DEFAULT_CODE_RATE,
) -> Iterator[Array]:
    """Packets of up to 64 kB to bursts of samples, at twice `config.sample_rate`."""
    return Transmitter(checked_config(config), code_rate).bursts(packets)
