"""The files of single programs, each a short header or an archive around raw samples."""

import struct
import tarfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO

from .._optional import require
from ..dsp.arrays import Array
from .metadata import CHUNK, Metadata, stated_hertz
from .raw import DAMAGE, decode_raw
from .sample_formats import CF32, SampleFormat

# SDRangel's sdrbase/dsp/filerecord.cpp: rate, centre, time, bits, padding, and a CRC of those.
_SDRIQ = struct.Struct("<IQQIII")
_SDRIQ_FORMATS = {16: "ci16", 24: "ci32"}
# SatDump's src-core/common/ziq.cpp: signature, compressed, bits, rate, and the length of a note.
_ZIQ = struct.Struct("<4s?BQQ")
_ZIQ_FORMATS = {8: "ci8", 16: "ci16", 32: "cf32"}


def is_sdriq(head: bytes) -> bool:
    """It has no signature but its checksum."""
    if len(head) < _SDRIQ.size:
        return False
    _, _, _, bits, _, checksum = _SDRIQ.unpack_from(head)
    return bits in _SDRIQ_FORMATS and checksum == zlib.crc32(head[: _SDRIQ.size - 4])


def open_sdriq(path: Path, stack: ExitStack) -> tuple[Metadata, Iterator[Array]]:
    file = stack.enter_context(path.open("rb"))
    rate, centre, _, bits, _, _ = _SDRIQ.unpack(file.read(_SDRIQ.size))
    sample_format = SampleFormat.named(_SDRIQ_FORMATS[bits])
    metadata = Metadata(
        sample_format, stated_hertz(rate), stated_hertz(centre), channels=1, bits=bits
    )
    return metadata, _decode(path, file, metadata)


def open_ziq(path: Path, stack: ExitStack) -> tuple[Metadata, Iterator[Array]]:
    file = stack.enter_context(path.open("rb"))
    signature, is_compressed, bits, rate, note = _ZIQ.unpack(file.read(_ZIQ.size).ljust(_ZIQ.size))
    if signature == b"ZIQ2":
        raise ValueError(f"{path} is SatDump's ZIQ2, which is not read: record as cs16 or ziq")
    if bits not in _ZIQ_FORMATS or _ZIQ.size + note > path.stat().st_size:
        raise ValueError(f"the ZIQ header of {path} is truncated or damaged: copy it again")
    file.seek(_ZIQ.size + note)
    metadata = Metadata(SampleFormat.named(_ZIQ_FORMATS[bits]), stated_hertz(rate), channels=1)
    if not is_compressed:
        return metadata, _decode(path, file, metadata)
    zstandard = require("zstandard", f"reading {path}")
    unpacked = zstandard.ZstdDecompressor().stream_reader(file, read_across_frames=True)
    return metadata, _decode(path, unpacked, metadata, zstandard.ZstdError)


def open_coco(path: Path, stack: ExitStack) -> tuple[Metadata, Iterator[Array]]:
    """Universal Radio Hacker packs one file of floats with tar and bzip2. It is read in place."""
    try:
        tar = stack.enter_context(tarfile.open(path, "r:bz2"))  # noqa: SIM115
        file = tar.extractfile(first) if (first := tar.next()) and first.isfile() else None
    except (*DAMAGE, OSError):
        file = None
    if not file:
        raise ValueError(f"{path} is truncated, or not Universal Radio Hacker's: copy it again")
    metadata = Metadata(CF32, channels=1)
    return metadata, _decode(path, file, metadata, OSError)


def _decode(
    path: Path, file: IO[bytes], metadata: Metadata, *damage: type[Exception]
) -> Iterator[Array]:
    """`damage` is what a decompressor raises for bad data."""

    def pieces() -> Iterator[bytes]:
        try:
            while raw := file.read(CHUNK * (metadata.format or CF32).size):
                yield raw
        except damage as error:
            raise EOFError(error) from None

    return decode_raw(str(path), pieces(), metadata, doubts_format=False)
