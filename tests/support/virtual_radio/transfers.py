"""Sends files from `otfs-sbl tx` to `otfs-sbl rx` on virtual radios, many times and cheaply.

Run it on an Island. It reads a list of runs as JSON, and prints a line of JSON for each. Both
commands are forked from this process, which has done the imports.
"""

import importlib
import json
import multiprocessing
import os
import random
import signal
import sys
import tempfile
import time
import traceback
from pathlib import Path

from gnuradio.otfs_sbl.blocks.radios import stream
from gnuradio.otfs_sbl.cli.main import main

_IMPORTS = "cli.tx", "cli.rx", "blocks.radios.source", "blocks.receiver"
_START_SECONDS, _SEND_SECONDS, _END_SECONDS = 300, 900, 120


class Command:
    def __init__(self, name, *arguments):
        self.status, self.cpu_seconds = None, 0
        self._process = os.fork()
        if self._process == 0:
            try:
                os.dup2(os.open(f"{name}.out", os.O_WRONLY | os.O_CREAT), 1)
                os.dup2(os.open(f"{name}.err", os.O_WRONLY | os.O_CREAT), 2)
                os._exit(main([name, *arguments, "--json"]))
            except BaseException:
                traceback.print_exc()
                os._exit(70)

    def has_ended(self):
        if self.status is None and (found := os.wait4(self._process, os.WNOHANG))[0]:
            self.cpu_seconds = found[2].ru_utime + found[2].ru_stime
            self.status = os.waitstatus_to_exitcode(found[1])
        return self.status is not None

    def finish(self, seconds):
        for stop in (signal.SIGINT, signal.SIGKILL):
            if not wait_for(self.has_ended, seconds):
                os.kill(self._process, stop)
            seconds = _END_SECONDS
        wait_for(self.has_ended, seconds)


def wait_for(condition, seconds):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


def transfer(run):
    """`run` has the endpoints "tx" and "rx", which use the pipe "air", "flags" and "size"."""
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        os.mkfifo("air")
        (log := Path("log")).touch()
        Path("in").write_bytes(content := random.Random(run["seed"]).randbytes(run["size"]))
        receiver = Command("rx", run["rx"], "out", "--workers", "1", *run["flags"])
        wait_for(lambda: "rx on" in log.read_text() or receiver.has_ended(), _START_SECONDS)
        sender = Command("tx", "in", run["tx"], *run["flags"])
        sender.finish(_SEND_SECONDS)
        receiver.finish(_END_SECONDS)
        said = {path.name: path.read_text() for path in Path().glob("?x.*")}
        is_whole = Path("out").exists() and Path("out").read_bytes() == content
        ok = is_whole and sender.status == receiver.status == 0
        spent = [sender.cpu_seconds, receiver.cpu_seconds]
        return run | said | {"ok": ok, "log": log.read_text(), "cpu_seconds": spent}


if __name__ == "__main__":
    for module in _IMPORTS:
        importlib.import_module(f"gnuradio.otfs_sbl.{module}")
    for module in ("soapy", "uhd"):
        importlib.import_module(f"gnuradio.{module}")
    stream.STALL_SECONDS = _SEND_SECONDS  # the air holds a sender up for a slow listener
    runs = json.load(sys.stdin)
    with multiprocessing.get_context("fork").Pool(int(sys.argv[1])) as pool:
        for result in pool.imap_unordered(transfer, runs):
            print(json.dumps(result), flush=True)
        pool.close()
        pool.join()
