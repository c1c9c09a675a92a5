"""The length-1944 LDPC codes of IEEE 802.11n, fitted to a frame of any size."""

import math
from fractions import Fraction
from functools import cache

import numpy as np

from ... import _kernels
from ...dsp.arrays import Array

LENGTH = 1944
LEAST_BITS = LENGTH // 2  # more puncturing than this would cripple the code
MAX_ITERATIONS = 40
_LIFT = 81

# IEEE 802.11n-2009, annex R. Each entry shifts an 81 x 81 identity matrix; "-" is all zeros.
_BASE_MATRICES = {
    "1/2": """
        57  -  -  - 50  - 11  - 50  - 79  -  1  0  -  -  -  -  -  -  -  -  -  -
         3  - 28  -  0  -  -  - 55  7  -  -  -  0  0  -  -  -  -  -  -  -  -  -
        30  -  -  - 24 37  -  - 56 14  -  -  -  -  0  0  -  -  -  -  -  -  -  -
        62 53  -  - 53  -  -  3 35  -  -  -  -  -  -  0  0  -  -  -  -  -  -  -
        40  -  - 20 66  -  - 22 28  -  -  -  -  -  -  -  0  0  -  -  -  -  -  -
         0  -  -  -  8  - 42  - 50  -  -  8  -  -  -  -  -  0  0  -  -  -  -  -
        69 79 79  -  -  - 56  - 52  -  -  -  0  -  -  -  -  -  0  0  -  -  -  -
        65  -  -  - 38 57  -  - 72  - 27  -  -  -  -  -  -  -  -  0  0  -  -  -
        64  -  -  - 14 52  -  - 30  -  - 32  -  -  -  -  -  -  -  -  0  0  -  -
         - 45  - 70  0  -  -  - 77  9  -  -  -  -  -  -  -  -  -  -  -  0  0  -
         2 56  - 57 35  -  -  -  -  - 12  -  -  -  -  -  -  -  -  -  -  -  0  0
        24  - 61  - 60  -  - 27 51  -  - 16  1  -  -  -  -  -  -  -  -  -  -  0
    """,
    "2/3": """
        61 75  4 63 56  -  -  -  -  -  -  8  -  2 17 25  1  0  -  -  -  -  -  -
        56 74 77 20  -  -  - 64 24  4 67  -  7  -  -  -  -  0  0  -  -  -  -  -
        28 21 68 10  7 14 65  -  -  - 23  -  -  - 75  -  -  -  0  0  -  -  -  -
        48 38 43 78 76  -  -  -  -  5 36  - 15 72  -  -  -  -  -  0  0  -  -  -
        40  2 53 25  - 52 62  - 20  -  - 44  -  -  -  -  0  -  -  -  0  0  -  -
        69 23 64 10 22  - 21  -  -  -  -  - 68 23 29  -  -  -  -  -  -  0  0  -
        12  0 68 20 55 61  - 40  -  -  - 52  -  -  - 44  -  -  -  -  -  -  0  0
        58  8 34 64 78  -  - 11 78 24  -  -  -  -  - 58  1  -  -  -  -  -  -  0
    """,
    "3/4": """
        48 29 28 39  9 61  -  -  - 63 45 80  -  -  - 37 32 22  1  0  -  -  -  -
         4 49 42 48 11 30  -  -  - 49 17 41 37 15  - 54  -  -  -  0  0  -  -  -
        35 76 78 51 37 35 21  - 17 64  -  -  - 59  7  -  - 32  -  -  0  0  -  -
         9 65 44  9 54 56 73 34 42  -  -  - 35  -  -  - 46 39  0  -  -  0  0  -
         3 62  7 80 68 26  - 80 55  - 36  - 26  -  9  - 72  -  -  -  -  -  0  0
        26 75 33 21 69 59  3 38  -  -  - 35  - 62 36 26  -  -  1  -  -  -  -  0
    """,
}
CODE_RATES = tuple(_BASE_MATRICES)
DEFAULT_CODE_RATE = "1/2"


