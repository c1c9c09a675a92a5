"""Transmitter and receiver joined by ZeroMQ. OTFS_SBL_SOAK_SECONDS=600 is the long form."""

import json
import os
import re
import signal
import threading
import time
from pathlib import Path

import numpy as np
import pytest
import zmq

from support import COMMAND, free_port, otfs, start, wait_until

SECONDS = float(os.environ.get("OTFS_SBL_SOAK_SECONDS", 6))
BURST = 33972


def megabytes(pid, kind):
    """Of a process and its children."""
    children = " ".join(it.read_text() for it in Path(f"/proc/{pid}/task").glob("*/children"))
    own = int(re.search(rf"{kind}:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1000
    return own + sum(megabytes(child, kind) for child in children.split())


@pytest.mark.timeout(2 * SECONDS + 120)
def test_every_loss_is_counted_and_memory_stays_flat(rng):
    ends = [f"tcp://127.0.0.1:{free_port()}" for _ in range(2)]
    sender = start(*COMMAND, "tx", "--pattern", f"zmq:{ends[0]}", "--json")
    listener = start(*COMMAND, "rx", f"zmq:{ends[1]}", "--pattern", "--json")
    progress = []
    threading.Thread(target=lambda: any(map(progress.append, listener.stderr)), daemon=True).start()
    context = zmq.Context()
    pull, push = context.socket(zmq.PULL), context.socket(zmq.PUSH)
    try:
        pull.rcvtimeo = push.sndtimeo = 60_000
        push.bind(ends[1])
        pull.connect(ends[0])
        frames, hit, memory, held = int(SECONDS * 3.84e6 / BURST), 0, [], b""
        for frame in range(frames):
            while len(held) < 8 * BURST:
                held += pull.recv()
            burst, held = held[: 8 * BURST], held[8 * BURST :]
            if frame % 50 == 25 and frame < frames - 1:
                burst, hit = burst[: 8 * 3000] + burst[8 * rng.integers(25_000, 33_000) :], hit + 1
            push.send(burst)
            if frame in (frames // 2, frames - 1):
                # The heap alone: the workers' shared memory is of fixed size, and fills in late.
                memory.append([megabytes(it.pid, "RssAnon") for it in (sender, listener)])
        wait_until(lambda: any(f"/{frames} " in line for line in progress))
        print(f"the receiver's processes hold {megabytes(listener.pid, 'VmRSS'):.0f} MB in all")
        reports = []
        for process in (sender, listener):
            asked = time.monotonic()
            process.send_signal(signal.SIGINT)
            reports.append(json.loads(process.stdout.read()))
            process.wait(20)
            print(f"ended {time.monotonic() - asked:.2f} s after Ctrl-C")
            assert process.returncode == 0
    finally:
        sender.kill()
        listener.kill()
        context.destroy(0)
    counts = reports[1]
    print(f"{frames} frames, {hit} hit; heap MB halfway and at the end: {memory}; {counts}")
    assert counts["frames_ok"] + counts["frames_lost"] == counts["packets_sent"]
    assert counts["frames_lost"] == hit and counts["packets_sent"] == frames
    assert np.all(np.diff(memory, axis=0) < 25)


def test_both_ends_finish_at_a_forced_rate(tmp_path, rng):
    (tmp_path / "in").write_bytes(content := rng.bytes(5000))
    flags = f"zmq:tcp://127.0.0.1:{free_port()}", "--rate", "2.5M"
    sender = start(*COMMAND, "tx", tmp_path / "in", *flags)
    try:
        otfs("rx", *flags, tmp_path / "out", "--workers", 1, "--duration", 60)
        assert sender.wait(60) == 0 and (tmp_path / "out").read_bytes() == content
    finally:
        sender.kill()
