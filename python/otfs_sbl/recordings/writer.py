"""Writes recordings as cf32_le: SigMF, or raw for a pipe or a raw file's name."""

import itertools
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import IO

from .._files import STANDARD_OUTPUT, check_writable, is_stream, replacing, write_json
from ..dsp.arrays import Array
from ..dsp.frame import FrameConfig
from .reader import sigmf_pair
from .sigmf_meta import describe_recording

_RAW_SUFFIXES = (".cf32", ".fc32", ".cfile", ".raw", ".iq", ".bin", ".dat")


def recording_paths(name: str) -> list[Path]:
    """The files that recording to `name` writes: the samples, then any metadata."""
    path = Path(name)
    if name == "-":
        return []
    if path.is_dir() or name in STANDARD_OUTPUT:
        check_writable(path)
    if is_stream(path) or path.suffix.lower() in _RAW_SUFFIXES:
        return [path]
    if path.suffix == ".sigmf":
        raise ValueError(f"archives are read but not written: name it {path.stem}.sigmf-data")
    return list(sigmf_pair(path))


@contextmanager
def record(
    name: str,
    config: FrameConfig,
    frequency: float | None = None,
    stream: IO[bytes] | None = None,
    live: bool = False,
) -> Iterator[Callable[[Array], None]]:
    """Yields the function that appends samples. The name "-" stands for `stream`.

    A recording replaces an older one only when it is whole. A `live` one cannot be made again,
    so it is readable at every moment, and never replaces another.
    """
    paths, count = recording_paths(name), 0
    for path in paths:
        check_writable(path)
        if live and path.is_file():
            raise ValueError(f"{path} exists: record to a new name, or remove it")
    if len(paths) == 2:
        document = describe_recording(config, 0, frequency)
        if live:
            write_json(paths[1], document)

    target: AbstractContextManager[IO[bytes]]
    if stream and not paths:
        target = nullcontext(stream)
    else:
        target = paths[0].open("wb") if live else replacing(paths[0])
    with target as file:

        def append(samples: Array) -> None:
            nonlocal count
            file.write(samples.astype("<c8", order="C", copy=False).data)
            count += len(samples)

        try:
            yield append
        finally:
            if live and not count:  # so that the next attempt may take the name
                for path in itertools.filterfalse(is_stream, paths):
                    path.unlink()
        file.flush()
    if len(paths) == 2 and count:
        write_json(paths[1], describe_recording(config, count, frequency))
