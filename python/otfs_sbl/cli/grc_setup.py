"""What the system's GNU Radio Companion sees. It runs under its own Python, not this one."""

import json
import os
import shlex
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from .._optional import GNU_RADIO_FIX

PACKAGE = Path(__file__).parents[1]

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
    if not (compiler := shutil.which("grcc")):
        raise ValueError(f"GNU Radio Companion's grcc is not on PATH: {GNU_RADIO_FIX}")
    with open(compiler, errors="replace") as script:
        first_line = script.readline(1000)
    python = shlex.split(first_line[2:]) if first_line.startswith("#!") else ["python3"]
    # GRC may be started from a menu, so this shell's PYTHONPATH proves nothing.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    for attempt in (environment, os.environ):
        probe = subprocess.run(
            [*python, "-c", _PROBE], capture_output=True, text=True, cwd="/", env=attempt
        )
        if probe.returncode == 0:
            return GrcView(*json.loads(probe.stdout.splitlines()[-1]))
    reason = (probe.stderr.strip().splitlines() or ["it crashed"])[-1]
    raise ValueError(f"{compiler} cannot start ({reason}): reinstall GNU Radio")
