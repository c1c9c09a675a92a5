"""Opens a recording of any type as a stream. Flags overrule its header, and that its name."""

import dataclasses
import math
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from ..dsp.arrays import Array
from . import meta_sink
from .audio import open_flac
from .matlab import open_mat
from .metadata import Metadata, check_rate
from .names import (
    ARCHIVES,
    COLLECTION,
    CONTAINERS,
    KNOWN_TYPES,
    NAME_ROUNDING,
    RAW_FORMATS,
    UNTYPED,
    described_by,
)
from .numpy_files import open_npy
from .raw import RAW_ADVICE, Extent, read_raw, size_of
from .recorders import is_sdriq, open_coco, open_sdriq, open_ziq
from .recording import Recording
from .sample_formats import SampleFormat
from .sigmf_files import collection_advice, locate, open_archive, open_pair
from .wav import open_wav

_OPENERS = {
    "WAV": open_wav,
    "FLAC": open_flac,
    "NumPy": open_npy,
    "MATLAB": open_mat,
    "SDRangel": open_sdriq,
    "ZIQ": open_ziq,
    "Universal Radio Hacker": open_coco,
}
_META_SINK = "File Meta Sink"
_MAGIC = {
    "WAV": rb"(RIFF|RF64)....WAVE",
    "FLAC": rb"fLaC",
    "NumPy": rb"\x93NUMPY",
    "MATLAB": rb"MATLAB \d",
    "ZIQ": rb"ZIQ[_2]",
    _META_SINK: meta_sink.MAGIC,
}
_HEAD_BYTES = 32
_COMPRESSED = (".gz", ".bz2", ".xz", ".zst", ".zip", ".7z", ".tar")
_SOUND_CARD_RATES = (44_100, 48_000)

Opened = tuple[Metadata, Iterator[Array]]


@contextmanager
def open_recording(
    name: str,
    sample_format: str | None = None,
    rate: float | None = None,
    channels: int | None = None,
    bits: int | None = None,
) -> Iterator[Recording]:
    """The name "-" is standard input. `channels` is for samples whose header does not say."""
    given = Metadata(
        SampleFormat.named(sample_format) if sample_format else None,
        None if rate is None else check_rate("--rate", rate),
        channels=channels,
    )
    with ExitStack() as stack:
        if name == "-":
            if not given.format:
                raise ValueError(f"standard input has no name to give its type: {RAW_ADVICE}")
            paths: list[Path] = []
            opened = given, _read_stream("standard input", sys.stdin.buffer, given)
        else:
            opened, paths = _open_file(Path(name), given, stack)
        metadata, chunks = opened
        metadata.channels = metadata.channels or channels
        metadata.bits = metadata.bits if bits is None else bits
        yield Recording(name, metadata, chunks, paths)


def _open_file(path: Path, given: Metadata, stack: ExitStack) -> tuple[Opened, list[Path]]:
    if path.is_dir():
        raise ValueError(f"{path} is a folder: name a recording in it")
    if path.name.lower().endswith(COLLECTION) and path.is_file():
        raise ValueError(collection_advice(path))
    is_archive = path.name.lower().endswith(ARCHIVES) and path.exists()
    data, meta = (path, None) if is_archive else locate(path)
    is_sigmf = bool(is_archive or meta)
    if not is_sigmf:
        data, meta = meta_sink.detached_pair(data) or (data, None)
    if size_of(data) == 0:
        raise ValueError(f"{data} is empty: it holds no samples")
    opened: Opened | None
    try:
        if is_archive:
            opened = open_archive(data, given, stack)
        elif is_sigmf and meta:
            opened = open_pair(data, meta, given, stack)
        elif meta or _kind_of(data) == _META_SINK:
            opened = meta_sink.open_meta_sink(data, meta, given, stack)
        else:
            opened = _open_container(data, given, stack)
    except ValueError as flaw:
        if is_archive or not (given.format and given.sample_rate):
            raise
        given.warnings.append(f"read as raw samples, because {flaw}")
        opened = None
    opened = opened or _open_raw(data, given, stack)
    _complete(opened[0], data, given, meta, is_sigmf)
    return opened, [it for it in (data, meta) if it and it.is_file()]


