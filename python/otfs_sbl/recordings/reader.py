"""Reads recordings as streams: SigMF by any of its names, and raw files."""

import io
import lzma
import math
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from .._files import read_json
from ..dsp.arrays import Array
from ..dsp.checks import check_number
from ..dsp.frame import FrameConfig
from ..dsp.resampler import resampler_for
from ..link.air.burst_format import burst_format_of
from .sample_formats import COMMON_FORMATS, SampleFormat
from .sigmf_meta import Metadata, parse_metadata

DATA, META = ".sigmf-data", ".sigmf-meta"
_ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, lzma.LZMAError, zlib.error, EOFError)
_CHUNK = 2**16  # samples
_RATE_LIMITS = 1.05, 256  # times the symbol rate
_RAW_ADVICE = f"give --format ({COMMON_FORMATS}) and --rate to read it as raw samples"


def sigmf_pair(path: Path) -> tuple[Path, Path]:
    """The data and meta files, from the name of either or from their common stem."""
    stem = path.name[: -len(DATA)] if path.name.lower().endswith((DATA, META)) else path.name
    shouting = path.suffix.isupper() and stem != path.name
    data, meta = (path.with_name(stem + (end.upper() if shouting else end)) for end in (DATA, META))
    return data, meta


class Recording:
    """`warnings` grows as flaws are met that leave the rest of the samples usable."""

    def __init__(
        self, name: str, file: IO[bytes], size: int | None, metadata: Metadata, paths: list[Path]
    ) -> None:
        self.name, self.metadata, self.paths = name, metadata, paths
        self.warnings: list[str] = []
        self.samples_read = 0
        self._file = file
        self._bytes_left = math.inf if size is None else size - metadata.trailing_bytes
        if self._bytes_left <= 0:
            raise ValueError(f"{name} is empty: it holds no samples")
        if metadata.sample_rate is None:
            raise ValueError(f"the sample rate of {name} is not stated: give --rate")
        self.sample_rate = metadata.sample_rate

    def chunks(self, config: FrameConfig) -> Iterator[Array]:
        """The samples, at the rate that the receiver takes."""
        lowest, highest = (limit * config.sample_rate for limit in _RATE_LIMITS)
        if not lowest <= self.sample_rate <= highest:
            raise ValueError(
                f"the sample rate of {self.name}, {self.sample_rate:.10g} S/s, is too "
                f"{'low' if self.sample_rate < lowest else 'high'} for {config.sample_rate:.10g} "
                f"symbols/s: record at {lowest:.10g} to {highest:.10g} S/s, "
                "or name the transmitter's --preset"
            )
        target = burst_format_of(config).sample_rate
        if math.isclose(self.sample_rate, target, rel_tol=1e-6):
            return self._read()
        return map(resampler_for(self.sample_rate, target).process, self._read())

    def _read(self) -> Iterator[Array]:
        sample_format, headers = self.metadata.format, sorted(self.metadata.headers.items())
        real_valued, ragged = True, 0
        while True:
            if headers and headers[0][0] == self.samples_read:
                self._skip(headers.pop(0)[1])
            count = min(_CHUNK, headers[0][0] - self.samples_read) if headers else _CHUNK
            raw = self._take(count * sample_format.size)
            ragged += len(raw) % sample_format.size
            samples = sample_format.decode(raw[: len(raw) - ragged])
            if not len(samples):
                break
            real_valued = real_valued and not samples.imag.any()
            self.samples_read += len(samples)
            yield samples
        self._check_end(ragged, real_valued)

    def _check_end(self, ragged: int, real_valued: bool) -> None:
        if self.samples_read == 0:
            raise ValueError(f"{self.name} is empty or truncated: it holds no whole sample")
        if self.samples_read < self.metadata.least_samples:
            self.warnings.append(
                f"{self.name} is truncated: it holds {self.samples_read} of the "
                f"{self.metadata.least_samples} samples that its metadata describes"
            )
        elif ragged:
            self.warnings.append(
                f"{self.name} ends {ragged} bytes into a sample: "
                "it is truncated, or has another sample format"
            )
        if real_valued:
            self.warnings.append(
                f"{self.name} is silent or real-valued: every Q is zero, and the receiver needs I/Q"
            )

    def _skip(self, count: int) -> None:
        while count and (raw := self._take(min(count, _CHUNK))):
            count -= len(raw)

    def _take(self, count: int) -> bytes:
        try:
            raw = self._file.read(int(min(count, self._bytes_left)))
        except _DAMAGE as error:
            self.warnings.append(f"{self.name} is truncated or damaged: {error}")
            self._file, raw = io.BytesIO(), b""
        self._bytes_left -= len(raw)
        return raw


