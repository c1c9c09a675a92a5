"""A frame's payload to its data symbols, and back."""

import zlib
from functools import cached_property, lru_cache

import numpy as np

from ...dsp.arrays import Array, mean_power
from ...dsp.constellation import CONSTELLATIONS
from ...dsp.detectors import Detection, Prior
from ...dsp.detectors.beliefs import extrinsic
from ...dsp.frame import FrameConfig
from ...dsp.whitening import prbs_bytes
from .header import HEADER_CELLS, MAX_LENGTH, Header
from .ldpc import LEAST_BITS, MAX_ITERATIONS, FrameCode

CRC_BYTES = 4
_SCRAMBLER_STEP = 1021
_GAIN_SIGMAS = 3.0  # chance gets that far in one frame of 8000
_CERTAIN = 32.0  # an LLR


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
            points = CONSTELLATIONS[constellation]
            usable = np.repeat(self._is_payload, points.bits)
            code = FrameCode(usable, code_rate, planes=points.bits // points.axes)
            self._codes[constellation, code_rate] = code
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
        symbols, variance = _at(self._header_cells, detection)
        return Header.from_symbols(
            symbols / (variance + 1e-3) if isinstance(variance, np.ndarray) else symbols
        )

    def payload_symbols(self, symbols: Array) -> Array:
        return symbols[self._is_payload]

    def decoder_for(self, header: Header) -> "PayloadDecoder":
        code = self._code(header.constellation, header.code_rate)
        return PayloadDecoder(header, code, self._header_cells)

    def decode(self, header: Header, detection: Detection) -> tuple[bytes, bool]:
        """The payload as decoded in one go, and whether its CRC is right."""
        decoder = self.decoder_for(header)
        decoder.decode(detection, MAX_ITERATIONS)
        return decoder.payload()


class PayloadDecoder:
    """One frame's decoder, which keeps its beliefs from one detection to the next.

    failing: how many of the frame's `words`, its codewords, do not yet satisfy their checks.
    """

    def __init__(self, header: Header, code: FrameCode, header_cells: Array) -> None:
        self.header, self._code, self._header_cells = header, code, header_cells
        self._constellation = CONSTELLATIONS[header.constellation]
        self._decoder = code.new_decoder()
        self._header_symbols = header.to_symbols()
        self._priors: Array | None = None
        self.failing = self.words = code.words

    @cached_property
    def bits_a_symbol(self) -> float:
        """Of the message, which a detection must have the capacity for."""
        return 8 * self._code.message_bytes / self._code.bits * self._constellation.bits

    def noise_ratio(self, detection: Detection) -> float:
        """The error on the header's symbols, over the variance that the detection claims."""
        symbols, variance = _at(self._header_cells, detection)
        errors = symbols - self._header_symbols
        if isinstance(variance, np.ndarray):
            return mean_power(errors / np.sqrt(variance))
        return mean_power(errors) / variance

    def gain(self, detection: Detection) -> complex:
        """What the header's symbols have come out multiplied by, or 1 if that may be chance."""
        (symbols, variance), sent = _at(self._header_cells, detection), self._header_symbols
        weighted = sent / variance
        precision = float(np.vdot(weighted, sent).real)
        gain = complex(np.vdot(weighted, symbols)) / precision
        noise = mean_power((symbols - gain * sent) / np.sqrt(variance))
        return gain if abs(gain - 1) ** 2 * precision > _GAIN_SIGMAS**2 * noise else 1

    def decode(self, detection: Detection, iterations: int) -> int:
        """Returns the iterations that it took, summed over the codewords."""
        llrs = self._constellation.planar_llrs(detection.symbols, detection.variance, self._priors)
        self._decoded, spent, self.failing = self._decoder.decode(llrs, iterations)
        return spent

    def prior(self, detection: Detection) -> Prior:
        """What the code adds to the detection. Passed codewords' bits are certain."""
        self._priors = self._decoder.extrinsic()
        self._priors[self._header_places] = self._header_llrs
        posterior = self._constellation.soften(detection.symbols, detection.variance, self._priors)
        llrs = self._priors.reshape(-1, len(detection.symbols) * self._constellation.axes).T
        return extrinsic(detection, posterior, llrs)

    @cached_property
    def _header_places(self) -> Array:
        axes, bits = self._constellation.axes, self._constellation.bits
        values = (axes * self._header_cells[:, None] + np.arange(axes)).ravel()
        return values + self._code.bits // bits * axes * np.arange(bits // axes)[:, None]

    @cached_property
    def _header_llrs(self) -> Array:
        return _CERTAIN * np.sign(self._constellation.planar_llrs(self._header_symbols, 0.01))

    def payload(self) -> tuple[bytes, bool]:
        """The most likely payload, and whether its CRC is right."""
        header = self.header
        message = _scramble(self._code.message_in(self._decoded), header).tobytes()
        padded, check = message[:-CRC_BYTES], message[-CRC_BYTES:]
        intact = header.length <= len(padded) and check == _check(header, padded)
        return padded[: header.length], intact


_codec_for = lru_cache(maxsize=16)(FrameCodec)


def codec_of(config: FrameConfig) -> FrameCodec:
    return _codec_for(config.data_symbols)


def _at(cells: Array, detection: Detection) -> tuple[Array, Array | float]:
    """A detection's symbols and variance in some of its cells."""
    variance = detection.variance
    if isinstance(variance, np.ndarray) and variance.ndim:
        variance = variance.take(cells)
    return detection.symbols.take(cells), variance


def _check(header: Header, padded: bytes) -> bytes:
    return zlib.crc32(padded, zlib.crc32(header.to_bytes())).to_bytes(CRC_BYTES, "big")


def _scramble(message: Array, header: Header) -> Array:
    return message ^ prbs_bytes(header.sequence * _SCRAMBLER_STEP, len(message))