def _kind_of(path: Path) -> str | None:
    """What the file's first bytes say that it is. A pipe's cannot be looked at and left."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    if head.startswith(b"BZh") and path.suffix.lower() == ".coco":
        return CONTAINERS[".coco"]
    found = (kind for kind, magic in _MAGIC.items() if re.match(magic, head, re.DOTALL))
    return next(found, "SDRangel" if is_sdriq(head) else None)


def _open_container(path: Path, given: Metadata, stack: ExitStack) -> Opened | None:
    """None for a file that has no header."""
    suffix, kind = path.suffix.lower(), _kind_of(path)
    if suffix in CONTAINERS and not path.is_file():
        raise ValueError(f"a {CONTAINERS[suffix]} file cannot be read from a pipe: {RAW_ADVICE}")
    if suffix in CONTAINERS and not kind:
        advice = "in Octave, save it with -v7" if suffix == ".mat" else RAW_ADVICE
        raise ValueError(
            f"the name {path} says {CONTAINERS[suffix]}, but it has no such header: {advice}"
        )
    if not kind:
        return None
    if suffix in RAW_FORMATS or CONTAINERS.get(suffix, kind) != kind:
        right = next(ending for ending, container in CONTAINERS.items() if container == kind)
        raise ValueError(
            f"the header of {path} says {kind}, which contradicts its name: end the name in {right}"
        )
    metadata, chunks = _OPENERS[kind](path, stack)
    if given.format not in (None, metadata.format):
        raise ValueError(
            f"the {kind} header of {path} contradicts --format {given.format}: leave out --format"
        )
    return metadata, chunks


def _read_stream(name: str, file: Any, metadata: Metadata) -> Iterator[Array]:
    if re.match(meta_sink.MAGIC, file.peek(_HEAD_BYTES)):
        raise ValueError(
            f"{name} starts with a {_META_SINK}'s header, which is no samples: "
            "name the whole file, and not a pipe"
        )
    yield from read_raw(name, file, Extent(), metadata)


def _open_raw(path: Path, given: Metadata, stack: ExitStack) -> Opened:
    metadata = Metadata(given.format or described_by(path).format, warnings=given.warnings)
    if not metadata.format and path.suffix.lower() in _COMPRESSED:
        raise ValueError(f"{path} is compressed, or an archive: unpack it, and name the recording")
    if not metadata.format:
        known = path.suffix.lower() in UNTYPED
        flaw = "does not say its sample format" if known else f"does not end in {KNOWN_TYPES}"
        raise ValueError(f"{path} has no header or SigMF meta file, and {flaw}: {RAW_ADVICE}")
    file = stack.enter_context(path.open("rb"))
    return metadata, _read_stream(str(path), file, metadata)


def _complete(
    metadata: Metadata, path: Path, given: Metadata, meta: Path | None, is_sigmf: bool
) -> None:
    """Fills in what the header leaves out, and says where the name disagrees with it."""
    named = described_by(path)

    def contradiction(stated: object, in_name: object) -> str:
        header = f"the meta file {meta} of" if meta else "the header of"
        return f"{header} {path} says {stated}, which contradicts the {in_name} in its name"

    if not given.format and named.format not in (None, metadata.format):
        metadata.warnings.append(f"{contradiction(metadata.format, named.format)}: using the first")
    if _differ(metadata.frequency, named.frequency):
        clash = contradiction(f"{metadata.frequency:.10g} Hz", f"{named.frequency:.10g} Hz")
        metadata.warnings.append(f"{clash}: using the first")
    if not given.sample_rate and _differ(metadata.sample_rate, named.sample_rate):
        clash = contradiction(f"{metadata.sample_rate:.10g} S/s", f"{named.sample_rate:.10g} S/s")
        if is_sigmf:
            metadata.warnings.append(f"{clash}: using the first")
        elif metadata.sample_rate in _SOUND_CARD_RATES:
            metadata.warnings.append(f"{clash}: using the second, as the first is a sound card's")
            metadata.sample_rate = None
        else:
            raise ValueError(f"{clash}: give the right one as --rate")
    if _differ(stated := metadata.sample_rate or named.sample_rate, given.sample_rate):
        metadata.overruled["rate"] = f"{stated:.10g} S/s"
    if given.format and not is_sigmf and named.format not in (None, given.format):
        metadata.overruled["format"] = str(named.format)
    if given.sample_rate or not metadata.sample_rate:
        metadata.captures = [dataclasses.replace(it, sample_rate=None) for it in metadata.captures]
    metadata.sample_rate = given.sample_rate or metadata.sample_rate or named.sample_rate
    metadata.frequency = metadata.frequency or named.frequency


def _differ(stated: float | None, in_name: float | None) -> bool:
    return bool(stated and in_name and not math.isclose(stated, in_name, rel_tol=NAME_ROUNDING))
