"""The manual's first contact, word for word but for the device, through 30 dB.

OTFS_SBL_FIRST_CONTACT=1 is the long form: both steps on every radio. With -s it prints the levels.
"""

import json
import os
import pty
import re
import signal
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest

from support import wait_until
from support.virtual_radio import USRPS, address, manual_commands

LONG = bool(os.environ.get("OTFS_SBL_FIRST_CONTACT"))
RADIOS = "b200", "n210", "hackrf", "pluto", "limesdr", "bladerf"


@pytest.fixture
def commands(island, model):
    """Receiver and sender of the pattern, and then of the file."""
    os.mkfifo("air")
    Path("log").touch()
    kind, budget = "usrp" if model in USRPS else "soapy", {"attenuation": 30, "log": "log"}
    devices = {way: address(model, kind, **{way: "air"}, **budget) for way in ("tx", "rx")}
    found = manual_commands("radios.md", "First contact", **devices)
    yield [[*island.prefix, *command] for command in found]
    assert not {"damaged", "gap", "beyond_full_scale"} & set(Path("log").read_text().split())


@contextmanager
def started(*command):
    """On a terminal, which is its `screen`. Ctrl-C ends it, unless it has ended."""
    ours, theirs = pty.openpty()
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": theirs}
    with subprocess.Popen(command, **pipes) as process, open(ours) as process.screen:
        os.close(theirs)
        try:
            yield process
            process.send_signal(signal.SIGINT)
            process.printed = process.communicate(timeout=60)[0]
            assert process.returncode == 0, os.read(ours, 2**16)
        finally:
            process.kill()


def wait_for_line(process, pattern):
    """Waits for a line that matches. If the command ends first, reading its screen raises."""
    for line in process.screen:
        print(line.strip())
        if re.search(pattern, line):
            return


@pytest.mark.parametrize("model", RADIOS if LONG else ["b200"])
def test_the_pattern_arrives(commands, model):
    with started(*commands[0], "--json") as receiver:
        wait_for_line(receiver, r"no frame yet: level -\d+ dBFS, noise -\d+ dBFS, gain \d+")
        with started(*commands[1]):
            wait_for_line(receiver, r"gain [\d.]+ dB; packets \d{3,}/")
            receiver.send_signal(signal.SIGINT)
            receiver.wait(60)
    report = json.loads(receiver.printed)
    keys = "packets_ok", "packets_sent", "snr_db", "level_dbfs"
    print(f"\n{model}: gain {report['radio']['gain']:g}", end="")
    print(*(f", {key} {report[key]:.0f}" for key in keys), sep="")
    assert report["packets_ok"] >= 100 and report["snr_db"] > 15
    assert -30 < report["level_dbfs"] < -12


@pytest.mark.parametrize("model", RADIOS if LONG else ["hackrf"])
def test_the_file_arrives(commands, model, rng):
    Path("photo.jpg").write_bytes(sent := rng.bytes(20_000))
    with started(*commands[2]) as receiver:
        wait_until(lambda: "rx on" in Path("log").read_text())
        with started(*commands[3]):
            receiver.wait(120)
    assert Path("copy.jpg").read_bytes() == sent
