"""Two ends of the link, each in a network namespace of its own, joined by two channels."""

import csv
import hashlib
import json
import math
import os
import random
import re
import shutil
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
import zmq

from support import COMMAND, run, wait_until

LONG = bool(os.environ.get("OTFS_SBL_LONG_LINK"))
ADDRESSES, ADDRESSES_6 = ("10.44.0.1", "10.44.0.2"), ("fd44::1", "fd44::2")
# Half and a fifth of the pace, for a machine that has other things to do.
SLOW, SLOWEST = (["--preset", "air-1m", "--spacing", it] for it in ("6250", "2500"))
os.environ["PATH"] += ":/usr/sbin:/sbin"
_TAKE = """
import hashlib, socket, time
server = socket.create_server(("", 4401))
print("listening", flush=True)
stream, start = server.accept()[0].makefile("rb"), time.monotonic()
print("connected", flush=True)
print(hashlib.sha256(stream.read()).hexdigest(), time.monotonic() - start)
"""
_GIVE = """
import socket, sys
connection = socket.create_connection((sys.argv[1], 4401))
connection.sendfile(open(sys.argv[2], "rb"))
connection.shutdown(socket.SHUT_WR)
connection.recv(1)  # the kernel soon gives up a connection that no program holds open
"""


def need_namespaces():
    for tool in ("unshare", "nsenter", "ip", "ping", "iperf3"):
        if not shutil.which(tool):
            pytest.skip(f"{tool} is not installed")
    trial = ["unshare", "--net", "ip", "tuntap", "add", "trial", "mode", "tun"]
    if refusal := subprocess.run(trial, capture_output=True, text=True).stderr:
        pytest.skip(f"network namespaces and TUN devices are not allowed here: {refusal}")


