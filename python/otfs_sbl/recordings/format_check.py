"""Recognises samples that are read in the wrong format.

A radio's samples are roughly Gaussian about zero, with I as strong as Q. Read rightly, they take
few bits to describe that way. Read wrongly, they look like random bytes, or like no signal at all.
"""

import math

import numpy as np

from ..dsp.arrays import Array
from .sample_formats import SampleFormat

_CANDIDATES = [
    SampleFormat.named(name)
    for name in ("ci8", "cu8", "ci16", "ci16_be", "cu16", "ci32", "cf32", "cf64")
]
_BLOCK = 1024  # bytes that share one variance, since bursts come and go. All samples divide it
_LEAST_BLOCKS, _ENOUGH_BLOCKS = 8, 128
_RANDOM = 8.0  # bits a byte, which no reading can cost more than
# Bits a byte by which a format must beat the stated one: little if that gives no signal at all.
# The closest case, 32 bits at tx's level read as 16, differs by 0.2.
_LEAST_GAIN, _LEAST_GAIN_OVER_NOTHING = 0.5, 0.1
_MOST_DC = 4  # over the rest's power
_MOST_IMBALANCE = 4  # of I's and Q's powers; a wrong size gives one of them only low bytes
_LARGEST_FLOAT = 2.0**32  # a converter's counts, stored as floats


class FormatCheck:
    """Keeps the first bytes that are not silence, and judges them once."""

    def __init__(self, stated: SampleFormat) -> None:
        self._stated, self._rest = stated, b""
        self._blocks: list[Array] = []

    @property
    def has_enough(self) -> bool:
        return len(self._blocks) >= _ENOUGH_BLOCKS

    def add(self, raw: bytes) -> None:
        raw = self._rest + raw
        whole = len(raw) - len(raw) % _BLOCK
        blocks, self._rest = np.frombuffer(raw[:whole], np.uint8).reshape(-1, _BLOCK), raw[whole:]
        varies = (blocks[:, 16:] != blocks[:, :-16]).any(axis=1)  # from one sample to the next
        self._blocks += list(blocks[varies][:_ENOUGH_BLOCKS])

    def likelier(self) -> SampleFormat | None:
        """The format that fits clearly better than the stated one, if there is one."""
        if len(self._blocks) < _LEAST_BLOCKS:
            return None
        blocks = np.array(self._blocks)
        with np.errstate(all="ignore"):
            costs = {it: _cost(blocks, it) for it in _CANDIDATES if _is_a_signal(blocks, it)}
            if not _values(blocks, self._stated)[:, 1::2].var():
                return None  # real-valued samples, which have a warning of their own
            margin = _LEAST_GAIN if self._stated in costs else _LEAST_GAIN_OVER_NOTHING
            enough = _cost(blocks, self._stated) - margin
        best = min(costs, key=costs.__getitem__, default=None)
        return best if best and costs[best] < enough else None


def _values(blocks: Array, sample_format: SampleFormat) -> Array:
    """[block, value], against a full scale of 1."""
    parts = sample_format.decode(blocks.tobytes()).view(np.float32)
    return parts.reshape(len(blocks), -1).astype(float)


def _is_a_signal(blocks: Array, sample_format: SampleFormat) -> bool:
    values = _values(blocks, sample_format)
    i, q, sizes = values[:, ::2].var(), values[:, 1::2].var(), abs(values)
    if not (sizes.max() < _LARGEST_FLOAT and 0 < max(i, q) < _MOST_IMBALANCE * min(i, q)):
        return False
    if values[:, ::2].mean() ** 2 + values[:, 1::2].mean() ** 2 > _MOST_DC * (i + q):
        return False
    # Heavy clipping, read with the other sign, is a peak at zero on a floor that does not fall.
    outer, inner = np.mean(sizes > 0.75), np.mean((sizes > 0.25) & (sizes <= 0.5))
    return bool(sample_format.part.kind == "f" or outer <= inner / 2)


def _cost(blocks: Array, sample_format: SampleFormat) -> float:
    """The bits a byte that a Gaussian of each block's power needs, at the values' resolution."""
    values, part = _values(blocks, sample_format), sample_format.part
    stored = blocks.view(part)
    words = blocks.view(part.str.replace(part.kind, "u"))
    # Low bits that are always zero cost nothing: a narrow converter may fill a word from the top.
    used = int(np.bitwise_or.reduce(words, axis=None))
    spare = (used & -used).bit_length() - 1
    # So does what repeats every four samples, or DC and spurs would favour the longer formats.
    deviations = np.sqrt(values.reshape(len(values), -1, 8).var(axis=1).mean(axis=1))[:, None]
    if part.kind == "f":
        # A float of 0 is far coarser than its own spacing: it stands for silence.
        steps = np.spacing(np.where(stored == 0, deviations, abs(stored)).astype(part)).astype(
            float
        )
    else:
        steps = np.array(sample_format.step)
    bits = np.log2(math.sqrt(2 * math.pi * math.e) * deviations / steps) - spare
    per_byte = np.maximum(bits, 0).mean(axis=1) / part.itemsize
    return float(np.fmin(per_byte, _RANDOM).mean())
