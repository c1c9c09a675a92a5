"""NumPy's .npy files."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tokenize import TokenError
from typing import IO, Any

import numpy as np

from ..dsp.arrays import Array
from .metadata import CHUNK, MAX_CHANNELS, Metadata
from .raw import Append
from .sample_formats import CF32, SampleFormat


def channels_of(name: object, shape: tuple[int, ...]) -> int:
    """The longest axis is time, so a row and a column mean the same."""
    *others, _ = sorted(size for size in shape if size != 1) or [1]
    if 0 in shape:
        raise ValueError(f"{name} is empty: it holds no samples")
    if len(others) > 1 or sum(others) > MAX_CHANNELS:
        raise ValueError(
            f"{name} has the shape {shape}: save one row or column of samples for each antenna"
        )
    return sum(others) or 1


def time_slice(array: Any, start: int) -> Array:
    """A chunk of an array that has passed `channels_of`, as (channels, samples)."""
    axis = int(np.argmax(array.shape))
    part = np.asarray(array[(slice(None),) * axis + (slice(start, start + CHUNK),)])
    return np.moveaxis(part, axis, -1).reshape(-1, part.shape[axis])


def as_complex64(samples: Array) -> Array:
    with np.errstate(all="ignore"):
        return np.array(samples, np.complex64)


def open_npy(path: Path, stack: ExitStack) -> tuple[Metadata, Iterator[Array]]:
    def mapped() -> Array:
        try:
            with np.errstate(all="ignore"):
                return np.load(path, mmap_mode="r", allow_pickle=False)
        except (ValueError, OverflowError, EOFError, TokenError) as error:
            raise ValueError(
                f"{path} is truncated, or not a plain NumPy array ({error}): "
                "save a complex array with numpy.save"
            ) from None

    shape, dtype = (array := mapped()).shape or (1,), array.dtype
    if dtype.kind != "c":
        raise ValueError(
            f"{path} is {'real-valued' if dtype.kind in 'fiub' else 'not numeric'} ({dtype}), "
            "and the receiver needs complex I/Q: save i + 1j * q"
        )
    metadata = Metadata(SampleFormat(array.real.dtype), channels=channels_of(path, shape))
    # Mapped anew for each chunk, or the pages that have been read would all stay resident.
    starts = range(0, max(shape), CHUNK)
    return metadata, (as_complex64(time_slice(mapped().reshape(shape), at)) for at in starts)


@contextmanager
def write_npy(name: str, file: IO[bytes], metadata: Metadata) -> Iterator[Append]:
    """The header is right after every write. Several antennas have the shape (antennas, n)."""
    check_floats(name, metadata)
    channels, count = metadata.channels or 1, 0

    def write_header() -> None:
        # Any count leaves the header at 128 bytes.
        shape = (channels, count) if channels > 1 else (count,)
        file.seek(0)
        np.lib.format.write_array_header_1_0(  # type: ignore[no-untyped-call, unused-ignore]
            file, {"descr": "<c8", "fortran_order": channels > 1, "shape": shape}
        )
        file.seek(0, 2)

    def append(samples: Array) -> None:
        nonlocal count
        file.write(CF32.encode(samples.T))
        count += samples.shape[1]
        write_header()

    write_header()
    yield append


def check_floats(name: str, metadata: Metadata) -> None:
    if metadata.format not in (None, CF32):
        raise ValueError(f"{name} is written as cf32, not {metadata.format}: leave out --format")
