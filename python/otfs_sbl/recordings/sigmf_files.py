"""A SigMF recording's files: a pair, a data file with a name of its own, or an archive."""

import hashlib
import os
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any
from unicodedata import normalize

from .._files import read_json
from ..dsp.arrays import Array
from .metadata import Metadata
from .names import CONTAINERS, DATA, META, sigmf_pair
from .raw import DAMAGE, RAW_ADVICE, Extent, read_raw, size_of
from .sigmf_meta import Dataset, dataset_name, parse_meta

_MOST_NAMED = 4


def locate(path: Path) -> tuple[Path, Path | None]:
    """The file with the samples, and the meta file that should describe it, if any."""
    data, meta = sigmf_pair(path)
    if path not in (data, meta) and path.exists():
        beside = path.with_suffix(META)
        if not beside.is_file():
            return path, None
        taken = _named_by(beside) or sigmf_pair(beside)[0]
        # One that describes no other file may be this one's, unless this has its own header.
        is_ours = taken.samefile(path) if taken.exists() else path.suffix.lower() not in CONTAINERS
        return path, beside if is_ours else None
    if path != data or not data.exists():
        data = _named_by(meta) or data
    if data.exists():
        return data, meta
    if not meta.exists():
        raise ValueError(f"the recording {path} does not exist")
    if named := dataset_name(_read_meta(meta)):
        raise ValueError(
            f"the data file is missing: core:dataset in {meta} is {named!r}, "
            "and must name a file in the same folder, with no path and no link out of it"
        )
    raise ValueError(
        f"the data file {data} is missing: put it beside {meta.name}, "
        "or name it instead if it is called otherwise"
    )


def _named_by(meta: Path) -> Path | None:
    """The file that core:dataset names. It is picked from the folder, so the text is no path."""
    try:
        name = dataset_name(_read_meta(meta))
        beside = list(meta.parent.iterdir()) if isinstance(name, str) else []
    except (OSError, ValueError):
        return None
    wanted = normalize("NFC", str(name).removeprefix("./"))  # macOS spells accents otherwise
    for data in beside:
        if normalize("NFC", os.fsencode(data.name).decode(errors="replace")) == wanted:
            stays_here = data.is_file() and data.resolve().parent.samefile(meta.parent)
            return data if stays_here and not data.samefile(meta) else None
    return None


def _read_meta(meta: Path) -> dict[str, Any]:
    if not meta.is_file():
        raise ValueError(f"the meta file {meta} is missing: restore it, or {RAW_ADVICE}")
    with meta.open("rb") as file:
        return read_json(file, meta, lenient=True)


def open_pair(
    data: Path, meta: Path, given: Metadata, stack: ExitStack
) -> tuple[Metadata, Iterator[Array]]:
    dataset = parse_meta(_read_meta(meta), str(meta), given.format)
    file = stack.enter_context(data.open("rb"))
    return _open_dataset(str(data), file, size_of(data), dataset, given)


def collection_advice(path: Path) -> str:
    """A collection does not say that its recordings share a clock, as antennas must."""
    listed = _read_meta(path).get("collection")
    streams = listed.get("core:streams") if isinstance(listed, dict) else None
    names = [
        stream.get("name") if isinstance(stream, dict) else next(iter(stream), None)
        for stream in (streams if isinstance(streams, list) else [])
        if isinstance(stream, dict | list)
    ]
    shown = [f"{name}{META}" for name in names if isinstance(name, str)][:_MOST_NAMED]
    example = f", such as {' or '.join(map(repr, shown))}" * bool(shown)
    return f"{path} is a SigMF collection, which only lists recordings: name one of them{example}"


def open_archive(path: Path, given: Metadata, stack: ExitStack) -> tuple[Metadata, Iterator[Array]]:
    """Members are read in place. Nothing is extracted, so their names never become paths."""
    try:
        meta_file, file, size = _members(path, stack)
        dataset = parse_meta(read_json(meta_file, path, lenient=True), str(path), given.format)
        return _open_dataset(str(path), file, size, dataset, given)
    except (*DAMAGE, RuntimeError):
        flaw = "empty" if path.stat().st_size == 0 else "truncated, or not a SigMF archive"
        raise ValueError(f"{path} is {flaw}: copy it again") from None


def _open_dataset(
    name: str, file: IO[bytes], size: float, dataset: Dataset, given: Metadata
) -> tuple[Metadata, Iterator[Array]]:
    metadata, extent = dataset.metadata, Extent(size - dataset.trailing_bytes, dataset.headers)
    if dataset.sha512 and not file.seekable():
        metadata.warnings.append(f"{name} is a pipe, so core:sha512 is not checked")
    elif dataset.sha512 and dataset.sha512 != _sha512(file):
        flaw = f"the checksum of {name} is wrong: it differs from core:sha512 in its metadata"
        if not (_is_truncated(extent, metadata) or (given.format and given.sample_rate)):
            raise ValueError(f"{flaw}. Copy it again, or give --format and --rate to read it as is")
        metadata.warnings.append(flaw)
    return metadata, read_raw(name, file, extent, metadata)


def _sha512(file: IO[bytes]) -> str:
    digest = hashlib.sha512()
    while block := file.read(2**20):
        digest.update(block)
    file.seek(0)
    return digest.hexdigest()


def _is_truncated(extent: Extent, metadata: Metadata) -> bool:
    assert metadata.format
    stride = metadata.format.size * (metadata.channels or 1)
    samples, ragged = divmod(extent.size - sum(extent.headers.values()), stride)
    return bool(ragged) or samples < metadata.least_samples


def _members(path: Path, stack: ExitStack) -> tuple[IO[bytes], IO[bytes], int]:
    if path.name.lower().endswith(".zip"):
        zipped = stack.enter_context(zipfile.ZipFile(path))
        data, meta = _only_pair(path, zipped.namelist())
        return zipped.open(meta), zipped.open(data), zipped.getinfo(data).file_size
    tar = stack.enter_context(tarfile.open(path))  # noqa: SIM115
    files = {member.name: member for member in tar if member.isfile()}
    data, meta = _only_pair(path, list(files))
    meta_file, data_file = tar.extractfile(files[meta]), tar.extractfile(files[data])
    assert meta_file and data_file
    return meta_file, data_file, files[data].size


def _only_pair(path: Path, names: list[str]) -> tuple[str, str]:
    # macOS adds a "._" companion for each file that it archives.
    found = [name for name in names if name.endswith(DATA) and not Path(name).name.startswith("._")]
    if len(found) != 1:
        raise ValueError(f"{path} holds {len(found)} recordings: unpack it, and name one")
    meta = found[0].removesuffix(DATA) + META
    if meta not in names:
        raise ValueError(f"the meta file is missing from {path}: unpack it, and {RAW_ADVICE}")
    return found[0], meta
