"""The PMT forms of channels, packets and reports."""

import struct
import time
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
import pmt

from ..dsp.arrays import Array
from ..dsp.channel import Channel
from ..link.reception.decoding import ReceivedFrame

# A restart loses the frames between two blocks, whose `frame` counts then differ. This one agrees.
FRAME_SINCE_START = "frame_since_start"
# PMT's serial form, which is far quicker to go through than a list of numbers.
_U8_VECTOR = struct.Struct(">HIH")
_VECTORS = {
    np.dtype(np.float32): pmt.init_f32vector,
    np.dtype(np.float64): pmt.init_f64vector,
    np.dtype(np.complex64): pmt.init_c32vector,
    np.dtype(np.complex128): pmt.init_c64vector,
}


_key = lru_cache(maxsize=256)(pmt.intern)


def to_pmt(value: Any) -> Any:
    """Several times as fast as `pmt.to_pmt` on arrays and floats."""
    if isinstance(value, float):
        return pmt.from_double(value)
    if isinstance(value, bytes):
        return pmt.deserialize_str(_U8_VECTOR.pack(0x0A00, len(value), 0x0100) + value)
    if isinstance(value, np.ndarray):
        return _VECTORS[value.dtype](value.size, value.ravel().tolist())
    if isinstance(value, Mapping):
        fields = pmt.make_dict()
        for key, entry in value.items():
            fields = pmt.dict_add(fields, _key(key), to_pmt(entry))
        return fields
    if isinstance(value, str):
        return pmt.intern(value)
    if isinstance(value, bool):
        return pmt.from_bool(value)
    return pmt.from_long(value) if isinstance(value, int) else pmt.from_double(float(value))


def field(message: Any, key: str) -> Any:
    return pmt.dict_ref(message, pmt.intern(key), pmt.PMT_NIL)


def scalars_in(message: Any) -> dict[str, Any]:
    """A dictionary's entries that are numbers or words."""
    entries = (pmt.nth(index, message) for index in range(pmt.length(message)))
    values = {str(pmt.car(entry)): pmt.cdr(entry) for entry in entries}
    return {
        key: pmt.to_python(value)
        for key, value in values.items()
        if pmt.is_number(value) or pmt.is_symbol(value)
    }


def channel_fields(channel: Channel) -> dict[str, Any]:
    fields = {
        name: value
        for name, value in vars(channel).items()
        if name != "trace" and value is not None
    }
    return fields | {"iterations": int(channel.iterations)}


def channel_from_pmt(message: Any) -> Channel:
    rates = pmt.dict_ref(message, pmt.intern("doppler_rates"), pmt.PMT_NIL)
    return Channel(
        np.array(pmt.c64vector_elements(field(message, "gains"))),
        np.array(pmt.f64vector_elements(field(message, "delays"))),
        np.array(pmt.f64vector_elements(field(message, "dopplers"))),
        pmt.to_double(field(message, "noise_variance")),
        pmt.to_double(field(message, "error_variance")),
        pmt.to_long(field(message, "iterations")),
        doppler_rates=np.array(pmt.f64vector_elements(rates)) if pmt.is_f64vector(rates) else None,
    )


def variance_from_pmt(value: Any) -> Array | float:
    if pmt.is_f32vector(value):
        return np.array(pmt.f32vector_elements(value), np.float32)
    return float(pmt.to_double(value))


def packet_from_pdu(message: Any) -> bytes | None:
    """None for anything but a PDU of bytes."""
    if not pmt.is_pair(message) or not pmt.is_u8vector(pmt.cdr(message)):
        return None
    return pmt.serialize_str(pmt.cdr(message))[_U8_VECTOR.size :]


def pdus_of(frame: ReceivedFrame) -> list[Any]:
    if not frame.packets:
        return []
    names: tuple[str, ...] = "snr_db", "carrier_offset_hz", "sequence", "time"
    names += ("sender",) * (frame.sender is not None)
    guard = dict(zip(("l_max_needed", "k_max_needed"), frame.guard or (), strict=False))
    metadata = to_pmt({name: getattr(frame, name) for name in names} | guard)
    return [pmt.cons(metadata, to_pmt(packet)) for packet in frame.packets]


class Pacer:
    """Lets through one event in each interval, on average at most."""

    def __init__(self, seconds: float = 0.1) -> None:
        self._seconds, self._next = seconds, 0.0

    def is_due(self) -> bool:
        if (now := time.monotonic()) < self._next:
            return False
        self._next = max(self._next + self._seconds, now + self._seconds / 2)
        return True
