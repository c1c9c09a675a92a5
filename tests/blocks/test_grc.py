"""The GRC definitions, and the flowgraphs made of them."""

import ast
import dataclasses
import inspect
import os
import re
import signal
import socket
import sys

import numpy as np
import pytest
import yaml
from gnuradio import otfs_sbl
from gnuradio.otfs_sbl import dsp, link
from gnuradio.otfs_sbl.dsp.detectors import DETECTORS
from gnuradio.otfs_sbl.dsp.estimators import ESTIMATORS
from gnuradio.otfs_sbl.dsp.fading import CHANNELS
from gnuradio.otfs_sbl.dsp.frame import PRESETS
from gnuradio.otfs_sbl.dsp.pilots import PILOTS
from gnuradio.otfs_sbl.dsp.waveforms import WAVEFORMS
from gnuradio.otfs_sbl.link.reception.decoding import EFFORTS

from support import ROOT, free_port, packets_in, run, start, wait_until, with_environment
from support.graphs import grcc

pytestmark = pytest.mark.xdist_group("grc")


def definition(name):
    return yaml.safe_load((ROOT / f"grc/otfs_sbl_{name}.block.yml").read_text())


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compiled")
    grcc(folder, *ROOT.glob("apps/*.grc"))
    return folder


def test_every_block_has_one_definition():
    assert {path.name for path in ROOT.glob("grc/*")} == {
        f"otfs_sbl_{name}.block.yml" for name in otfs_sbl.__all__
    }


@pytest.mark.parametrize("name", otfs_sbl.__all__)
def test_definition_matches_the_signature(name):
    block, target = definition(name), getattr(otfs_sbl, name)
    defaults = {it.name: it.default for it in inspect.signature(target).parameters.values()}
    if name == "frame_config":
        defaults = {"preset": "paper"} | dataclasses.asdict(dsp.FrameConfig())
    parameters = {it["id"]: it for it in block["parameters"] if it["id"] != "gui_hint"}
    assert (block["id"], block["category"]) == (f"otfs_sbl_{name}", "[OTFS]") and block[
        "documentation"
    ]
    assert parameters.keys() == defaults.keys()
    template = block["templates"].get("make") or block["templates"]["var_make"]
    for key, parameter in parameters.items():
        assert re.search(rf"({key}=|\()\$\{{{key}\b", template)
        if key not in ("config", "paths", "taps", "frequency"):
            shown = parameter["default"]
            assert (
                shown if parameter["dtype"] == "string" else ast.literal_eval(shown)
            ) == defaults[key]
    setters = {it.partition("(")[0] for it in block["templates"].get("callbacks", [])}
    ours = [kind for kind in getattr(target, "__mro__", []) if "otfs_sbl" in kind.__module__]
    assert setters == {it for kind in ours for it in vars(kind) if it.startswith("set_")}


@pytest.mark.parametrize(
    ("block", "parameter", "names"),
    [
        ("estimator", "method", ESTIMATORS),
        ("receiver", "estimator", ESTIMATORS),
        ("detector", "method", ["auto", *DETECTORS]),
        ("receiver", "detector", ["auto", *DETECTORS]),
        ("dd_channel", "channel", CHANNELS),
        ("radio_channel", "channel", CHANNELS),
        ("frame_config", "preset", [*PRESETS, "custom"]),
        ("frame_config", "waveform", WAVEFORMS),
        ("frame_config", "pilot", PILOTS),
        ("receiver", "effort", ["auto", *EFFORTS]),
    ],
)
def test_choices_are_complete(block, parameter, names):
    (found,) = (it for it in definition(block)["parameters"] if it["id"] == parameter)
    assert set(found["options"]) == set(names)
    checks = [it for it in definition(block).get("asserts", []) if f"{{ {parameter} in (" in it]
    assert all(repr(name) in check for check in checks for name in names)


