"""The network interface's life, and what `otfs-sbl link` refuses."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest

from support import COMMAND, wait_until
from support.lab import ADDRESSES, SLOW

# Root with none of its rights, which is what any other user is to a network interface.
POWERLESS = "setpriv", "--bounding-set=-all", "--inh-caps=-all"


def link(lab, *options, prefix=(), **keywords):
    ends = (f"--{way}=zmq:{lab.socket(way)}" for way in ("tx", "rx"))
    return lab.run(0, *prefix, *COMMAND, "link", *ends, *SLOW, *options, **keywords)


def addresses(lab):
    (found,) = json.loads(lab.run(0, "ip", "-json", "address", "show", "otfs0").stdout)
    return {it["local"] for it in found["addr_info"] if it["scope"] == "global"}, found["mtu"]


def test_the_advice_to_a_user_with_no_rights_works(lab):
    options = "--tun", "otfs0", "--address", "10.44.0.1/24", "--duration", 0.1
    advice = link(lab, *options, prefix=POWERLESS, status=2).stderr
    assert "CAP_NET_ADMIN" in advice
    for command in advice.split("sudo ")[1:]:
        lab.run(0, *command.split())
    assert "0 packets sent" in link(lab, *options, prefix=POWERLESS).stdout

    more = "--address", "fd44::1/64", "--mtu", 1400
    refusal = link(lab, *options, *more, prefix=POWERLESS, status=2).stderr
    assert "sudo ip link set dev otfs0 mtu 1400" in refusal
    link(lab, *options, *more)
    assert addresses(lab) == ({"10.44.0.1"}, 1500)


def test_two_ends_on_bare_pipes_and_an_interface_that_is_taken_or_removed(lab):
    for path in (pipes := [lab.folder / f"{side}.cf32" for side in range(2)]):
        os.mkfifo(path)
    for side in range(2):
        ends = "--tx", pipes[side], "--rx", pipes[1 - side], "--rx-rate", "500k"
        lab.start_link(side, *ends, *SLOW, "--mtu", 9000, "--workers", 1 + side)
    lab.wait_until_up()
    lab.ping(2, size=4000)
    assert addresses(lab) == ({ADDRESSES[0], "fd44::1"}, 9000)
    wait_until(lambda: any(row["doppler_spread_hz"] for row in lab.rows(1)))
    assert "another program is using otfs0" in link(lab, "--tun", "otfs0", status=2).stderr

    lab.run(0, "ip", "link", "del", "otfs0")
    assert lab.links[0].wait(60) == 2
    assert "otfs0 has been removed" in (lab.folder / "link0.log").read_text()
    assert lab.links[1].wait(60) in (0, 1)  # by whichever of its pipes ends first


# As on a busy computer, where a new thread may be at work before its parent runs again.
SLOW_PARENT = """
import sys, threading, time
from gnuradio.otfs_sbl.cli.main import main
start = threading.Thread.start
threading.Thread.start = lambda thread: (start(thread), time.sleep(0.2))
sys.exit(main())
"""


@pytest.mark.parametrize("twice", [False, True])
def test_ctrl_c_ends_a_link_whose_standard_streams_are_stuck(lab, twice):
    command = COMMAND if twice else [sys.executable, "-c", SLOW_PARENT]
    options = "--tun otfs0 --address 10.44.0.1/24 --tx - --rx - --rx-format cf32 --rate 4M"
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*lab.inside[0], *command, "link", *options.split()], **pipes) as link:
        try:
            assert link.stdout.read(8)
            link.send_signal(signal.SIGINT)
            if twice:
                time.sleep(0.4)
                link.send_signal(signal.SIGINT)
                assert link.wait(60) in (0, 130, -signal.SIGINT)
            else:
                assert link.wait(60) == 0 and b"0 packets sent" in link.stderr.read()
        finally:
            link.kill()
