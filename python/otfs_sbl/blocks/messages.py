"""The PMT forms of channels, packets and reports."""

import math
import struct
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
import pmt

from ..dsp.arrays import Array, power
from ..dsp.channel import Channel, received_snr_db
from ..link.reception.decoding import ReceivedFrame

GRID_FLOOR_DB, GRID_STEPS_PER_DB = -40, 3
_MONITOR_SECONDS = 0.1
_MONITOR_SYMBOLS, _MONITOR_SIDE = 1500, 256
# PMT's serial form, which is far quicker to go through than a list of numbers.
_U8_VECTOR = struct.Struct(">HIH")
_VECTORS = {
    np.dtype(np.float32): pmt.init_f32vector,
    np.dtype(np.float64): pmt.init_f64vector,
    np.dtype(np.complex64): pmt.init_c32vector,
    np.dtype(np.complex128): pmt.init_c64vector,
}


def to_pmt(value: Any) -> Any:
    """Several times as fast as `pmt.to_pmt` on arrays and floats."""
    if isinstance(value, bytes):
        return pmt.deserialize_str(_U8_VECTOR.pack(0x0A00, len(value), 0x0100) + value)
    if isinstance(value, np.ndarray):
        return _VECTORS[value.dtype](value.size, value.ravel().tolist())
    if isinstance(value, Mapping):
        fields = pmt.make_dict()
        for key, entry in value.items():
            fields = pmt.dict_add(fields, pmt.intern(key), to_pmt(entry))
        return fields
    if isinstance(value, bool):
        return pmt.from_bool(value)
    return pmt.from_long(value) if isinstance(value, int) else pmt.from_double(float(value))


def field(message: Any, key: str) -> Any:
    return pmt.dict_ref(message, pmt.intern(key), pmt.PMT_NIL)


def channel_fields(channel: Channel) -> dict[str, Any]:
    return vars(channel) | {"iterations": int(channel.iterations)}


def channel_from_pmt(message: Any) -> Channel:
    return Channel(
        np.array(pmt.c64vector_elements(field(message, "gains"))),
        np.array(pmt.f64vector_elements(field(message, "delays"))),
        np.array(pmt.f64vector_elements(field(message, "dopplers"))),
        pmt.to_double(field(message, "noise_variance")),
        pmt.to_double(field(message, "error_variance")),
        pmt.to_long(field(message, "iterations")),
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
    names = "snr_db", "carrier_offset_hz", "sequence", "time"
    metadata = to_pmt({name: getattr(frame, name) for name in names})
    return [pmt.cons(metadata, to_pmt(packet)) for packet in frame.packets]


class Pacer:
    """Lets through at most one event in each interval."""

    def __init__(self) -> None:
        self._next = 0.0

    def is_due(self) -> bool:
        if (now := time.monotonic()) < self._next:
            return False
        self._next = now + _MONITOR_SECONDS
        return True


def monitor_message(grid: Array, channel: Channel, symbols: Array) -> Any:
    """A frame, thinned out for the displays. The grid is in dB over its mean, one byte a cell."""
    levels = power(grid)
    levels /= max(float(levels.mean()), 1e-30)
    for axis, size in enumerate(grid.shape):
        starts = np.arange(0, size, math.ceil(size / _MONITOR_SIDE))
        levels = np.maximum.reduceat(levels, starts, axis)
    steps = (10 * np.log10(levels + 1e-9) - GRID_FLOOR_DB) * GRID_STEPS_PER_DB
    picture = {"grid": np.clip(steps, 0, 255).astype(np.uint8).tobytes(), "grid_rows": len(levels)}
    thinned = symbols[:: math.ceil(len(symbols) / _MONITOR_SYMBOLS)].astype(np.complex64)
    return to_pmt(
        channel_fields(channel)
        | picture
        | {"symbols": thinned, "snr_db": received_snr_db(grid, channel)}
    )
