"""The link through GNU Radio's own gr-uhd and gr-soapy blocks, on the virtual radio."""

import os
import signal
import sys

import numpy as np
import pytest

from support import ROOT, wait_until
from support.graphs import grcc
from support.lab import ADDRESSES, LONG, SLOW
from support.virtual_radio import USRPS, address, manual_commands, plugin_folder

FREQUENCIES = "915M", "868M"
FRAME = ["--preset", "air-1m"] if LONG else SLOW


@pytest.fixture
def airs(lab, monkeypatch):
    """What each end sends into. The lab's namespaces are empty, so a driver's search stays in."""
    monkeypatch.setenv("SOAPY_SDR_PLUGIN_PATH", str(plugin_folder()))
    for path in (airs := [lab.folder / f"air{side}" for side in range(2)]):
        os.mkfifo(path)
    return airs


def start_link(lab, side, tx, rx, *options):
    tuning = "--tx-frequency", FREQUENCIES[side], "--rx-frequency", FREQUENCIES[1 - side]
    lab.start_link(side, "--tx", tx, "--rx", rx, *tuning, *options)


def check_traffic(lab):
    lab.seconds_to_a_reply(0)
    trips, rate = lab.ping(10), lab.start_copy(300_000 if LONG else 10_000)()
    report, seconds = lab.interrupt(1)
    print(
        f"\nping {np.median(trips) * 1e3:.0f} ms, TCP {rate / 1e6:.2f} Mb/s, {seconds:.1f} s to end"
    )
    assert report["packets_given_up"] == report["packets_refused"] == 0


def test_one_usrp_talks_to_two_soapy_radios(lab, airs):
    usrp = address("b210", "usrp", tx=airs[0], rx=airs[1])
    start_link(lab, 0, usrp, usrp, *FRAME, "--tx-gain", 40, "--rx-antenna", "RX2")
    pair = address("hackrf", tx=airs[1]), address("rtlsdr", rx=airs[0])
    start_link(lab, 1, *pair, *FRAME)
    lab.wait_until_up()
    check_traffic(lab)
    lab.interrupt(0)
    said = (lab.folder / "link0.log").read_text()
    assert "transmits on 915 MHz" in said and "receives on 868 MHz" in said and "gain 40 dB" in said


@pytest.mark.parametrize("model", ["b210", *["b200", "n210", "hackrf", "pluto"] * LONG])
def test_the_manuals_link_comes_up_through_30_db(lab, airs, model):
    """Word for word in the long form. The B210 also receives on both channels at one end."""
    kind, log = "usrp" if model in USRPS else "soapy", lab.folder / "radios"
    for side in range(2):
        tx = rx = address(model, kind, tx=airs[side], rx=airs[1 - side], attenuation=30, log=log)
        if model == "hackrf":  # two at each end
            tx, rx = (f"{tx},serial={number}" for number in range(2))
        command = manual_commands("network.md", "On radios", tx=tx, rx=rx)[side]
        command += ["--antennas", 2] * (model == "b210" and side) + SLOW * (not LONG)
        lab.links[side] = lab.spawn(*command, side=side, log=f"link{side}")
    wait_until(lambda: all("up: " in it.read_text() for it in lab.folder.glob("link?.log")))
    lab.seconds_to_a_reply(0)
    trips = lab.ping(10)
    for link in lab.links:
        link.send_signal(signal.SIGINT)
    assert [link.wait(30) for link in lab.links] == [0, 0]
    said = (lab.folder / "link0.log").read_text()
    print(f"\n{model}: median ping {np.median(trips) * 1e3:.0f} ms;", said.splitlines()[-1])
    assert "warning" not in said
    assert not {"gap", "damaged", "second_channel_sends"} & set(log.read_text().split())


def test_the_usrp_flowgraph_talks_to_the_command_on_one_soapy_radio(lab, airs):
    grcc(lab.folder, ROOT / "apps/usrp_link.grc")
    script, frame = lab.folder / "usrp_link.py", "'air-1m'" + f", spacing={SLOW[-1]}" * (not LONG)
    script.write_text(script.read_text().replace("preset='air'", f"preset={frame}"))
    lab.run(0, "ip", "tuntap", "add", "otfs0", "mode", "tun")
    lab.run(0, "ip", "address", "add", f"{ADDRESSES[0]}/24", "dev", "otfs0")
    lab.run(0, "ip", "link", "set", "otfs0", "up")
    device = address("b210", "usrp", tx=airs[0], rx=airs[1]).partition(":")[2]
    command = ["env", "QT_QPA_PLATFORM=offscreen", sys.executable, script]
    command += ["--device", device, "--tx-frequency", FREQUENCIES[0]]
    program = lab.spawn(*command, "--rx-frequency", FREQUENCIES[1], side=0, log="flowgraph")
    pluto = address("pluto", tx=airs[1], rx=airs[0])
    start_link(lab, 1, pluto, pluto, *FRAME)
    log = lab.folder / "flowgraph.log"
    wait_until(lambda: "the link is up" in log.read_text() or program.poll() is not None)
    assert program.poll() is None, log.read_text()
    check_traffic(lab)
    program.send_signal(signal.SIGINT)
    program.wait(60)
    assert "Traceback" not in log.read_text()
