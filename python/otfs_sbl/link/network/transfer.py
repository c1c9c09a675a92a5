"""A file as packets: numbered pieces, and a manifest with its size and SHA-256."""

import hashlib
import itertools
import secrets
import select
import struct
import time
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

from ..._files import scratch_file

MAX_FILE = 2**36
_PAUSE_SECONDS = 0.02  # for which a pipe may hold a piece back
_PIECE = struct.Struct(">cIQ")  # b"D", transfer, offset
_MANIFEST = struct.Struct(">cIQ32s")  # b"M", transfer, size, digest


@dataclass(frozen=True)
class Piece:
    transfer: int
    offset: int
    content: bytes


@dataclass(frozen=True)
class Manifest:
    transfer: int
    size: int
    digest: bytes


def parse_transfer(packet: bytes) -> Piece | Manifest | None:
    """None for a packet that is not part of a transfer."""
    if packet[:1] == b"D" and len(packet) > _PIECE.size:
        _, transfer, offset = _PIECE.unpack_from(packet)
        content = packet[_PIECE.size :]
        return Piece(transfer, offset, content) if offset + len(content) <= MAX_FILE else None
    if packet[:1] == b"M" and len(packet) == _MANIFEST.size:
        manifest = Manifest(*_MANIFEST.unpack(packet)[1:])
        return manifest if manifest.size <= MAX_FILE else None
    return None


def file_digest(file: IO[bytes]) -> tuple[int, bytes]:
    """The size and SHA-256 of what is left of a file."""
    size, digest = 0, hashlib.sha256()
    while block := file.read(2**20):
        size += len(block)
        _check_size(size)
        digest.update(block)
    return size, digest.digest()


def transfer_packets(
    source: IO[bytes], is_file: bool, packet_size: int, passes: int
) -> Iterator[bytes]:
    """Sends the source `passes` times over, or without end for 0."""
    piece_size = packet_size - _PIECE.size
    if is_file:
        start = source.tell()
        size, digest = file_digest(source)
        # Named by its content, so that a later run can fill this one's holes.
        manifest = Manifest(int.from_bytes(digest[:4], "big"), size, digest)
        yield _pack(manifest)
        yield from _replay(source, start, manifest, piece_size, passes)
        return
    with scratch_file() as copy:
        transfer, size, running = secrets.randbits(32), 0, hashlib.sha256()
        for content in _pieces(source, piece_size):
            yield _PIECE.pack(b"D", transfer, size) + content
            size += len(content)
            _check_size(size)
            running.update(content)
            if passes != 1:
                copy.write(content)
        manifest = Manifest(transfer, size, running.digest())
        yield from [_pack(manifest)] * 2
        if passes != 1:
            yield from _replay(copy, 0, manifest, piece_size, max(passes - 1, 0))


def has_paused(source: IO[bytes], seconds: float = _PAUSE_SECONDS) -> bool:
    """Whether a pipe or a terminal has nothing to read, even after a moment."""
    return not source.seekable() and not select.select([source], [], [], max(seconds, 0))[0]


def _pieces(source: IO[bytes], size: int) -> Iterator[bytes]:
    """Full pieces while the source keeps up. A typed line goes out as it is, and at once."""
    read = getattr(source, "read1", source.read)
    piece, deadline = b"", 0.0
    while arrived := read(size - len(piece)):
        if not piece:
            deadline = time.monotonic() + _PAUSE_SECONDS
        piece += arrived
        if len(piece) == size or has_paused(source, deadline - time.monotonic()):
            yield piece
            piece = b""
    if piece:
        yield piece


def _replay(
    file: IO[bytes], start: int, manifest: Manifest, piece_size: int, passes: int
) -> Iterator[bytes]:
    for _ in range(passes) if passes else itertools.count():
        file.seek(start)
        digest = hashlib.sha256()
        for offset in range(0, manifest.size, piece_size):
            content = file.read(min(piece_size, manifest.size - offset))
            digest.update(content)
            yield _PIECE.pack(b"D", manifest.transfer, offset) + content
        if digest.digest() != manifest.digest:
            raise ValueError("the file changed while it was being sent: send a copy of it")
        yield _pack(manifest)


def _pack(manifest: Manifest) -> bytes:
    return _MANIFEST.pack(b"M", manifest.transfer, manifest.size, manifest.digest)


def _check_size(size: int) -> None:
    if size > MAX_FILE:
        raise ValueError(f"a transfer holds at most {MAX_FILE >> 30} GiB: split the file")
