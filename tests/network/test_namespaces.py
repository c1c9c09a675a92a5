"""`otfs-sbl link` and `otfs-sbl channel` under real ping, iperf3 and TCP.

OTFS_SBL_LONG_LINK=1 adds the measurements of docs/network.md, which need two idle cores.
OTFS_SBL_LINK_CHANNEL has their options for `otfs-sbl channel`.
OTFS_SBL_SOAK_SECONDS=3600 adds the hour's run.
"""

import json
import os
import re
import signal
import sys
import time
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from gnuradio.otfs_sbl.link.transmitter import Transmitter

from support import AIR, COMMAND, ROOT, run, wait_until, with_environment
from support.duplex import FRAME
from support.lab import ADDRESSES, ADDRESSES_6, LONG, SLOW, SLOWEST, Lab, need_namespaces

SOAK_SECONDS = float(os.environ.get("OTFS_SBL_SOAK_SECONDS", 0))
CHANNEL = os.environ.get("OTFS_SBL_LINK_CHANNEL", "--channel eva --fixed-powers --snr 28")
long_form = pytest.mark.skipif(not LONG, reason="OTFS_SBL_LONG_LINK=1 runs the measurements")
RELEASE = ["env", "-u", "PYTHONPATH", os.environ.get("OTFS_SBL_RELEASE"), *COMMAND[1:]]
with_release = pytest.mark.skipif(not RELEASE[3], reason="OTFS_SBL_RELEASE names its Python")


def test_the_link_carries_ip_through_losses_a_fade_and_a_restart(lab):
    lab.loss = 0.1
    lab.connect(SLOW, ["--speed", 250, "--fixed-powers", "--snr", 22], lossy=True)
    lab.ping(20, 0.02)
    lab.ping(2, address=ADDRESSES_6[1], size=3000)
    assert min(lab.start_tcp(1, "--bidir", "--length", 1000, "--window", "8k")()) > 0

    finish, lab.loss = lab.start_copy(30_000), 1
    wait_until(lambda: lab.rows(0)[-1]["state"] == "down")
    lab.loss = 0.1
    finish()
    lab.restart_link(1)
    lab.seconds_to_a_reply(0)

    report, _ = lab.interrupt(0)
    assert report["sessions"] == 2 and report["frames_unacknowledged"] > 5
    assert report["packets_refused"] == report["packets_skipped"] == 0
    assert report["air_format"] == 2
    up = [row for row in lab.rows(0) if row["state"] == "up" and row["doppler_spread_hz"]]
    assert 18 < np.median([float(row["snr_db"]) for row in up]) < 24
    # 250 km/h at 4 GHz is 926 Hz.
    assert 200 < np.median([float(row["doppler_spread_hz"]) for row in up]) < 926
    assert max(int(row["tx_goodput_bps"]) for row in up) > 0
    assert "up: " in (lab.folder / "link0.log").read_text()


def test_an_end_with_only_air_format_1_is_answered_in_that(lab):
    lab.connect(SLOW, ["--channel", "awgn"], far_link=["--air-format", 1])
    lab.ping(5, size=3000)
    report, _ = lab.interrupt(0)
    assert report["air_format"] == 1 and not report["frames_unacknowledged"]


def test_the_demo_pings_and_leaves_nothing(tmp_path_factory):
    need_namespaces()
    folder = tmp_path_factory.mktemp("demo")
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    settings = {"FRAME": " ".join(SLOW), "CHANNEL": "--speed 250 --fixed-powers"}
    shown = run(
        ROOT / "scripts/link-demo", env=with_environment(PATH=path, TMPDIR=folder, **settings)
    )
    assert shown.stdout.count(" 5 received") == 2 and "\nup: " in shown.stdout
    assert not list(folder.iterdir())
    run("pgrep", "--full", folder, status=1)


def connect_at_full_speed(lab, constellation="4qam", code_rate="1/2", lossy=False):
    """Returns the mode's payload rate."""
    mode = "--constellation", constellation, "--code-rate", code_rate, "--air-format", 1
    lab.connect([], CHANNEL.split(), mode, lossy)
    return Transmitter(AIR.replace(constellation=constellation), code_rate).payload_rate


@long_form
@pytest.mark.parametrize("mode", [("4qam", "1/2"), ("64qam", "3/4")], ids=" ".join)
def test_throughput_and_delay(lab, mode):
    rate = connect_at_full_speed(lab, *mode)
    idle = np.median(lab.ping(60))
    finish = lab.start_tcp(10, "--congestion", "cubic")
    time.sleep(2)
    busy = np.median(lab.ping(60, 0.1))
    one_way = finish()[0] / rate
    both_ways = np.array(lab.start_tcp(10, "--congestion", "cubic", "--bidir")()) / rate
    print(f"\nof {rate / 1e6:.2f} Mb/s: {one_way:.3f} one way, {both_ways.round(3)} both ways")
    print(f"ping: {idle * 1e3:.0f} ms idle, {busy * 1e3:.0f} ms beside TCP")
    assert one_way >= 0.8 and min(both_ways) >= 0.7 and len(both_ways) == 2
    assert idle <= 6 * FRAME + 0.02 and busy <= 3 * idle


@long_form
@pytest.mark.parametrize("flags", [["--air-format", 1], []], ids=["format 1", "format 2"])
def test_the_adaptive_link_at_20_db(lab, flags):
    lab.connect([], ["--channel", "eva", "--fixed-powers", "--snr", 20], flags)
    idle = np.median(lab.ping(60, 0.07))
    (goodput,) = lab.start_tcp(12, "--omit", 2, "--congestion", "cubic")()
    report, _ = lab.interrupt(0)
    print(f"\nTCP {goodput / 1e6:.2f} Mb/s, idle ping {idle * 1e3:.1f} ms; {report}")
    assert goodput > 4e6 and idle < 6 * FRAME + 0.02