@contextmanager
def open_recording(
    name: str, sample_format: str | None = None, rate: float | None = None
) -> Iterator[Recording]:
    """`sample_format` and `rate` describe raw samples, or overrule SigMF. "-" is stdin."""
    with ExitStack() as stack:
        path, flaw = Path(name), None
        if path.is_dir():
            raise ValueError(f"{name} is a folder: name a recording in it")
        if name.lower().endswith(_ARCHIVES) and path.exists():
            paths = [path]
            meta_file, file, size = _open_archive(path, stack)
            metadata = parse_metadata(read_json(meta_file, name, True), name, sample_format)
        else:
            data, meta = _locate(path)
            paths = [it for it in (data, meta) if it.is_file()]
            try:
                metadata = _describe(data, meta, sample_format)
            except ValueError as error:
                if not (sample_format and rate):
                    raise
                metadata, flaw = Metadata(SampleFormat.named(sample_format)), error
            file = sys.stdin.buffer if name == "-" else stack.enter_context(data.open("rb"))
            size = data.stat().st_size if name != "-" and data.is_file() else None
        if rate is not None:
            metadata.sample_rate = check_number("--rate", rate, 1e-3, 1e12)
        recording = Recording(name, file, size, metadata, paths)
        if flaw:
            recording.warnings.append(f"read as raw samples, because {flaw}")
        yield recording


def _locate(path: Path) -> tuple[Path, Path]:
    data, meta = sigmf_pair(path)
    if path not in (data, meta) and (path.exists() or str(path) == "-"):
        # A dataset with a name of its own. Its metadata's core:dataset is never followed.
        beside = path.with_suffix(META)
        return path, beside if beside.exists() and not sigmf_pair(beside)[0].exists() else Path()
    if not data.exists():
        if meta.exists():
            raise ValueError(
                f"the data file {data} is missing: put it beside {meta.name}, "
                "or name it instead if it is called otherwise"
            )
        raise ValueError(f"the recording {path} does not exist")
    return data, meta


def _describe(data: Path, meta: Path, sample_format: str | None) -> Metadata:
    if meta.is_file():
        with meta.open("rb") as file:
            return parse_metadata(read_json(file, meta, True), str(meta), sample_format)
    if sample_format:
        return Metadata(SampleFormat.named(sample_format))
    if meta.name:
        raise ValueError(f"the meta file {meta} is missing: restore it, or {_RAW_ADVICE}")
    raise ValueError(f"{data} has no SigMF meta file: {_RAW_ADVICE}")


def _open_archive(path: Path, stack: ExitStack) -> tuple[IO[bytes], IO[bytes], int | None]:
    """Members are read in place. Nothing is extracted, so their names never become paths."""
    try:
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
    except (*_DAMAGE, RuntimeError):
        flaw = "empty" if path.stat().st_size == 0 else "truncated, or not a SigMF archive"
        raise ValueError(f"{path} is {flaw}: copy it again") from None


def _only_pair(path: Path, names: list[str]) -> tuple[str, str]:
    # macOS adds a "._" companion for each file that it archives.
    found = [name for name in names if name.endswith(DATA) and not Path(name).name.startswith("._")]
    if len(found) != 1:
        raise ValueError(f"{path} holds {len(found)} recordings: unpack it, and name one")
    meta = found[0].removesuffix(DATA) + META
    if meta not in names:
        raise ValueError(f"the meta file is missing from {path}: unpack it, and {_RAW_ADVICE}")
    return found[0], meta
