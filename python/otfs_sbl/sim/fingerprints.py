"""Tells whether a user's method is still the one that made a stored row.

A fingerprint has two parts. The first covers the method's file and the modules beside it. The
second covers all that the method can reach as it stands: its code, defaults, closure, globals,
parameters and attributes, and the modules, files and environment variables that they name. What
cannot be read gets a fingerprint that never matches.
"""

import copyreg
import dis
import hashlib
import importlib.util
import os
import secrets
import site
import sys
import sysconfig
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from ..dsp import plugins

UNKNOWN = "unknown-"
_PLAIN = type(None), bool, int, float, complex, bytes, range, slice, type(...), np.generic
_LIBRARIES = (
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")),
    *site.getsitepackages(),
    *(it for it in sys.path if it.endswith("-packages")),
)
_OURS = __name__.rpartition(".sim.")[0]
_LONGEST_NAME = 1024  # a longer text names no file
_CACHED = type(cache(len))


def source_files(choice: object) -> list[Path]:
    """The file of a user's function or class, then the modules beside it that it imports."""
    while isinstance(choice, partial):
        choice = choice.func
    if isinstance(choice, str):
        source = choice.rpartition(":")[0]
        names = getattr(sys.modules.get(source), "__dict__", {})
        file = source if source.endswith(".py") else names.get("__file__")
    else:
        function = choice if hasattr(choice, "__code__") else type(choice).__call__
        file = getattr(getattr(function, "__code__", None), "co_filename", "")
        names = getattr(function, "__globals__", {})
    if not (script := Path(file or "").resolve()).is_file():
        return []
    # It may be a compiled module, or a file that is being edited.
    with suppress(SyntaxError, ValueError, IndexError):
        return [script, *plugins.modules_beside(script, names.get("__package__") or "").values()]
    return [script]


def fingerprint(source: object, *state: object) -> str:
    """`source` is the method as the user gave it, and `state` what that stands for."""
    files, digest = source_files(source), hashlib.sha256()
    try:
        for part in _Reader(set()).read(state):
            digest.update(len(part).to_bytes(8, "big") + part)
    except Exception:  # any object of the user's may refuse in its own way
        return UNKNOWN + secrets.token_hex(8)
    return f"{plugins.digest_of(files) if files else ''}+{digest.hexdigest()[:16]}"


def _is_library(module: str | None) -> bool:
    """Its code goes by its name and version, and is not read."""
    name = module or ""
    found = sys.modules.get(name)
    if name.startswith(_OURS) or name in sys.builtin_module_names:
        return True
    return name != "__main__" and (getattr(found, "__file__", None) or "").startswith(_LIBRARIES)


def _version_of(module: str | None) -> str:
    top = sys.modules.get((module or "").partition(".")[0])
    return str(getattr(top, "__dict__", {}).get("__version__"))


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)


def _sources_of(module: str) -> list[bytes]:
    """Of a module that a function imports as it runs, which may not have happened yet."""
    found = importlib.util.find_spec(top) if (top := module.partition(".")[0]) else None
    if not found:
        return []
    folders = [it for it in found.submodule_search_locations or () if not it.startswith(_LIBRARIES)]
    files = sorted(file for folder in folders for file in Path(folder).rglob("*.py"))
    if found.has_location and found.origin and not found.origin.startswith(_LIBRARIES):
        files.append(origin := Path(found.origin))
        files += plugins.modules_beside(origin).values() if origin.suffix == ".py" else ()
    return [b"".join(_file_parts(it)) for it in files if not module.startswith(_OURS)]


