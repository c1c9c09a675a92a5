"""A radio that refuses to start, stalls or vanishes is named, and hangs nothing.

OTFS_SBL_RADIO_FAULTS=1 is the long form: every command, driver and fault. It is for an idle
computer, since it also holds them to the time limits. With -s it prints the times.
"""

import itertools
import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from gnuradio.otfs_sbl import dsp, link
from gnuradio.otfs_sbl.link.network.transfer import transfer_packets

from support import COMMAND, wait_until
from support.virtual_radio import HAS_USRP, address, put_on_air

LONG = bool(os.environ.get("OTFS_SBL_RADIO_FAULTS"))
WORDS = {
    "refuse": "refused to start (Unable to create buffer)",
    "stall": "stalled, or was unplugged",
    "vanish": "or was unplugged",
    "hang": "stalled, or was unplugged",
    "throw": "failed (the transfer failed: no device)",
}
DEVICES = {"usrp": "b210", "soapy": "pluto"}
# The program, and the stream that fails.
USERS = "rx rx", "tx tx", "typed tx", "link rx", "link tx", "flowgraph rx", "flowgraph tx"
SHORT = [
    ("rx rx", "usrp", "vanish"),
    ("rx rx", "soapy", "refuse"),
    ("tx tx", "usrp", "vanish"),
    ("typed tx", "soapy", "stall"),
    ("link rx", "soapy", "hang"),
    ("flowgraph rx", "soapy", "throw"),
    ("flowgraph tx", "soapy", "vanish"),
    ("flowgraph tx", "usrp", "refuse"),
]
RADIO = "--frequency", "915M", "--preset", "air-1m"
AIR_1M = dsp.FrameConfig.preset("air-1m")
FLOWGRAPH = """
import sys
from gnuradio import blocks, gr, otfs_sbl
config, graph = otfs_sbl.dsp.FrameConfig.preset("air-1m"), gr.top_block()
if sys.argv[1] == "rx":
    graph.connect(radio := otfs_sbl.radio_source(config, sys.argv[2], 915e6), blocks.null_sink(8))
else:
    radio = otfs_sbl.radio_sink(config, sys.argv[2], 915e6)
    graph.connect(otfs_sbl.transmitter(config, continuous=True), radio)
graph.connect(blocks.null_source(1), blocks.throttle(1, 1e5), blocks.null_sink(1))
graph.run()
print(radio.error)
"""
_numbers = itertools.count()


class Run:
    def __init__(self, island, user, kind, fault, **more):
        (program, way), number = user.split(), next(_numbers)
        self.folder = Path(f"run{number}").absolute()
        self.folder.mkdir()
        self.log, self.sent = self.folder / "log", os.urandom(3000)
        self.log.touch()
        (self.folder / "in").write_bytes(self.sent + bytes(3000))
        with open(self.folder / "in", "rb") as file:
            packets = list(transfer_packets(file, True, 313, 1))[:11]  # the first half
        bursts = np.concatenate(list(link.transmit(packets, AIR_1M)))
        put_on_air(self.folder / "heard", np.pad(bursts, (9000, 9000)), 1e6, 915e6)
        habits = {fault: way, "after": 0.3 * (program != "typed")} | more
        device = address(DEVICES[kind], kind, tx="air", rx="heard", log="log", **habits)
        interface = "--tun", f"otfs{number}", "--address", f"10.44.{number}.1/24"
        command = {
            "rx": [*COMMAND, "rx", device, "out", "--duration", "60", "--workers", "1", "--json"],
            "tx": [*COMMAND, "tx", "--pattern", device],
            "typed": [*COMMAND, "tx", "-", device],
            "link": [*COMMAND, "link", *interface, "--tx", device, "--rx", device],
        }.get(program)
        command = [*command, *RADIO] if command else [sys.executable, "-c", FLOWGRAPH, way, device]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        self.process = subprocess.Popen(
            [*island.prefix, *command], cwd=self.folder, text=True, **pipes
        )
        self.process.stdin.write("a typed line\n")
        self.process.stdin.flush()

    def wait_for(self, word):
        wait_until(lambda: word in self.log.read_text() or self.process.poll() is not None)

    def seconds_to_end(self):
        since = time.monotonic()
        try:
            self.status = self.process.wait(60)
        finally:
            self.process.kill()
        seconds = time.monotonic() - since
        self.out, self.said = self.process.stdout.read(), self.process.stderr.read()
        assert "Traceback" not in self.said
        return seconds


def for_each(check, cases, most_seconds):
    """Side by side, since they mostly wait."""
    cases = [case for case in cases if HAS_USRP or case[1] != "usrp"]
    if not os.access("/dev/net/tun", os.W_OK):
        cases = [case for case in cases if "link" not in case[0]]
    with ThreadPoolExecutor(2 if LONG else len(cases)) as pool:
        for case, seconds in zip(cases, pool.map(lambda it: check(*it), cases), strict=True):
            print(*case, f"{seconds:.1f} s")
            assert seconds < most_seconds or not LONG, case


@pytest.mark.timeout(900)
def test_a_failure_is_named(island):
    def check(user, kind, fault):
        run = Run(island, user, kind, fault)
        run.wait_for("failed")
        seconds, case = run.seconds_to_end(), (user, kind, fault, run.said)
        if user.startswith("flowgraph"):
            assert WORDS[fault] in run.out.splitlines()[-1] and run.status == 0, case
            return seconds
        is_partial = user == "rx rx" and fault != "refuse"
        assert WORDS[fault] in run.said.splitlines()[-1] and run.status == 2 - is_partial, case
        if is_partial:
            report = json.loads(run.out)
            assert Path(report["kept"]).read_bytes() == run.sent
            assert WORDS[fault] in report["warnings"][-1]
        return seconds

    for_each(check, list(itertools.product(USERS, DEVICES, WORDS)) if LONG else SHORT, 5)


@pytest.mark.timeout(900)
def test_ctrl_c_waits_for_no_driver(island):
    def check(user, kind, fault):
        is_opening = fault == "loads"
        run = Run(island, user, kind, fault, **{"loads": 100} if is_opening else {})
        run.wait_for("opened" if is_opening else "failed")
        run.process.send_signal(signal.SIGINT)
        seconds = run.seconds_to_end()
        allowed = [-signal.SIGINT] if is_opening else [0, 1, *[2] * (fault == "vanish")]
        assert run.status in allowed, (user, kind, fault, run.said)
        return seconds

    every = itertools.product(USERS[:5], DEVICES, ("loads", "stall", "hang", "vanish"))
    some = [("rx rx", "soapy", "hang"), ("tx tx", "soapy", "loads")]
    for_each(check, list(every) if LONG else some, 2)
