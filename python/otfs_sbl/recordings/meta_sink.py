"""Recordings by GNU Radio's File Meta Sink: segments of samples, each described by a header.

A header is a serialised PMT dictionary of fixed keys, then one with the stream's tags. The headers
stand before their segments, or all together in NAME.hdr. GNU Radio need not be installed to read
them, so the few values that matter are picked out by their keys.
"""

import math
import re
import struct
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from ..dsp.arrays import Array
from .metadata import CHUNK, MAX_CAPTURES, Capture, Metadata, stated_hertz
from .raw import decode_raw
from .sample_formats import COMMON_FORMATS, SampleFormat

MAGIC = rb"[\x07\x09]\x07\x02\x00\x04strt\x0b"  # a dictionary starts with 7 before GNU Radio 3.9
_FIXED_BYTES, _MAX_HEADER_BYTES = 149, 2**20
_PARTS = "i8", "i16", "i32", "i32", "i64", "f32", "f64"  # by gr::blocks::gr_file_types
_NUMBERS = {0x03: ">i", 0x04: ">d", 0x0B: ">Q", 0x0D: ">q"}  # by PMT's tag for the type
_TIME = re.compile(rb"rx_time\x0c\x00\x00\x00\x02\x0b(.{8})\x04(.{8})", re.DOTALL)
_SAME_TIME = 1e-6  # seconds: a double holds today's date to a quarter of this


@dataclass(frozen=True)
class _Header:
    length: int
    segment_bytes: int
    item_bytes: int
    part: str
    is_complex: bool
    sample_rate: float | None
    frequency: float | None
    time: float | None


def detached_pair(path: Path) -> tuple[Path, Path] | None:
    """The samples and their headers, from the name of either."""
    data = path.with_suffix("") if path.suffix == ".hdr" else path
    headers = data.with_name(f"{data.name}.hdr")
    if not (headers.is_file() and _starts_with_header(headers)):
        return None
    if not data.is_file():
        raise ValueError(f"{headers} holds only a File Meta Sink's headers: put {data} beside it")
    # One that an earlier recording left behind does not describe a file with inline headers.
    return None if _starts_with_header(data) else (data, headers)


def _starts_with_header(path: Path) -> bool:
    with path.open("rb") as file:
        return bool(re.match(MAGIC, file.read(_FIXED_BYTES)))


def open_meta_sink(
    data: Path, detached: Path | None, given: Metadata, stack: ExitStack
) -> tuple[Metadata, Iterator[Array]]:
    """The type in a header is only a label that the user chose, so --format overrules it."""
    file = stack.enter_context(data.open("rb"))
    headers = stack.enter_context(detached.open("rb")) if detached else file
    metadata = Metadata()
    segments = _segments(data, headers, bool(detached), metadata.warnings)
    if not segments:
        raise ValueError(f"the File Meta Sink's header in {detached or data} is damaged")
    stated = _format_of(segments[0][0])
    if not (sample_format := given.format or stated):
        raise ValueError(
            f"the File Meta Sink's header says that {data} is not complex I/Q: "
            f"if I and Q take turns in it, give --format ({COMMON_FORMATS})"
        )
    if stated not in (None, sample_format):
        metadata.overruled["format"] = str(stated)
    metadata.format = sample_format
    metadata.take_captures(_captures(segments, sample_format.size * (given.channels or 1)))

    def pieces() -> Iterator[bytes]:
        for _, start, size in segments:
            file.seek(start)
            while raw := file.read(min(size, CHUNK * sample_format.size)):
                size -= len(raw)
                yield raw

    return metadata, decode_raw(str(data), pieces(), metadata)


def _segments(
    data: Path, headers: IO[bytes], is_detached: bool, warnings: list[str]
) -> list[tuple[_Header, int, int]]:
    """Each header, and the start and size of its samples."""
    segments: list[tuple[_Header, int, int]] = []
    header_at, start, end = 0, 0, data.stat().st_size
    while header := _read_header(headers, header_at):
        if len(segments) == MAX_CAPTURES:
            raise ValueError(f"{data} has over {MAX_CAPTURES} headers: record with fewer tags")
        start += 0 if is_detached else header.length
        segments.append((header, start, header.segment_bytes))
        if (start := start + header.segment_bytes) > end:
            warnings.append(f"{data} is truncated: it is shorter than its headers say")
            break
        header_at = header_at + header.length if is_detached else start
    # The sink fills a size in only when the segment ends, and never if it is killed.
    if segments and start < end:
        last, last_start, size = segments[-1]
        if size and not is_detached:
            warnings.append(f"{data} is damaged at byte {start}, and is read only that far")
        else:
            segments[-1] = last, last_start, end - last_start
    return segments


def _read_header(file: IO[bytes], at: int) -> _Header | None:
    file.seek(at)
    if not re.match(MAGIC, fixed := file.read(_FIXED_BYTES)):
        return None
    length, size, item, kind = (_number(fixed, it) for it in (b"strt", b"bytes", b"size", b"type"))
    if not all(isinstance(it, int) and it >= 0 for it in (length, size, item, kind)):
        return None
    if not (_FIXED_BYTES <= length <= _MAX_HEADER_BYTES and kind < len(_PARTS)):
        return None
    rate, tags = stated_hertz(_number(fixed, b"rx_rate")), file.read(length - _FIXED_BYTES)
    found = _TIME.search(fixed)
    time = sum(struct.unpack(">Qd", found[1] + found[2])) if found else math.nan
    is_complex, centre = b"cplx\x00" in fixed, stated_hertz(_number(tags, b"rx_freq"))
    time = time if math.isfinite(time) else None
    return _Header(length, size, item, _PARTS[kind], is_complex, rate, centre, time)


def _number(raw: bytes, key: bytes) -> Any:
    """None unless the key is there, with a number."""
    value = raw.partition(struct.pack(">BBH", 7, 2, len(key)) + key)[2]
    try:
        return struct.unpack_from(_NUMBERS[value[0]], value, 1)[0]
    except (LookupError, struct.error):
        return None


def _format_of(header: _Header) -> SampleFormat | None:
    """GRC calls only floats complex, so a USRP's pair of integers is a vector of two."""
    is_pair = 8 * header.item_bytes == 2 * int(header.part[1:])
    if header.part == "i64" or not (header.is_complex or is_pair):
        return None
    return SampleFormat.named(f"c{header.part}")


def _captures(segments: list[tuple[_Header, int, int]], stride: int) -> list[Capture]:
    """A time counts only if it came from a tag, and is not the last one copied or counted on."""
    captures, stored = [], 0
    own_times: list[float] = []
    for header, _, size in segments:
        time = header.time
        if time is not None and any(abs(time - it) < _SAME_TIME for it in own_times):
            time = None
        captures.append(Capture(stored // stride, header.sample_rate, header.frequency, time))
        stored += size
        if header.time is not None and header.sample_rate and header.item_bytes:
            own_times = [header.time, header.time + size / header.item_bytes / header.sample_rate]
    return captures
