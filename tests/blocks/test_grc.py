"""The GRC definitions, and the flowgraphs made of them."""

import ast
import dataclasses
import inspect
import os
import re
import shutil
import sys

import pytest
import yaml
from gnuradio import gr, otfs_sbl
from gnuradio.otfs_sbl import dsp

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
        defaults |= dict.fromkeys(["air_format", "default_rate", "offset_limit", "clock_limit"])
        defaults["pilot"] = "auto"  # these are the preset's
    parameters = {it["id"]: it for it in block["parameters"] if it["id"] != "gui_hint"}
    assert (block["id"], block["category"]) == (f"otfs_sbl_{name}", "[OTFS]") and block[
        "documentation"
    ]
    assert parameters.keys() == defaults.keys()
    template = block["templates"].get("make") or block["templates"]["var_make"]
    for key, parameter in parameters.items():
        assert re.search(rf"({key}=|\()\$\{{{key}\b", template)
        if key not in ("config", "paths", "taps", "targets", "frequency", "path"):
            shown = parameter["default"]
            assert (
                shown if parameter["dtype"] == "string" else ast.literal_eval(shown)
            ) == defaults[key]
    setters = {it.partition("(")[0] for it in block["templates"].get("callbacks", [])}
    ours = [kind for kind in getattr(target, "__mro__", []) if "otfs_sbl" in kind.__module__]
    own = {it for kind in ours for it in vars(kind) if it.startswith("set_")}
    assert setters == own - set(dir(gr.block))  # GRC calls those of every block by itself


def test_labels_and_choices_are_those_that_are_declared():
    run(sys.executable, ROOT / "scripts/grc-definitions", "--check")


def edited(folder, example, **blocks):
    graph = yaml.safe_load((ROOT / f"apps/{example}.grc").read_text())
    for name, settings in blocks.items():
        (found,) = (it for it in graph["blocks"] if it["id"] == f"otfs_sbl_{name}")
        found["parameters"].update(settings)
    (folder / "edited.grc").write_text(yaml.safe_dump(graph))
    return folder / "edited.grc"


@pytest.mark.parametrize(
    ("example", "blocks", "complaints"),
    [
        ("simulated_link", {"frame_config": {"preset": "custom", "m": "30"}}, ["use m >= 41"]),
        (
            "simulated_link",
            {"dd_channel": {"speed": "-3"}, "detector": {"method": "zf"}},
            ["the speed in km/h is -3", "unknown detector 'zf': use one of amp"],
        ),
        ("simulated_modem", {"frame_config": {"preset": "small"}}, ["needs 1356 data symbols"]),
        (
            "simulated_modem",
            {"receiver": {"estimator": "gone.py:it"}, "radio_channel": {"interference": "hum:3"}},
            ["cannot load the estimator 'gone.py:it'", "hum"],
        ),
        (
            "usrp_transceiver",
            {"radio_sink": {"gain": "'auto'"}, "transmitter": {"code_rate": "1/5"}},
            ["only a receive gain can be auto", "air format 1 has no 1/5"],
        ),
        (
            "usrp_transceiver",
            {"radio_source": {"gain": "'170%'"}, "transmitter": {"sender": "7"}},
            ["the gain in % is 170", "air format 1 names no sender"],
        ),
    ],
)
def test_the_command_lines_errors_show_before_running(tmp_path, example, blocks, complaints):
    done = grcc(tmp_path, edited(tmp_path, example, **blocks), status=1)
    assert [it for it in complaints if it not in done.stdout + done.stderr] == []
    assert "Assertion" not in done.stdout + done.stderr


def test_plug_ins_are_named_from_the_flowgraphs_folder(tmp_path):
    for name in ("own_waveform.py", "own_estimator.py"):
        shutil.copy(ROOT / "apps" / name, tmp_path)
    frame = {"preset": "custom", "m": "64", "guard": "full", "waveform": "own_waveform.py:Otsm"}
    estimator = {"method": "own_estimator.py:strongest_cells"}
    grcc(tmp_path, edited(tmp_path, "simulated_link", frame_config=frame, estimator=estimator))
    assert "m=64" in (tmp_path / "simulated_link.py").read_text()


def test_files_cross_a_flowgraph_with_a_new_waveform_and_a_satellite(tmp_path):
    (tmp_path / "sent").write_bytes(content := bytes(range(250)) * 10)
    frame = {"waveform": "afdm(c1=0.0013)", "roll_off": "0.2"}
    channel = {"channel": "ntn-tdl-d", "time": "5", "elevation": "30", "altitude": "1200"}
    path = edited(
        tmp_path,
        "simulated_picture",
        frame_config=frame,
        radio_channel=channel | {"snr_db": "20", "speed": "100"},
        receiver={"estimator": "model-free"},
    )
    graph = yaml.safe_load(path.read_text())
    graph["options"]["parameters"]["generate_options"] = "no_gui"
    found = {it["name"]: it for it in graph["blocks"]}
    found["transmitter"] |= {"id": "otfs_sbl_file_transmitter", "parameters": {"path": "sent"}}
    found["view"] |= {"id": "otfs_sbl_file_collector", "parameters": {"path": "copy.bin"}}
    graph["blocks"] = [found[it] for it in found if it not in ("snr_db", "speed", "panel")]
    graph["connections"][3:] = [["receiver", "pdus", "view", "pdus"]]
    path.write_text(yaml.safe_dump(graph))
    grcc(tmp_path, path)
    done = run(sys.executable, "simulated_picture.py", cwd=tmp_path)
    assert "afdm(c1=0.0013)" in done.stdout and (tmp_path / "copy.bin").read_bytes() == content


@pytest.mark.parametrize("name", sorted(it.stem for it in ROOT.glob("apps/simulated_*.grc")))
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
