"""MATLAB's .mat files: one complex variable, and perhaps its rate and its centre."""

import io
import math
import multiprocessing
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np

from .._optional import require
from ..dsp.arrays import Array
from .metadata import CHUNK, Metadata, stated_hertz
from .numpy_files import as_complex64, channels_of, check_floats, time_slice
from .raw import Append
from .sample_formats import CF32

MAX_SAMPLES = 2**25  # SciPy reads and writes a variable only as a whole
_RATE_NAMES = ("fs", "samplerate", "samprate", "samplingrate", "rate")
_FREQUENCY_NAMES = ("fc", "centerfrequency", "centrefrequency", "centerfreq", "frequency")
_NUMERIC = ("double", "single", "int", "uint")
_HDF5_PARTS = ("real", "imag")


def open_mat(path: Path, stack: ExitStack) -> tuple[Metadata, Iterator[Array]]:
    with path.open("rb") as file:
        is_hdf5 = file.read(10) == b"MATLAB 7.3"
    library = require("h5py" if is_hdf5 else "scipy.io", f"reading {path}")
    with _blaming(path):
        variables = _from_hdf5(library, path, stack) if is_hdf5 else _from_scipy(path)
        arrays = {name: it.dtype for name, it in variables.items() if (it.size or 0) > 1}
        rate, centre = (_scalar(variables, names) for names in (_RATE_NAMES, _FREQUENCY_NAMES))
    signal = variables[name := _signal_among(arrays, path)]
    channels = channels_of(f"{name} in {path}", signal.shape)
    return Metadata(None, stated_hertz(rate), stated_hertz(centre), channels), _chunks(signal, path)


@contextmanager
def _blaming(path: Path) -> Iterator[None]:
    """A damaged file can raise anything in these libraries."""
    try:
        yield
    except BrokenExecutor:
        raise ValueError(f"{path} is damaged, and crashes SciPy: save it again") from None
    except Exception as error:
        raise ValueError(f"{path} cannot be read as a MATLAB file: {error}") from None


def _chunks(signal: Any, path: Path) -> Iterator[Array]:
    for start in range(0, max(signal.shape), CHUNK):
        with _blaming(path), np.errstate(all="ignore"):
            part = time_slice(signal, start)
            part = part["real"] + 1j * part["imag"] if _is_pair(part.dtype) else part
        yield as_complex64(part)


def _from_scipy(path: Path) -> dict[str, Any]:
    """In another process, since one wrong byte can crash SciPy's reader."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        return pool.submit(_load_numbers, path).result()


def _load_numbers(path: Path) -> dict[str, Any]:
    scipy_io = require("scipy.io", f"reading {path}")
    listed = scipy_io.whosmat(path, appendmat=False)
    sizes = {name: math.prod(shape) for name, shape, kind in listed if kind.startswith(_NUMERIC)}
    if sum(sizes.values()) > MAX_SAMPLES + CHUNK:
        raise ValueError(f"it holds over {MAX_SAMPLES} numbers, so save it with -v7.3")
    loaded = scipy_io.loadmat(path, appendmat=False, variable_names=list(sizes))
    return {name: np.asarray(loaded[name]) for name in sizes}


def _from_hdf5(h5py: Any, path: Path, stack: ExitStack) -> dict[str, Any]:
    """HDF5 can point into other files. Such variables are left out."""
    file = stack.enter_context(h5py.File(path, "r"))
    own = (name for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink))
    return {
        name: item
        for name in own
        if isinstance(item := file[name], h5py.Dataset) and not (item.external or item.is_virtual)
    }


def _signal_among(arrays: dict[str, "np.dtype[Any]"], path: Path) -> str:
    found = [name for name, dtype in arrays.items() if dtype.kind == "c" or _is_pair(dtype)]
    if "samples" in found or len(found) == 1:
        return "samples" if "samples" in found else found[0]
    if found:
        raise ValueError(
            f"{path} holds several complex arrays ({', '.join(found)}): "
            "save the signal alone, or call it samples"
        )
    if arrays:
        raise ValueError(
            f"{path} holds only real-valued arrays ({', '.join(arrays)}), "
            "and the receiver needs complex I/Q: save complex(i, q)"
        )
    raise ValueError(
        f"{path} holds no array of samples: save it by itself, not in a struct or cell"
    )


def _is_pair(dtype: "np.dtype[Any]") -> bool:
    return dtype.names == _HDF5_PARTS


def _scalar(variables: dict[str, Any], names: tuple[str, ...]) -> float | None:
    scalars = {
        name.lower().replace("_", ""): it
        for name, it in variables.items()
        if it.size == 1 and it.dtype.kind in "fiu"
    }
    return next((float(np.asarray(scalars[it]).item()) for it in names if it in scalars), None)


@contextmanager
def write_mat(name: str, file: IO[bytes], metadata: Metadata) -> Iterator[Append]:
    """The variables are `samples`, with a column for each antenna, `fs` and perhaps `fc`."""
    check_floats(name, metadata)
    scipy_io, held = require("scipy.io", "MATLAB files"), io.BytesIO()

    def append(samples: Array) -> None:
        if held.tell() // CF32.size + samples.size > MAX_SAMPLES:
            raise ValueError(f"{name} would pass {MAX_SAMPLES} samples: record to .sigmf-data")
        held.write(CF32.encode(samples.T))

    yield append
    columns = np.frombuffer(held.getbuffer(), "<c8").reshape(-1, metadata.channels or 1)
    centre = {"fc": metadata.frequency} if metadata.frequency else {}
    scipy_io.savemat(file, {"samples": columns, "fs": metadata.sample_rate, **centre})