class MotherCode:
    """One code of the standard: message bits first, then parity bits."""

    def __init__(self, rate: str) -> None:
        lines = _BASE_MATRICES[rate].replace("-", "-1").strip().splitlines()
        base = np.array([line.split() for line in lines], int)
        self.layers = len(base)
        self.message_bits = LENGTH - self.layers * _LIFT
        # [layer, column, row of the layer]: the bit that is checked, or -1.
        lifted = (base[..., None] + np.arange(_LIFT)) % _LIFT
        bits = np.where(base[..., None] < 0, -1, lifted + _LIFT * np.arange(24)[:, None])
        by_check = bits.transpose(0, 2, 1).reshape(-1, 24)
        self.variables = by_check[by_check >= 0]
        self.starts = np.append(0, np.cumsum(np.count_nonzero(by_check >= 0, axis=1)))

        columns = 24 - self.layers
        degree = np.count_nonzero(base[:, :columns] >= 0, axis=1).max()
        self._message_taps = np.sort(bits[:, :columns], axis=1)[:, -degree:].transpose(1, 0, 2)
        self._first_parity_taps = np.maximum(bits[:, columns] - self.message_bits, -1)

    def encode(self, message: Array) -> Array:
        """[message bit, codeword] to [bit, codeword]."""
        zero = np.zeros((1, message.shape[1]), np.uint8)  # what index -1 finds
        sums = np.bitwise_xor.reduce(np.vstack((message, zero)).take(self._message_taps, axis=0))
        # All layers together leave only the first parity block. The rest is a staircase.
        first = np.bitwise_xor.reduce(sums)
        sums ^= np.vstack((first, zero)).take(self._first_parity_taps, axis=0)
        for layer in range(1, self.layers - 1):
            sums[layer] ^= sums[layer - 1]
        return np.vstack((message, first, *sums[:-1]))


mother_code = cache(MotherCode)


class FrameCode:
    """As many codewords as cover the `usable` bits of a frame, cut and interleaved to fit.

    The decoder takes its LLRs in `planes` rows, with the frame's bits running down the columns.
    """

    def __init__(self, usable: Array, rate: str, planes: int = 1) -> None:
        self._mother = mother = mother_code(rate)
        coded_bits = int(np.count_nonzero(usable))
        words, most_bytes = math.ceil(coded_bits / LENGTH), mother.message_bits // 8
        self.message_bytes = min(int(coded_bits * Fraction(rate)) // 8, words * most_bytes)
        message_bits = 8 * _shares(self.message_bytes, words)
        parity_bits = _shares(coded_bits - 8 * self.message_bytes, words)

        # Puncturing evenly along the staircase leaves each missing bit with known neighbours.
        staircase = np.arange(mother.message_bits, LENGTH).reshape(-1, _LIFT).T.ravel()
        parity_bits = np.minimum(parity_bits, len(staircase))
        sources = np.full((words, LENGTH), _kernels.PUNCTURED, np.int32)
        sources[:, : mother.message_bits] = _kernels.SHORTENED
        for word, message, parity in zip(sources, message_bits, parity_bits, strict=True):
            word[:message] = 0
            word[staircase[np.arange(parity) * len(staircase) // parity]] = 0
        sent = sources == 0
        places = np.arange(np.count_nonzero(sent)) * interleaver_stride(coded_bits) % coded_bits
        places = np.flatnonzero(usable)[places]
        sources[sent] = places % planes * (len(usable) // planes) + places // planes

        self._is_message = sent[:, : 8 * most_bytes : 8]
        # Rounding to whole bytes can leave a few places over. They repeat the first bit.
        self._bit_at = np.zeros(len(usable), np.intp)
        self._bit_at[places] = np.arange(sent.size).reshape(LENGTH, words).T[sent]
        self._code = _kernels.LdpcCode(mother.starts, mother.variables, sources.T, len(usable))
        self.words, self.bits = words, len(usable)

    def encode(self, message: Array) -> Array:
        """`message_bytes` bytes to all the frame's bits. Those that are not usable mean nothing."""
        padded = np.zeros(self._is_message.shape, np.uint8)
        padded[self._is_message] = message
        bits = np.unpackbits(padded, axis=1, count=self._mother.message_bits)
        return self._mother.encode(bits.T).take(self._bit_at)

    def new_decoder(self) -> _kernels.LdpcDecoder:
        return _kernels.LdpcDecoder(self._code)

    def message_in(self, decoded: Array) -> Array:
        """`message_bytes` bytes, from the decoder's [codeword, byte]."""
        return decoded[self._is_message]


def interleaver_stride(size: int) -> int:
    """Near the golden ratio, which keeps any run of bits evenly spread."""
    stride = size * 618 // 1000
    while math.gcd(stride, size) != 1:
        stride += 1
    return stride


def _shares(total: int, parts: int) -> Array:
    return total // parts + (np.arange(parts) < total % parts)
