"""A frame's payload to its data symbols, and back."""

import zlib
from functools import lru_cache

import numpy as np

from ...dsp.arrays import Array
from ...dsp.constellation import CONSTELLATIONS
from ...dsp.detectors import Detection
from ...dsp.frame import FrameConfig
from ...dsp.whitening import prbs_bytes
from .header import HEADER_CELLS, MAX_LENGTH, Header
from .ldpc import LEAST_BITS, FrameCode

CRC_BYTES = 4
_SCRAMBLER_STEP = 1021


class FrameCodec:
    """Where header and payload lie among a frame's data symbols, for every modulation and rate."""

    def __init__(self, symbols: int) -> None:
        if symbols < HEADER_CELLS + LEAST_BITS:
            raise ValueError(
                f"the air format needs {HEADER_CELLS + LEAST_BITS} data symbols a frame, and this "
                f"one has {symbols}: use a larger grid or a smaller guard, as preset air-short does"
            )
        self._header_cells = np.arange(HEADER_CELLS) * symbols // HEADER_CELLS
        self._is_payload = np.ones(symbols, bool)
        self._is_payload[self._header_cells] = False
        self._codes: dict[tuple[str, str], FrameCode] = {}

    def _code(self, constellation: str, code_rate: str) -> FrameCode:
        if (constellation, code_rate) not in self._codes:
            usable = np.repeat(self._is_payload, CONSTELLATIONS[constellation].bits)
            self._codes[constellation, code_rate] = FrameCode(usable, code_rate)
        return self._codes[constellation, code_rate]

    def capacity(self, constellation: str, code_rate: str) -> int:
        """Payload bytes in a frame."""
        return min(self._code(constellation, code_rate).message_bytes - CRC_BYTES, MAX_LENGTH)

    def encode(self, header: Header, payload: bytes) -> Array:
        code = self._code(header.constellation, header.code_rate)
        padded = payload.ljust(code.message_bytes - CRC_BYTES, b"\0")
        message = np.frombuffer(padded + _check(header, padded), np.uint8)
        symbols = CONSTELLATIONS[header.constellation].map(code.encode(_scramble(message, header)))
        symbols[self._header_cells] = header.to_symbols()
        return symbols

    def decode_header(self, detection: Detection) -> Header | None:
        return Header.from_symbols(detection.symbols.take(self._header_cells))

    def payload_symbols(self, symbols: Array) -> Array:
        return symbols[self._is_payload]

    def decode(self, header: Header, detection: Detection) -> tuple[bytes, bool]:
        """The payload as decoded, and whether its CRC is right."""
        llrs = CONSTELLATIONS[header.constellation].llrs(detection.symbols, detection.variance)
        code = self._code(header.constellation, header.code_rate)
        message = _scramble(code.decode(llrs), header).tobytes()
        padded, check = message[:-CRC_BYTES], message[-CRC_BYTES:]
        intact = header.length <= len(padded) and check == _check(header, padded)
        return padded[: header.length], intact


_codec_for = lru_cache(maxsize=16)(FrameCodec)


def codec_of(config: FrameConfig) -> FrameCodec:
    return _codec_for(config.data_symbols)


def _check(header: Header, padded: bytes) -> bytes:
    return zlib.crc32(padded, zlib.crc32(header.to_bytes())).to_bytes(CRC_BYTES, "big")


def _scramble(message: Array, header: Header) -> Array:
    return message ^ prbs_bytes(header.sequence * _SCRAMBLER_STEP, len(message))