@pytest.mark.parametrize(
    ("block", "settings", "complaint"),
    [
        ("frame", {"preset": "custom", "m": "64", "constellation": "16qam"}, None),
        ("frame", {"preset": "custom", "m": "30"}, "use m >= 41"),
        ("channel", {"speed": "-3"}, "speed"),
        ("detector", {"method": "zf"}, "lmmse"),
    ],
)
def test_wrong_settings_show_before_running(tmp_path, block, settings, complaint):
    graph = yaml.safe_load((ROOT / "apps/simulated_link.grc").read_text())
    next(it for it in graph["blocks"] if it["name"] == block)["parameters"].update(settings)
    (tmp_path / "edited.grc").write_text(yaml.safe_dump(graph))
    done = grcc(tmp_path, tmp_path / "edited.grc", status=int(bool(complaint)))
    assert (
        complaint in done.stdout + done.stderr
        if complaint
        else "m=64" in (tmp_path / "simulated_link.py").read_text()
    )


@pytest.mark.parametrize("name", ["simulated_link", "simulated_modem", "simulated_otfs_vs_ofdm"])
def test_simulated_flowgraph_fits_a_small_screen_and_its_controls_work(compiled, name):
    driver = [sys.executable, ROOT / "tests/support/drive_gui.py", compiled / f"{name}.py"]
    screen = ["xvfb-run", "-a", "-s", "-screen 0 1366x768x24"]
    paths = os.pathsep.join([str(ROOT / "tests"), os.environ.get("PYTHONPATH", "")])
    run(*screen, *driver, env=with_environment(QT_QPA_PLATFORM="xcb", PYTHONPATH=paths))


def test_headless_script_runs():
    assert (
        "0 of 133088 bits wrong"
        in run(sys.executable, ROOT / "apps/headless_link.py", "--snr", 25, "--frames", 5).stdout
    )


@pytest.fixture
def standins(tmp_path, monkeypatch):
    monkeypatch.setenv("STANDIN_LOG", str(tmp_path / "log"))
    monkeypatch.setenv("STANDIN_AIR", str(tmp_path / "air"))
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    (tmp_path / "log").touch()
    return [sys.executable, ROOT / "tests/support/standins.py"]


@pytest.mark.parametrize("name", ["usrp_transmit", "soapy_transmit", "usrp_transceiver"])
def test_no_radio_is_opened_without_a_frequency(compiled, standins, tmp_path, name):
    assert "--frequency" in run(*standins, compiled / f"{name}.py", status=1).stderr
    assert not (tmp_path / "log").read_text()


@pytest.mark.parametrize(
    "name", ["usrp_transmit", "soapy_transmit", "usrp_receive", "soapy_receive", "usrp_transceiver"]
)
def test_radio_flowgraph_carries_a_datagram(compiled, standins, tmp_path, name):
    sends, receives = "receive" not in name.split("_"), "transmit" not in name
    air, log, port = tmp_path / "air", tmp_path / "log", free_port(socket.SOCK_DGRAM)
    air.write_bytes(b"" if sends else next(link.transmit([b"over the air"])).tobytes())
    with socket.socket(type=socket.SOCK_DGRAM) as ours:
        ours.bind(("127.0.0.1", 0))
        ours.settimeout(60)
        ports = ["--in-port", port] * sends + ["--out-port", ours.getsockname()[1]] * receives
        program = start(*standins, compiled / f"{name}.py", "--frequency", "915M", *ports)
        try:
            if sends:
                wait_until(lambda: "burst" in log.read_text())
                ours.sendto(b"over the air", ("127.0.0.1", port))
                wait_until(lambda: b"over the air" in packets_in(np.fromfile(air, "c8")))
            while receives and ours.recv(2000) != b"over the air":
                pass
            program.send_signal(signal.SIGINT)
            assert "Traceback" not in program.communicate(timeout=30)[1]
        finally:
            program.kill()
    said = log.read_text()
    assert "FAULT" not in said and "915000000" in said and "3840000" in said