class _Reader:
    """Turns an object into bytes that are the same in every process."""

    def __init__(self, texts: set[str]) -> None:
        self._met: dict[int, tuple[int, object]] = {}  # it holds them, so that no id is used twice
        self._texts = texts

    def read(self, value: Any) -> Iterator[bytes]:
        """Then the environment variables and the files that its texts name.

        A file is sought from here, and from any other place that they name.
        """
        yield from self.parts(value)
        if self._texts & {"environ", "getenv"}:
            # The shell sets _ to the program that it starts, and it is a usual name in code too.
            keys = sorted((self._texts - {"_"}) & set(os.environ))
            yield from self.parts([(key, os.environ[key]) for key in keys])
        names = sorted(os.path.expanduser(it) for it in self._texts if len(it) < _LONGEST_NAME)
        folders = [it for it in names if os.path.isdir(it)]
        folders += [os.path.dirname(it) for it in names if os.path.isfile(it)]
        paths = (
            os.path.join(folder, it) for folder in dict.fromkeys(["", *folders]) for it in names
        )
        for path in dict.fromkeys(map(os.path.realpath, filter(os.path.isfile, paths))):
            yield from _file_parts(path)

    def parts(self, value: Any) -> Iterator[bytes]:
        yield type(value).__name__.encode()
        if isinstance(value, _PLAIN):
            yield repr(value).encode()
        elif isinstance(value, str | Path):
            self._texts.add(str(value))
            yield str(value).encode(errors="backslashreplace")
        elif isinstance(value, set | frozenset):
            yield from sorted(b"".join(_Reader(self._texts).parts(it)) for it in value)
        elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
            yield f"{value.dtype}{value.shape}".encode() + hashlib.sha256(value.tobytes()).digest()
        elif id(value) in self._met:
            yield b"%d" % self._met[id(value)][0]
        else:
            if not isinstance(value, tuple):  # equal ones may or may not be shared
                self._met[id(value)] = len(self._met), value
            for item in (inside := list(_contents(value))):
                yield from self.parts(item)
            yield b"%d" % len(inside)


def _file_parts(path: str | Path) -> Iterator[bytes]:
    with suppress(OSError), open(path, "rb") as file:
        yield from (hashlib.sha256(it).digest() for it in iter(lambda: file.read(2**24), b""))


def _contents(value: Any) -> Iterator[Any]:
    if type(value) in (list, tuple):
        yield from value
    elif type(value) is dict:
        yield from value.items()
    elif isinstance(value, ModuleType):
        yield value.__name__, _version_of(value.__name__)
        if not _is_library(value.__name__):
            yield {name: it for name, it in vars(value).items() if not name.startswith("__")}
    elif isinstance(value, CodeType):
        yield from (value.co_code, value.co_consts, value.co_names, value.co_varnames)
    elif isinstance(value, FunctionType):
        yield from _function_contents(value)
    elif isinstance(value, MethodType):
        yield from (value.__func__, value.__self__)
    elif isinstance(value, staticmethod | classmethod):
        yield value.__func__
    elif isinstance(value, property):
        yield value.fget
    elif isinstance(value, type):
        yield value.__qualname__, _version_of(value.__module__)
        if not _is_library(value.__module__):
            yield value.__bases__
            for name, it in vars(value).items():
                is_code = isinstance(it, FunctionType) or name == "__call__"
                if is_code or not name.startswith(("__", "_abc_")):
                    yield name, getattr(it, "func", it) if hasattr(it, "attrname") else it
    elif isinstance(value, _CACHED):
        yield value.__wrapped__
    elif hasattr(value, "__array__") and hasattr(value, "detach"):  # pickled with its address
        yield np.asarray(value.detach().cpu())
    else:
        yield from _as_pickled(value)


def _function_contents(function: FunctionType) -> Iterator[Any]:
    cells = [cell.cell_contents for cell in function.__closure__ or ()]
    if _is_library(function.__module__) and not hasattr(function, "__wrapped__"):
        yield from (function.__module__, function.__qualname__, cells)
        yield _version_of(function.__module__)
        return
    code, known = function.__code__, function.__globals__
    yield from (code, function.__defaults__, function.__kwdefaults__, cells, vars(function))
    if _is_library(known.get("__name__")):
        return
    codes = list(_nested(code))
    names = {name for it in codes for name in it.co_names}
    if "globals" in names:
        raise LookupError("it may use any of its globals")
    yield {name: known[name] for name in sorted(names & known.keys())}
    steps = (step for it in codes for step in dis.get_instructions(it))
    yield [_sources_of(step.argval) for step in steps if step.opname == "IMPORT_NAME"]


def _as_pickled(value: Any) -> Iterator[Any]:
    reduce = copyreg.dispatch_table.get(type(value))
    found = reduce(value) if reduce else value.__reduce_ex__(4)
    if isinstance(found, str):  # a compiled function, say, which is pickled as its name
        module = getattr(value, "__module__", None)
        file = (
            None
            if _is_library(module)
            else getattr(sys.modules.get(module or ""), "__file__", None)
        )
        found = found, list(_file_parts(file)) if file else _version_of(module)
    for item in found:
        yield list(item) if isinstance(item, Iterator) else item
