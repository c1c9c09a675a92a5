"""SigMF's names for the ways to store a sample."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..dsp.arrays import Array

COMMON_FORMATS = "cf32, ci16, ci8 or cu8, or for audio ri16 or rf32"
_NAME = re.compile(r"([cr])(f32|f64|[iu]8|[iu]16|[iu]32)(?:_([lb])e)?")
_ALIASES = {"fc32": "cf32", "sc16": "ci16", "cs16": "ci16", "sc8": "ci8", "cs8": "ci8"}


@dataclass(frozen=True)
class SampleFormat:
    """An integer format has its full scale at 1. Real audio is decoded to complex, with Q at 0."""

    part: "np.dtype[Any]"
    is_real: bool = False

    @classmethod
    def named(cls, name: object) -> "SampleFormat":
        plain = str(name).strip().lower()
        match = _NAME.fullmatch(_ALIASES.get(plain, plain))
        if not match:
            raise ValueError(f"unknown sample format {name!r}: use {COMMON_FORMATS}")
        order = ">" if match[3] == "b" else "<"
        return cls(np.dtype(f"{order}{match[2][0]}{int(match[2][1:]) // 8}"), match[1] == "r")

    def __str__(self) -> str:
        order = {"<": "_le", ">": "_be", "|": ""}[self.part.str[0]]
        return f"{'cr'[self.is_real]}{self.part.kind}{8 * self.part.itemsize}{order}"

    @property
    def size(self) -> int:
        return (2 - self.is_real) * self.part.itemsize

    @property
    def bits(self) -> int:
        """Of I, and of Q."""
        return 8 * self.size // (2 - self.is_real)

    @property
    def step(self) -> float:
        """What a stored 1 is decoded to."""
        return 1.0 if self.part.kind == "f" else 2.0 ** (1 - self.bits)

    @property
    def _scale_and_zero(self) -> tuple[float, float]:
        half_range = 2.0 ** (8 * self.part.itemsize - 1)
        return half_range, half_range - 0.5 if self.part.kind == "u" else 0

    def decode(self, raw: bytes) -> Array:
        """Whole samples to complex64."""
        with np.errstate(all="ignore"):
            parts = np.frombuffer(raw, self.part).astype(np.float32, copy=False)
        if self.part.kind != "f":
            scale, zero = self._scale_and_zero
            parts -= np.float32(zero)
            parts *= np.float32(1 / scale)
        return parts.astype(np.complex64) if self.is_real else parts.view(np.complex64)

    def encode(self, samples: Array) -> bytes:
        parts: Array = np.ascontiguousarray(samples, np.complex64).view(np.float32).ravel()
        parts = parts[:: 1 + self.is_real]
        if self.part.kind != "f":
            (scale, zero), limits = self._scale_and_zero, np.iinfo(self.part)
            parts = np.nan_to_num(parts.astype(float)) * scale + zero
            parts = parts.round().clip(limits.min, limits.max)
        return parts.astype(self.part, copy=False).tobytes()


CF32 = SampleFormat.named("cf32")
