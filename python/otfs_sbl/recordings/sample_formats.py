"""SigMF's names for the ways to store a complex sample."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..dsp.arrays import Array

COMMON_FORMATS = "cf32, ci16, ci8 or cu8"
_NAME = re.compile(r"([cr])(f32|f64|[iu]8|[iu]16|[iu]32)(?:_([lb])e)?")
_ALIASES = {"fc32": "cf32", "sc16": "ci16", "cs16": "ci16", "sc8": "ci8", "cs8": "ci8"}


@dataclass(frozen=True)
class SampleFormat:
    part: "np.dtype[Any]"

    @classmethod
    def named(cls, name: object) -> "SampleFormat":
        plain = str(name).strip().lower()
        match = _NAME.fullmatch(_ALIASES.get(plain, plain))
        if not match:
            raise ValueError(f"unknown sample format {name!r}: use {COMMON_FORMATS}")
        if match[1] == "r":
            raise ValueError(
                f"the samples are real-valued ({plain}), and the receiver needs complex I/Q: "
                f"record in {COMMON_FORMATS}"
            )
        order = ">" if match[3] == "b" else "<"
        return cls(np.dtype(f"{order}{match[2][0]}{int(match[2][1:]) // 8}"))

    @property
    def size(self) -> int:
        return 2 * self.part.itemsize

    def decode(self, raw: bytes) -> Array:
        """Whole samples to complex64, with an integer format's full scale at 1."""
        with np.errstate(all="ignore"):
            parts = np.frombuffer(raw, self.part).astype(np.float32, copy=False)
        if self.part.kind != "f":
            half_range = 2.0 ** (8 * self.part.itemsize - 1)
            parts -= np.float32(half_range - 0.5 if self.part.kind == "u" else 0)
            parts *= np.float32(1 / half_range)
        return parts.view(np.complex64)
