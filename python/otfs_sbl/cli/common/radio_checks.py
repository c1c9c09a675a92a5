"""What `doctor` finds out about radios. Only `try_radio` opens one, or searches for one."""

import json
import os
import re
import resource
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

from ..._optional import IN_CONDA

RULE_FOLDERS = [Path(it, "udev/rules.d") for it in ("/etc", "/run", "/usr/lib", "/lib")]
_IMAGES = "usrp_b200_fw.hex", "usrp_b200_fpga.bin", "usrp_b210_fpga.bin"
# By Soapy's name of the driver: the radio, its USB vendor and product, and Debian's package.
_USB_RADIOS = {
    "uhd": ("USRP B200", "2500", "0020", "uhd-host"),
    "hackrf": ("HackRF", "1d50", "6089", "soapysdr-module-hackrf"),
    "rtlsdr": ("RTL-SDR", "0bda", "2838", "soapysdr-module-rtlsdr"),
    "lime": ("LimeSDR", "1d50", "6108", "limesuite-udev"),
    "bladerf": ("bladeRF", "2cf0", "5250", "soapysdr-module-bladerf"),
    "plutosdr": ("Pluto", "0456", "b673", "libiio-utils"),
}
_CONDA_NAMES = {"uhd-host": "uhd", "soapysdr-tools": "soapysdr"}
_LISTENING_SECONDS = 0.5
_TOOL_SECONDS, _RADIO_SECONDS = 20, 120  # a USRP may have to load its image first


def _install(package: str) -> str:
    """conda's GNU Radio uses none of the system's drivers."""
    if IN_CONDA:
        return f"conda install -c conda-forge {_CONDA_NAMES.get(package, package)}"
    return f"sudo apt-get install {package}"


def _output_of(tool: str, package: str, *arguments: str) -> str:
    if not shutil.which(tool):
        raise ValueError(f"{tool} is missing. Fix: {_install(package)}")
    return _run([tool, *arguments], _TOOL_SECONDS).stdout


def _run(command: Sequence[str], seconds: float) -> subprocess.CompletedProcess[str]:
    try:
        return subprocess.run(
            command, capture_output=True, text=True, errors="replace", timeout=seconds, cwd="/"
        )
    except subprocess.TimeoutExpired:
        raise ValueError(f"there was no answer within {seconds} s") from None


def usrp_driver() -> str:
    version = _output_of("uhd_config_info", "uhd-host", "--version").strip()
    if _run([sys.executable, "-c", "import gnuradio.uhd"], _TOOL_SECONDS).returncode:
        raise ValueError(f"{version} is there, but GNU Radio's gr-uhd is not. Fix: install it")
    return version


def usrp_images() -> str:
    """A USB USRP holds no image of its own, and gets one each time that it is switched on."""
    said = _output_of("uhd_config_info", "uhd-host", "--images-dir")
    folder = said.partition(":")[2].strip()
    if not (folder and all(Path(folder, name).is_file() for name in _IMAGES)):
        fix = "sudo " * (not IN_CONDA) + "uhd_images_downloader -t b2xx"
        raise ValueError(f"needed for a USRP B200 or B210. Fix: {fix}")
    return folder


def _soapy_drivers() -> list[str]:
    said = _output_of("SoapySDRUtil", "soapysdr-tools", "--info")
    found = re.search(r"^Available factories\.\.\. *(?!No )([^ \n].*)$", said, re.MULTILINE)
    return [name.strip() for name in found[1].split(",")] if found else []


def soapy_drivers() -> str:
    if drivers := _soapy_drivers():
        return ", ".join(drivers)
    last = "-plutosdr" if IN_CONDA else "-bladerf. For a Pluto, install SoapyPlutoSDR"
    raise ValueError(
        f"no driver is installed. Fix: {_install('soapysdr-module-hackrf')}, or -rtlsdr, "
        f"-lms7 or {last}"
    )


def _covers(rule: str, name: str, vendor: str, product: str) -> bool:
    """libiio's rule names no device: it asks a tool, which Debian keeps in another package."""
    if name == "Pluto" and (tool := re.search(r"/[^\s'\"]*/iio_info", rule)):
        return os.path.isfile(tool[0])
    return all(f'"{number}"' in rule.lower() for number in (vendor, product))


def udev_rules() -> str:
    """Without its rule, only root can open a USB radio."""
    files = (path for folder in RULE_FOLDERS for path in folder.glob("*.rules"))
    texts = (path.read_text(errors="replace") for path in files if os.access(path, os.R_OK))
    rules = [line for text in texts for line in text.splitlines() if line[:1] != "#"]
    drivers = ["uhd", *(_soapy_drivers() if shutil.which("SoapySDRUtil") else ())]
    covered, missing = [], {}
    for name, vendor, product, package in (_USB_RADIOS[it] for it in _USB_RADIOS if it in drivers):
        if any(_covers(rule, name, vendor, product) for rule in rules):
            covered.append(name)
        else:
            missing[name] = package
    if missing:
        raise ValueError(
            f"there is none for {', '.join(missing)}, which only root can then open. "
            f"Fix: sudo apt-get install {' '.join(missing.values())}, and plug it in again"
        )
    return f"for {', '.join(covered)}"


def real_time() -> str:
    if priority := 99 if os.geteuid() == 0 else resource.getrlimit(resource.RLIMIT_RTPRIO)[0]:
        return "a driver may raise its threads' priority" + f", to {priority}" * (priority > 0)
    raise ValueError(
        "a driver cannot raise its threads' priority, so a busy computer loses samples sooner. "
        "Fix: install uhd-host, run sudo groupadd -f usrp && sudo usermod -aG usrp $USER, "
        "and log in again"
    )


def try_radio(device: str, frequency: str) -> str:
    """Receives for a moment, in another process, since a driver may crash. It sends nothing."""
    command = [sys.executable, "-m", "gnuradio.otfs_sbl", "rx", device, "--pattern", "--json"]
    command += [f"--frequency={frequency}", "--preset=air-1m", "--workers=1"]
    command.append(f"--duration={_LISTENING_SECONDS}")
    child = _run(command, _RADIO_SECONDS)
    report = json.loads(child.stdout or "{}")
    if report.get("signal_seconds", 0) < _LISTENING_SECONDS:
        said = (child.stderr.strip().splitlines() or ["its driver crashed"])[-1]
        raise ValueError(said.removeprefix("otfs-sbl: ").removeprefix("error: "))
    return (
        "{radio[sample_rate]:.0f} S/s came, with {overflows} overflows; "
        "level {level_dbfs:.0f} dBFS at a gain of {radio[gain]:g} dB"
    ).format(**report)