@with_release
def test_it_carries_more_and_answers_sooner_than_the_release_at_20_db(tmp_path_factory):
    """OTFS_SBL_LINK_PACE slows everything down alike, for a computer that cannot keep up."""
    pace, found = float(os.environ.get("OTFS_SBL_LINK_PACE", 0.5)), []
    channel = ["--channel", "eva", "--fixed-powers", "--snr", 20, "--speed", 500 * pace]
    for name, command in (("release", RELEASE), ("today", COMMAND)):
        with closing(Lab(tmp_path_factory.mktemp("lab"))) as lab:
            lab.commands = [command, command]
            lab.connect(["--spacing", 15e3 * pace], channel)
            idle = np.median(lab.ping(40, 0.07 / pace))
            seconds = round(8 / pace)
            (goodput,) = lab.start_tcp(seconds, "--omit", seconds // 4, "--congestion", "cubic")()
        print(f"\n{name}: TCP {goodput / 1e6:.3f} Mb/s, idle ping {idle * 1e3:.1f} ms")
        found.append(goodput)
    assert found[1] > 1.15 * found[0] and idle * pace < 0.025


@with_release
def test_a_node_of_the_release_talks_to_one_of_today(lab):
    lab.commands[1] = RELEASE
    lab.connect(SLOWEST, ["--channel", "eva", "--fixed-powers", "--snr", 20, "--speed", 20])
    assert len(lab.ping(20, 0.3)) == 20 and lab.start_copy(50_000)() > 0


@long_form
def test_a_tenth_of_the_frames_lost(lab):
    rate, lab.loss = connect_at_full_speed(lab, lossy=True), 0.1
    trips = lab.ping(1000, 0.01)
    tcp = lab.start_tcp(10, "--congestion", "cubic")()[0] / rate
    copy = lab.start_copy(10_000_000)() / rate
    reports = [lab.interrupt(side)[0] for side in range(2)]
    lost = [it["frames_missed"] / (it["frames_missed"] + it["frames_received"]) for it in reports]
    print(f"\nframes lost {np.round(lost, 3)}; TCP {tcp:.3f}, the copy {copy:.3f}")
    print(f"ping: median {np.median(trips) * 1e3:.0f} ms, longest {trips.max() * 1e3:.0f} ms")
    assert min(lost) > 0.09 and min(tcp, copy) >= 0.65


@long_form
@pytest.mark.timeout(600)  # TCP's own timers can take minutes after the fade
def test_restarts_and_a_minute_with_no_signal(lab):
    connect_at_full_speed(lab, lossy=True)
    waits = []
    for side in range(2):
        lab.restart_link(side)
        waits.append(lab.seconds_to_a_reply(1 - side))
    finish = lab.start_copy(500_000)
    time.sleep(1)
    lab.loss = 1
    time.sleep(60)
    lab.loss, returned = 0, time.monotonic()
    waits.append(lab.seconds_to_a_reply(0))
    print(f"\nseconds to a reply after each restart, and after the fade: {np.round(waits, 2)}")
    finish()
    print(f"the copy ended {time.monotonic() - returned:.1f} s after the fade")
    assert max(waits) < 2


def megabytes(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.search(r"VmRSS:\s+(\d+)", status)[1]) / 1000


@pytest.mark.skipif(not SOAK_SECONDS, reason="OTFS_SBL_SOAK_SECONDS=3600 runs it")
@pytest.mark.timeout(SOAK_SECONDS + 200)
def test_a_long_run_with_fades(lab):
    snrs = "20,12,6,20,9,4,15,25,8,5,18,-20,14,7,22,10,6,16,5,24"
    lab.connect(SLOWEST, ["--speed", 100, "--fixed-powers", "--snr", snrs, "--dwell", 5])
    script, processes = ROOT / "tests/support/traffic.py", lab.links + lab.channels
    talkers = [
        lab.spawn(sys.executable, script, *peer, SOAK_SECONDS, 19, side=side)
        for side, peer in zip((1, 0), zip(ADDRESSES, ADDRESSES_6, strict=True), strict=True)
    ]
    memory = []
    for _ in range(10):
        time.sleep(SOAK_SECONDS / 10)
        memory.append([megabytes(it) for it in processes])
        print(f"MB in the two ends and the two channels: {memory[-1]}", flush=True)
    counts = [json.loads(it.communicate(timeout=60)[0]) for it in talkers]
    ticks = [Path(f"/proc/{it.pid}/stat").read_text().split()[13:15] for it in processes]
    load = np.array(ticks, int).sum() / os.sysconf("SC_CLK_TCK") / SOAK_SECONDS
    endings = [lab.interrupt(side) for side in range(2)]
    print(f"{load:.0%} of a core; {counts}; reports, and seconds after Ctrl-C: {endings}")
    for channel in lab.channels:
        channel.send_signal(signal.SIGINT)
        assert channel.wait(2) == 0
    run("pgrep", "--full", lab.folder, status=1)
    for count, (report, seconds) in zip(counts, endings, strict=True):
        assert count["corrupt"] == count["repeated_or_out_of_order"] == 0
        assert count["received"] > 0.8 * count["sent"]
        assert report["packets_refused"] == 0 and seconds < 2
    assert np.all(np.subtract(memory[-1], memory[1]) < 5)
