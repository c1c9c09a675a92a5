"""The GRC definitions, and the flowgraphs made of them."""

import ast
import dataclasses
import inspect
import os
import re
import sys

import pytest
import yaml
from gnuradio import gr, otfs_sbl
from gnuradio.otfs_sbl import dsp
from gnuradio.otfs_sbl.dsp.detectors import DETECTORS
from gnuradio.otfs_sbl.dsp.estimators import ESTIMATORS
from gnuradio.otfs_sbl.dsp.fading import CHANNELS
from gnuradio.otfs_sbl.dsp.frame import PRESETS
from gnuradio.otfs_sbl.dsp.pilots import PILOTS
from gnuradio.otfs_sbl.dsp.waveforms import WAVEFORMS
from gnuradio.otfs_sbl.link.reception.decoding import EFFORTS

from support import ROOT, run, with_environment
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
    own = {it for kind in ours for it in vars(kind) if it.startswith("set_")}
    assert setters == own - set(dir(gr.block))  # GRC calls those of every block by itself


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
