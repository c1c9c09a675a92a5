"""What the system's GNU Radio Companion sees. It runs under its own Python, not this one."""

import json
import os
import shlex
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from ..._optional import GNU_RADIO_FIX, IN_CONDA

PACKAGE = Path(__file__).parents[2]

# GRC's own classes are private, and change between releases. This asks only GNU Radio's runtime,
# and follows GRC's rules: from 3.10.11 its folder is a new one, unless only the old one exists.
_PROBE = """
import json, os, site, sys
from gnuradio import gr
own = os.path.expanduser("~/.grc_gnuradio")
if hasattr(gr, "paths") and (os.path.exists(gr.paths.persistent()) or not os.path.exists(own)):
    own = str(gr.paths.persistent())
prefixes = [gr.prefix()] + ["/usr/local"] * (os.path.normpath(gr.prefix()) == "/usr")
installed = gr.prefs().get_string("grc", "global_blocks_path", "").split(os.pathsep)
installed += [os.path.join(prefix, "share/gnuradio/grc/blocks") for prefix in prefixes]
chosen = os.environ.get("GRC_BLOCKS_PATH", "").split(os.pathsep)
chosen += gr.prefs().get_string("grc", "local_blocks_path", "").split(os.pathsep)
folders = [os.environ.get("GRC_HIER_PATH", own), chosen, installed]
try:
    from gnuradio import otfs_sbl
    otfs_sbl.receiver
    package, fault = os.path.dirname(otfs_sbl.__file__), None
except Exception as error:
    package, fault = None, str(error)
user_site = site.getusersitepackages() if site.ENABLE_USER_SITE else site.getsitepackages()[0]
print(json.dumps([sys.executable, user_site, *folders, package, fault]))
"""
# What gnuradio-companion does before it opens its window.
_WINDOW_PROBE = """
import gi
gi.require_version("Gtk", "3.0")
gi.require_version("PangoCairo", "1.0")
gi.require_foreign("cairo", "Context")
from gi.repository import Gtk
print(Gtk.init_check()[0])
"""
_WINDOW_FIX = (
    "conda install -c conda-forge gnuradio-grc"
    if IN_CONDA
    else "sudo apt-get install gir1.2-gtk-3.0 python3-gi python3-gi-cairo"
)
_GRC_FIX = "run grcc --help to see why, and mend GNU Radio's installation"
_PROBE_SECONDS = 120  # a first start, on a slow disk, takes a tenth of this


@dataclass(frozen=True)
class GrcView:
    """`package` is the copy of this module that it imports, or else `fault` says why none."""

    python: str
    user_site: str
    user_blocks: str
    chosen_blocks: list[str]
    installed_blocks: list[str]
    package: str | None
    fault: str | None

    @property
    def block_paths(self) -> list[str]:
        """The folders that it searches for definitions."""
        named = filter(None, [self.user_blocks, *self.chosen_blocks, *self.installed_blocks])
        return list(dict.fromkeys(os.path.normpath(it) for it in named if os.path.isdir(it)))

    def imports_this_package(self) -> bool:
        return self.package is not None and PACKAGE.samefile(self.package)

    def outdated_blocks(self, folders: list[str] | None = None) -> list[str]:
        """Our definitions that it finds nowhere, or only in another version."""
        searched = list(filter(None, folders or self.block_paths))

        def is_found(definition: Path) -> bool:
            copies = (Path(folder, definition.name) for folder in searched)
            return any(it.is_file() and it.read_bytes() == definition.read_bytes() for it in copies)

        return [definition.name for definition in block_definitions() if not is_found(definition)]


def block_definitions() -> list[Path]:
    return sorted((PACKAGE / "grc").glob("*.yml"))


def look_through_grc() -> GrcView:
    # GRC may be started from a menu, so this shell's PYTHONPATH proves nothing.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    try:
        answer = _ask_as("grcc", _PROBE, _GRC_FIX, environment)
    except ValueError:
        answer = _ask_as("grcc", _PROBE, _GRC_FIX)
    return GrcView(*json.loads(answer))


def check_window() -> bool:
    """Raises if GRC's window could not open on any display. Returns whether there is one."""
    has_display = _ask_as("gnuradio-companion", _WINDOW_PROBE, _WINDOW_FIX) == "True"
    _answer_of([_find("grcc"), "--help"], "grcc", _GRC_FIX)  # it imports all of GRC but the window
    return has_display


def _find(program: str) -> str:
    if not (path := shutil.which(program)):
        raise ValueError(f"GNU Radio Companion's {program} is not on PATH. Fix: {GNU_RADIO_FIX}")
    return os.path.abspath(path)


def _ask_as(program: str, code: str, fix: str, environment: dict[str, str] | None = None) -> str:
    """The last line that `code` prints under the Python of one of GRC's programs."""
    with open(path := _find(program), errors="replace") as script:
        first_line = script.readline(1000)
    names_python = first_line.startswith("#!") and "python" in first_line
    python = shlex.split(first_line[2:]) if names_python else ["python3"]
    return _answer_of([*python, "-c", code], path, fix, environment)


def _answer_of(
    command: list[str], name: str, fix: str, environment: dict[str, str] | None = None
) -> str:
    try:
        # From /, because `python -c` imports from the current folder first.
        probe = subprocess.run(
            command,
            capture_output=True,
            text=True,
            errors="replace",
            cwd="/",
            env=environment,
            timeout=_PROBE_SECONDS,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        reason = error.strerror if isinstance(error, OSError) else "it hangs"
        raise ValueError(f"{name} cannot start ({reason}). Fix: {fix}") from None
    if probe.returncode:
        reason = (probe.stderr.strip().splitlines() or ["it crashed"])[-1]
        raise ValueError(f"{name} cannot start ({reason}). Fix: {fix}")
    return probe.stdout.splitlines()[-1]
