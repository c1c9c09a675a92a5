"""Imports that may be missing, with the way to get them."""

import importlib
import sys
import sysconfig
from pathlib import Path
from typing import Any

IN_CONDA = Path(sys.base_prefix, "conda-meta").is_dir()
GNU_RADIO_FIX = (
    "conda install -c conda-forge gnuradio=3.10.12"
    if IN_CONDA
    else (
        "install GNU Radio 3.10 (sudo apt-get install gnuradio) and use the Python that has it, "
        "or a venv made with /usr/bin/python3 -m venv --system-site-packages"
    )
)
_PIP_NAMES = {"distributed": "'dask[distributed]'", "zmq": "pyzmq"}
_APT_NAMES = {
    "distributed": "python3-distributed",
    "h5py": "python3-h5py",
    "matplotlib": "python3-matplotlib",
    "pyqtgraph": "python3-pyqtgraph",
    "scipy": "python3-scipy",
    "soundfile": "python3-soundfile",
    "zmq": "python3-zmq",
    "zstandard": "python3-zstandard",
    "PyQt5": "python3-pyqt5",
}


def fix_for(module: str) -> str:
    package = module.partition(".")[0]
    if package == "gnuradio":
        return GNU_RADIO_FIX
    with_pip = f"{sys.executable} -m pip install {_PIP_NAMES.get(package, package)}"
    managed = Path(sysconfig.get_path("stdlib"), "EXTERNALLY-MANAGED").exists()
    if managed and sys.prefix == sys.base_prefix:
        with_pip += " --user --break-system-packages"
    if package in _APT_NAMES and not IN_CONDA:
        return f"sudo apt-get install {_APT_NAMES[package]}, or {with_pip}"
    return with_pip


def require(module: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except (ImportError, OSError) as error:  # OSError: its shared library is missing
        raise ImportError(
            f"{module} is needed for {purpose}, and cannot be imported ({error}): {fix_for(module)}"
        ) from None
