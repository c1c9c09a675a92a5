"""What the system's GNU Radio Companion sees. It runs under its own Python, not this one."""

import json
import os
import shlex
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from ..._optional import GNU_RADIO_FIX

PACKAGE = Path(__file__).parents[2]

_PROBE = """
import json, os, site, sys
from gnuradio import gr
from gnuradio.grc.core.Config import Config
config = Config(version=gr.version(), prefs=gr.prefs())
try:
    from gnuradio import otfs_sbl
    otfs_sbl.receiver
    package, fault = os.path.dirname(otfs_sbl.__file__), None
except Exception as error:
    package, fault = None, str(error)
user_site = site.getusersitepackages() if site.ENABLE_USER_SITE else site.getsitepackages()[0]
print(json.dumps([sys.executable, user_site, config.hier_block_lib_dir, config.block_paths,
                  package, fault]))
"""
# What gnuradio-companion does before it opens its window.
_WINDOW_PROBE = """
import gi
gi.require_version("Gtk", "3.0")
gi.require_version("PangoCairo", "1.0")
gi.require_foreign("cairo", "Context")
from gi.repository import Gtk
import gnuradio.grc.main, gnuradio.grc.core.platform
has_display = Gtk.init_check()[0]
if has_display:
    import gnuradio.grc.gui.Platform, gnuradio.grc.gui.Application
print(has_display)
"""
_WINDOW_FIX = "sudo apt-get install gir1.2-gtk-3.0 python3-gi python3-gi-cairo"


@dataclass(frozen=True)
class GrcView:
    """`package` is the copy of this module that it imports, or else `fault` says why none."""

    python: str
    user_site: str
    user_blocks: str
    block_paths: list[str]
    package: str | None
    fault: str | None

    def imports_this_package(self) -> bool:
        return self.package is not None and PACKAGE.samefile(self.package)

    def outdated_blocks(self) -> list[str]:
        """Our definitions that it finds nowhere, or only in another version."""

        def is_found(definition: Path) -> bool:
            copies = (Path(folder, definition.name) for folder in self.block_paths)
            return any(it.is_file() and it.read_bytes() == definition.read_bytes() for it in copies)

        return [definition.name for definition in block_definitions() if not is_found(definition)]


def block_definitions() -> list[Path]:
    return sorted((PACKAGE / "grc").glob("*.yml"))


def look_through_grc() -> GrcView:
    # GRC may be started from a menu, so this shell's PYTHONPATH proves nothing.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    try:
        answer = _ask_as("grcc", _PROBE, "reinstall GNU Radio", environment)
    except ValueError:
        answer = _ask_as("grcc", _PROBE, "reinstall GNU Radio")
    return GrcView(*json.loads(answer))


def check_window() -> bool:
    """Raises if GRC's window could not open on any display. Returns whether there is one."""
    return _ask_as("gnuradio-companion", _WINDOW_PROBE, _WINDOW_FIX) == "True"


def _ask_as(program: str, code: str, fix: str, environment: dict[str, str] | None = None) -> str:
    """The last line that `code` prints under the Python of one of GRC's programs."""
    if not (path := shutil.which(program)):
        raise ValueError(f"GNU Radio Companion's {program} is not on PATH. Fix: {GNU_RADIO_FIX}")
    with open(path, errors="replace") as script:
        first_line = script.readline(1000)
    names_python = first_line.startswith("#!") and "python" in first_line
    python = shlex.split(first_line[2:]) if names_python else ["python3"]
    probe = subprocess.run(
        [*python, "-c", code], capture_output=True, text=True, cwd="/", env=environment
    )
    if probe.returncode:
        reason = (probe.stderr.strip().splitlines() or ["it crashed"])[-1]
        raise ValueError(f"{path} cannot start ({reason}). Fix: {fix}")
    return probe.stdout.splitlines()[-1]
