"""Bits to symbols and back."""

import numpy as np

from ...dsp.arrays import Array
from ...dsp.checks import check_name, check_number
from ...dsp.constellation import CONSTELLATIONS
from ...dsp.frame import FrameConfig, checked_config
from ...dsp.whitening import prbs_bits
from ..frames import Flushing, FrameBlock
from ..messages import variance_from_pmt
from .equalisation import VARIANCE

INPUTS = ("bytes", "bits")
OUTPUTS = {"bytes": np.uint8, "bits": np.uint8, "llrs": np.float32, "soft": np.float32}


class _Mapper(FrameBlock):
    def __init__(self, config: FrameConfig, item_bits: int, whiten: bool) -> None:
        self._constellation = CONSTELLATIONS[config.constellation]
        self._item_bits, self._whiten = item_bits, whiten
        # Whole bytes and whole symbols, about a frame of them.
        self._symbols = max(config.data_symbols // 8, 1) * 8
        items = self._symbols * self._constellation.bits // item_bits
        super().__init__("mapper", np.uint8, items, np.complex64, self._symbols)

    def _process(self, frame: Array) -> Array:
        if self._item_bits == 1 and frame.max() > 1:
            raise ValueError(
                f"the input holds {frame.max()}, which is no bit: set input to 'bytes'"
            )
        bits = np.unpackbits(frame) if self._item_bits == 8 else frame
        bits = np.append(bits, np.zeros(-len(bits) % self._constellation.bits, np.uint8))
        if self._whiten:
            bits ^= prbs_bits(self._frames_in_stream * self._in_size * self._item_bits, len(bits))
        return self._constellation.map(bits)

    def _place(self, index: int) -> int:
        return index * self._item_bits // self._constellation.bits


class mapper(Flushing):
    """Bytes (first bit highest), or one bit an item, to symbols of the frame's constellation."""

    def __init__(self, config: FrameConfig, input: str = "bytes", whiten: bool = True) -> None:
        check_name("input", input, INPUTS)
        item_bits = 8 if input == "bytes" else 1
        super().__init__("mapper", _Mapper(checked_config(config), item_bits, whiten))


class _Demapper(FrameBlock):
    def __init__(self, config: FrameConfig, output: str, whiten: bool, variance: float) -> None:
        size = config.data_symbols
        super().__init__("demapper", np.complex64, size, OUTPUTS[output], config.data_bits)
        self._constellation = CONSTELLATIONS[config.constellation]
        self._output, self._whiten, self._variance = output, whiten, variance

    def _start(self) -> None:
        super()._start()
        self._spare_bits: Array = np.empty(0, bool)

    def _process(self, frame: Array) -> Array:
        tagged = self._frame_tag(VARIANCE, consume=True)
        variance = self._variance if tagged is None else variance_from_pmt(tagged)
        if isinstance(variance, np.ndarray):
            variance = variance[: len(frame)]
        llrs = self._constellation.llrs(frame, variance)
        llrs[~np.isfinite(llrs)] = 0
        if self._whiten:
            flips = prbs_bits(self._first_bit(), len(llrs))
            llrs *= 1 - 2 * flips.astype(np.float32)
        if self._output in ("llrs", "soft"):
            return llrs if self._output == "llrs" else -llrs
        if self._output == "bits":
            return llrs < 0
        bits = np.append(self._spare_bits, llrs < 0)
        whole, self._spare_bits = np.split(bits, [len(bits) // 8 * 8])
        return np.packbits(whole)

    def _first_bit(self) -> int:
        return self._frames_in_stream * self._in_size * self._constellation.bits

    def _place(self, index: int) -> int:
        bit = index * self._constellation.bits
        return (self._first_bit() % 8 + bit) // 8 if self._output == "bytes" else bit


def check_noise_variance(variance: object) -> float:
    return check_number("noise_variance", variance, 1e-12, 1e12)


class demapper(Flushing):
    """Symbols to "bytes", "bits", "llrs" (positive for 0) or "soft" (positive for 1, as in gr-fec).

    The detector's tags give the noise. `noise_variance` stands in where there are none.
    """

    def __init__(
        self,
        config: FrameConfig,
        output: str = "bytes",
        whiten: bool = True,
        noise_variance: float = 0.1,
    ) -> None:
        check_name("output", output, OUTPUTS)
        variance = check_noise_variance(noise_variance)
        super().__init__("demapper", _Demapper(checked_config(config), output, whiten, variance))
