"""A radio with the habits of real ones, which GNU Radio's own gr-soapy and gr-uhd blocks open.

Opening any device makes the installed drivers search the network. So it is found only by
programs that an `Island` starts, in a network namespace that is empty.

Its arguments, for `address`:
    tx, rx    the air that it sends into and listens to: a file, or a pipe from os.mkfifo
    log       a file that gets a line for each setting and event, such as "rx on"
    ppm       its oscillator's error, in place of the model's. Its queue drifts with it
    overflow  loses 5 ms of samples, once, after this many
    dead      this receive channel hears only noise
    attenuation  in dB, before its input. It turns the link budget on: both gains start at 0, and
              levels follow from the sender's power, the noise figure and the converter's floor
    reference an external reference is attached
    loads     takes this many seconds to open
    refuse    "tx" or "rx": throws as that stream is made
    stall, vanish, throw, hang   "tx" or "rx": `after` seconds on, that stream only times out,
              returns errors (and a USRP throws as it is stopped), throws, or never returns
    strict    any lateness is an underflow or overflow. Otherwise a busy computer is waited for
"""

import fcntl
import functools
import hashlib
import os
import re
import shlex
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from support import COMMAND, ROOT

USRPS = ("b200", "b210", "n210", "x310")
MODELS = (*USRPS, "hackrf", "pluto", "old-pluto", "limesdr", "bladerf", "rtlsdr", "sdrplay")
RECORD = np.dtype(
    [
        ("rate", "f8"),
        ("centre", "f8"),
        ("width", "f8"),
        ("count", "i4"),
        ("dbm", "f4"),
        ("parts", "i2", 2032),
    ]
)
_PREFIX = Path(sys.base_prefix)  # /usr, or a conda environment
HAS_USRP = any(_PREFIX.glob("lib/uhd/modules/*soapy*")) or any(
    _PREFIX.glob("lib/*/uhd/modules/*soapy*")
)
_HERE = Path(__file__).parent
_FLAGS = "-std=c++17 -O3 -march=native -fcx-limited-range -fno-trapping-math -fno-math-errno"
_KEEPER = """
import socket, sys
with socket.socket(fileno=int(sys.argv[1])) as line:
    while line.send(b".") and line.recv(1):
        with socket.socket(type=socket.SOCK_DGRAM) as made:
            socket.send_fds(line, [b"."], [made.fileno()])
"""


def address(model, kind="soapy", **arguments):
    """An endpoint for `tx`, `rx` and the radio blocks. `kind` is "soapy" or "usrp"."""
    if kind == "usrp" and not HAS_USRP:
        pytest.skip("the virtual USRP needs UHD's module for SoapySDR devices")
    pairs = {"type": "soapy"} if kind == "usrp" else {}
    pairs |= {"driver": "virtual", "model": model} | arguments
    return f"{kind}:" + ",".join(f"{key}={value}" for key, value in pairs.items())


def manual_commands(page, heading, **devices):
    """The commands in a section of the manual, as lists, with other devices put in.

    A device is named by the word before it, "tx" or "rx", or else by the command.
    """
    section = (ROOT / "docs" / page).read_text().partition(f"## {heading}\n")[2].split("\n#")[0]
    commands = []
    for line in re.findall(r"^[ a-z./]*otfs-sbl ((?:tx|rx|link) .*)", section, re.MULTILINE):
        words = shlex.split(line)
        for at, word in enumerate(words):
            if word.startswith(("usrp", "soapy:")):
                words[at] = devices[words[at - 1][2:] if words[0] == "link" else words[0]]
        commands.append([*COMMAND, *words])
    return commands


def with_heap(perturb):
    """A prefix for a command, whose new memory then holds the inverse of this byte.

    glibc's thread cache hands out memory as it was left, so it is turned off.
    """
    if perturb == "unset":
        return "env", "-u", "MALLOC_PERTURB_"
    return "env", f"MALLOC_PERTURB_={perturb}", "GLIBC_TUNABLES=glibc.malloc.tcache_count=0"


def on_air(path):
    """The samples in an air file, and their true rate."""
    records = np.fromfile(path, RECORD, path.stat().st_size // RECORD.itemsize)
    parts = [record["parts"][: 2 * record["count"]] for record in records]
    samples = np.concatenate([np.empty(0, "i2"), *parts]).astype("f4").view("c8") / 32767
    return samples, records["rate"][0] if len(records) else None


def put_on_air(path, samples, rate, frequency, dbm=0):
    """Writes an air file, as a perfect radio would whose full scale is `dbm`."""
    padded = np.pad(samples, (0, 1016 - len(samples) % 1016 + 1016)).astype("c8")
    records = np.zeros(len(padded) // 1016, RECORD)
    records["parts"] = np.round(padded.view("f4") * 32767).reshape(len(records), -1)
    records[["rate", "centre", "width", "count", "dbm"]] = rate, frequency, rate, 1016, dbm
    records.tofile(path)


@functools.cache
def plugin_folder():
    """Builds the plug-in, once for each state of its source. Skips the test if it cannot."""
    if not (_PREFIX / "include/SoapySDR/Device.hpp").exists():
        pytest.skip("the virtual radio needs libsoapysdr-dev and uhd-soapysdr")
    sources = b"".join(path.read_bytes() for path in sorted(_HERE.glob("*.[ch]*")))
    name = hashlib.sha256(sources + f"{socket.gethostname()}{_PREFIX}".encode()).hexdigest()[:16]
    folder = ROOT / "build/virtual-radio" / name
    folder.mkdir(parents=True, exist_ok=True)
    with open(folder / "lock", "w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "virtual.so").exists():
            command = ["c++", *_FLAGS.split(), "-shared", "-fPIC", _HERE / "device.cpp"]
            subprocess.run([*command, "-lSoapySDR", "-pthread", "-o", folder / "new"], check=True)
            (folder / "new").rename(folder / "virtual.so")
    return folder


class Island:
    """An empty network namespace. A command that starts with `prefix` runs there."""

    def __init__(self):
        plugins = f"SOAPY_SDR_PLUGIN_PATH={plugin_folder()}"
        self._line, theirs = socket.socketpair()
        script = 'PATH="$PATH:/usr/sbin:/sbin" ip link set lo up && exec "$@"'
        keeper = [sys.executable, "-S", "-c", _KEEPER, str(theirs.fileno())]
        with theirs:
            self._keeper = subprocess.Popen(
                ["unshare", "--map-root-user", "--net", "sh", "-c", script, "-", *keeper],
                pass_fds=[theirs.fileno()],
            )
        if not self._line.recv(1):
            self.close()
            pytest.skip("the virtual radio needs a network namespace, which is not allowed here")
        inside = ["--target", str(self._keeper.pid), "--user", "--net", "--preserve-credentials"]
        self.prefix = ["nsenter", *inside, "env", plugins, "OTFS_SBL_ISLAND=1"]
        assert os.readlink(f"/proc/{self._keeper.pid}/ns/net") != os.readlink("/proc/self/ns/net")

    def udp_socket(self):
        """A socket on the island's own loopback."""
        self._line.send(b".")
        made = socket.socket(fileno=socket.recv_fds(self._line, 1, 1)[1][0])
        self._line.recv(1)
        return made

    def close(self):
        self._line.close()
        self._keeper.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