class Lab:
    """All that it starts ends with it, or with the thread that made it."""

    def __init__(self, folder):
        need_namespaces()
        self.folder, self._started, self.inside = folder, [], []
        self.links, self.channels = [None, None], []
        self.commands = [COMMAND, COMMAND]  # of each side's link
        self.loss, self._closing = 0.0, threading.Event()
        for _ in range(2):
            holder = self.spawn("unshare", "--net", "sleep", "infinity")
            space = Path(f"/proc/{holder.pid}/ns/net")
            wait_until(lambda space=space: not space.samefile("/proc/self/ns/net"))
            self.inside.append(["nsenter", f"--net={space}"])
            run(*self.inside[-1], "ip", "link", "set", "lo", "up")

    def close(self):
        self._closing.set()
        for process in self._started:
            process.kill()
            process.communicate()

    def spawn(self, *command, side=None, log="others"):
        command = [
            "setpriv",
            "--pdeathsig",
            "KILL",
            *(self.inside[side] if side in (0, 1) else ()),
            *command,
        ]
        with (self.folder / f"{log}.log").open("a") as errors:
            pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": errors}
            self._started.append(subprocess.Popen(list(map(str, command)), text=True, **pipes))
        return self._started[-1]

    def run(self, side, *command, **options):
        return run(*self.inside[side], *command, **options)

    def socket(self, name):
        return f"ipc://{self.folder}/{name}"

    def connect(self, frame, channel, link=(), lossy=False, far_link=()):
        """If `lossy`, a share `loss` of the frames is erased on the way to the channel."""
        for side in range(2):
            source = self.socket(f"{'kept' if lossy else 'tx'}{side}")
            ends = f"zmq:{source}", f"zmq:{self.socket(f'rx{1 - side}')}"
            self.channels.append(
                self.spawn(*COMMAND, "channel", *ends, "--seed", side, *frame, *channel)
            )
            if lossy:
                threading.Thread(target=self._erase, args=(side,), daemon=True).start()
            ends = (f"--{way}=zmq:{self.socket(f'{way}{side}')}" for way in ("tx", "rx"))
            self.start_link(side, *ends, *frame, *link, *far_link * side)
        self.wait_until_up()

    def start_link(self, side, *options):
        command = [*self.commands[side], "link", "--tun", "otfs0", "--json", *options]
        command += ["--address", f"{ADDRESSES[side]}/24", "--address", f"{ADDRESSES_6[side]}/64"]
        command += ["--log", self.folder / f"link{side}.csv"]
        self.links[side] = self.spawn(*command, side=side, log=f"link{side}")

    def restart_link(self, side):
        self.links[side].kill()
        self.links[side].wait()
        command = self.links[side].args[self.links[side].args.index(COMMAND[0]) :]
        self.links[side] = self.spawn(*command, side=side, log=f"link{side}")

    def wait_until_up(self):
        def is_up(side):
            assert self.links[side].poll() is None, (self.folder / f"link{side}.log").read_text()
            return any(row["state"] == "up" for row in self.rows(side)[-1:])

        wait_until(lambda: is_up(0) and is_up(1))

    def rows(self, side):
        path = self.folder / f"link{side}.csv"
        return list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []

    def interrupt(self, side):
        """The link's report, and the seconds that it took to end."""
        link, asked = self.links[side], time.monotonic()
        link.send_signal(signal.SIGINT)
        report = link.stdout.read()
        assert link.wait(30) == 0, (self.folder / f"link{side}.log").read_text()
        seconds = time.monotonic() - asked
        assert "otfs0" not in self.run(side, "ip", "link").stdout
        return json.loads(report), seconds

    def _erase(self, side):
        """A message is a half slot's tail of the last burst, and then the rest of the next."""
        rng, lost, held = random.Random(side), False, math.inf
        with zmq.Context() as context, context.socket(zmq.PULL) as pull:
            with context.socket(zmq.PUSH) as push:
                pull.rcvtimeo = push.sndtimeo = 500
                pull.hwm = push.hwm = 1
                push.linger = 0
                pull.connect(self.socket(f"tx{side}"))
                push.bind(self.socket(f"kept{side}"))
                while not self._closing.is_set():
                    with suppress(zmq.Again):
                        samples = np.frombuffer(pull.recv(copy=False), np.complex64)
                        held = min(held, len(samples) // 2)  # from the first silence on
                        tail, head = np.split(samples, [held])
                        tail *= not lost
                        head *= not (lost := rng.random() < self.loss)
                        push.send(samples, copy=False)

    def ping(self, count, interval=0.05, address=ADDRESSES[1], size=56):
        """The round trips in seconds. None may be lost, repeated or out of order."""
        options = "-c", count, "-i", interval, "-s", size, "-w", round(60 + count * interval)
        text = self.run(0, "ping", *options, address).stdout
        replies = re.findall(r"icmp_seq=(\d+) .*time=([\d.]+)", text)
        assert [int(number) for number, _ in replies[:count]] == list(range(1, count + 1)), text
        assert "wrong data" not in text and "DUP" not in text
        return np.array([float(milliseconds) for _, milliseconds in replies]) / 1e3

    def seconds_to_a_reply(self, side):
        """Of pings from `side` that start now."""
        asked = time.monotonic()
        self.run(side, "ping", "-c", 1, "-i", 0.1, "-w", 90, ADDRESSES[1 - side])
        return time.monotonic() - asked

    def start_copy(self, size):
        """Over TCP. Returns the function that waits for the end, and checks the SHA-256."""
        source = self.folder / "source"
        source.write_bytes(random.Random(size).randbytes(size))
        server = self.spawn(sys.executable, "-c", _TAKE, side=1)
        server.stdout.readline()
        client = self.spawn(sys.executable, "-c", _GIVE, ADDRESSES[1], source, side=0)
        server.stdout.readline()

        def finish():
            digest, seconds = server.stdout.read().split()
            assert digest == hashlib.sha256(source.read_bytes()).hexdigest()
            assert client.wait(60) == 0
            return 8 * size / float(seconds)

        return finish

    def start_tcp(self, seconds, *options):
        """Returns the function that waits for iperf3, and gives bits a second for each way."""
        server = self.spawn("iperf3", "--server", "--one-off", "--forceflush", side=1)
        assert any("listening" in line for line in server.stdout)
        command = "iperf3", "--client", ADDRESSES[1], "--json", "--time", seconds, *options
        client = self.spawn(*command, side=0)

        def rates():
            report = json.loads(client.communicate(timeout=seconds + 120)[0])
            assert "error" not in report, report["error"]
            server.wait(60)
            ways = (it for name, it in report["end"].items() if name.startswith("sum_received"))
            return [way["bits_per_second"] for way in ways]

        return rates
