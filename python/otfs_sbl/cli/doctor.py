"""Each check returns what it found, or raises an error that says the fix."""

import argparse
import importlib
import shutil
import subprocess
import sys
from collections.abc import Callable
from functools import partial

from .._optional import GNU_RADIO_FIX, fix_for
from .common import radio_checks
from .common.grc_setup import check_window, look_through_grc
from .common.output import INCOMPLETE, SUCCESS, print_result

_REINSTALL = "reinstall gr-otfs_sbl with this Python, after installing libfftw3-dev"
_NEEDED_FOR = {
    "soundfile": "reading WAV",
    "h5py": "reading MATLAB 7.3 files",
    "matplotlib": "plots",
    "pyqtgraph": "displays",
    "distributed": "sim --scheduler",
}
# Whoever has no radio needs none of these, so their lack is no fault.
_FOR_RADIOS = {
    "uhd": radio_checks.usrp_driver,
    "uhd-images": radio_checks.usrp_images,
    "soapy": radio_checks.soapy_drivers,
    "udev-rules": radio_checks.udev_rules,
    "real-time": radio_checks.real_time,
}
_FREQUENCY = "915M"  # every radio of the manual reaches it


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--radio", metavar="DEVICE", help="also open usrp[:ARGS] or soapy:ARGS, and listen briefly")
    add("--frequency", metavar="HZ", help=f"where --radio listens (default: {_FREQUENCY})")


def _ask(python: str, code: str) -> tuple[bool, str]:
    """In another process, since a mismatched binary module can crash the one that imports it."""
    child = subprocess.run([python, "-c", code], capture_output=True, text=True, cwd="/")
    said = child.stderr if child.returncode else child.stdout
    return child.returncode == 0, (said.strip().splitlines() or ["it crashed"])[-1]


def _interpreter() -> str:
    return f"{sys.executable}, Python {sys.version.split()[0]}"


def _package(name: str) -> str:
    works, answer = _ask(sys.executable, f"import {name}; print({name}.__version__)")
    if not works:
        need = f"needed for {_NEEDED_FOR[name]}; " if name in _NEEDED_FOR else ""
        raise ValueError(f"{need}{answer}. Fix: {fix_for(name)}")
    return answer


def _gnu_radio() -> str:
    code = "from gnuradio import gr, blocks; blocks.null_sink(1); print(gr.version())"
    works, answer = _ask(sys.executable, code)
    if works and answer.lstrip("v").startswith("3.10"):
        return answer
    if works:
        raise ValueError(f"version {answer} is not supported. Fix: {GNU_RADIO_FIX}")
    system = "/usr/bin/python3"
    if shutil.which(system) and _ask(system, code)[0]:
        theirs = _ask(system, "import numpy; print(numpy.__version__)")[1]
        if _ask(sys.executable, "import importlib.util as u; assert u.find_spec('pmt')")[0]:
            raise ValueError(
                f"{answer}. GNU Radio was built for NumPy {theirs}. "
                f"Fix: {sys.executable} -m pip install numpy=={theirs}"
            )
        raise ValueError(
            f"this Python does not see it, but {system} does. "
            f"Fix: install into a venv made with {system} -m venv --system-site-packages"
        )
    raise ValueError(f"{answer}. Fix: {GNU_RADIO_FIX}")


def _kernels() -> str:
    try:
        kernels = importlib.import_module(".._kernels", __package__)
        link = importlib.import_module("..link", __package__)
    except ImportError as error:
        raise ValueError(f"{error}. Fix: {_REINSTALL}") from None
    if [frame.packets for frame in link.receive(link.transmit([b"test"]))] != [[b"test"]]:
        raise ValueError(f"a test packet did not come back. Fix: {_REINSTALL}")
    return f"{kernels.instruction_set()}; a test packet came back"


def _grc() -> str:
    grc = look_through_grc()
    if not grc.imports_this_package():
        flaw = f"imports another copy, {grc.package}" if grc.package else f"says: {grc.fault}"
        raise ValueError(f"its Python, {grc.python}, {flaw}. Fix: otfs-sbl register-grc")
    if outdated := grc.outdated_blocks():
        raise ValueError(
            f"{len(outdated)} block definitions are missing or out of date in "
            f"{', '.join(grc.block_paths)}. Fix: otfs-sbl register-grc"
        )
    return f"has the blocks, and imports them with {grc.python}"


def _grc_window() -> str:
    return "can open" if check_window() else "can open on a desktop, but this shell has no display"


def run(options: argparse.Namespace) -> int:
    if options.radio is None and options.frequency:
        raise ValueError("--frequency has no effect without --radio: leave it out")
    if options.radio is not None and options.radio.partition(":")[0] not in ("usrp", "soapy"):
        raise ValueError(f"--radio is {options.radio!r}: use usrp, usrp:ARGS or soapy:ARGS")
    checks: dict[str, Callable[[], str]] = {
        "interpreter": _interpreter,
        "numpy": partial(_package, "numpy"),
        "scipy": partial(_package, "scipy"),
        "kernels": _kernels,
        "gnuradio": _gnu_radio,
        "grc": _grc,
        "grc-window": _grc_window,
        **{name: partial(_package, name) for name in _NEEDED_FOR},
        **_FOR_RADIOS,
    }
    if options.radio:
        frequency = options.frequency or _FREQUENCY
        checks["radio"] = partial(radio_checks.try_radio, options.radio, frequency)
    findings = []
    for name, check in checks.items():
        try:
            status, detail = "ok", check()
        except ValueError as error:
            is_optional = name in _NEEDED_FOR or name in _FOR_RADIOS
            status, detail = "absent" if is_optional else "fault", str(error)
        findings.append({"check": name, "status": status, "detail": detail})
    lines = ["{status:7}{check:13}{detail}".format(**finding) for finding in findings]
    print_result(options.json, findings, "\n".join(lines))
    return INCOMPLETE if any(finding["status"] == "fault" for finding in findings) else SUCCESS
