"""The pseudo-random sequence that makes any data look random."""

from functools import cache

import numpy as np

from .arrays import Array, frozen

PERIOD = 2**15 - 1


@cache
def _period_of_bytes() -> Array:
    bits = [1] * 15
    while len(bits) < PERIOD + 15:
        bits.append(bits[-15] ^ bits[-14])
    # The register's first outputs are mostly zeros, so the sequence starts well past them.
    return frozen(np.packbits(np.tile(np.roll(np.array(bits[15:], np.uint8), -5000), 8)))


def prbs_bytes(start: int, count: int) -> Array:
    """Bytes of the x^15 + x^14 + 1 sequence, first bit highest."""
    table, start = _period_of_bytes(), start % PERIOD
    if start + count <= PERIOD:
        return table[start : start + count]
    return np.resize(np.roll(table, -start), count)


def prbs_bits(start: int, count: int) -> Array:
    byte, bit = divmod(start, 8)
    return np.unpackbits(prbs_bytes(byte, count // 8 + 2))[bit : bit + count]
