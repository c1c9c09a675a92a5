import os
import sys

import numpy as np
import pytest
from gnuradio.otfs_sbl import dsp, sim

from support import AIR, ROOT, SMALL, otfs, received_frame

MAIN = "import gains\n\ndef estimate(grid, config):\n    return gains.channel()\n"
LATE = "def estimate(grid, config):\n    from kit import gains\n    return gains.channel()\n"
GAINS = "from gnuradio.otfs_sbl import dsp\n\ndef channel():\n    return dsp.Channel({}, 0, 0)\n"


@pytest.fixture(autouse=True)
def own_imports(monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())


def plug_in(folder, gain, main=MAIN, module="gains.py"):
    (folder / module).parent.mkdir(parents=True, exist_ok=True)
    (folder / module).write_text(GAINS.format(gain))
    (folder / "mine.py").write_text(main)
    return f"{folder}/mine.py:estimate"


def nmse_db(*estimators, path=None):
    flat = dsp.ChannelModel("awgn")
    sweep = sim.Sweep(
        channel=flat, configs=SMALL, estimators=estimators, detectors="none", frames=1
    )
    return [round(row["nmse_db"]) for row in sim.run_sweep(sweep, path=path, workers=1)]


@pytest.mark.parametrize(("main", "module"), [(MAIN, "gains.py"), (LATE, "kit/gains.py")])
def test_an_edit_beside_a_plug_in_never_gives_the_old_results(tmp_path, main, module):
    stored = tmp_path / "sweep.json"
    assert nmse_db(plug_in(tmp_path, 1.1, main, module), path=stored) == [-20]
    with pytest.raises(ValueError, match=r"differs in .*mine\.py"):
        nmse_db(plug_in(tmp_path, 2.0, main, module), path=stored)
    assert nmse_db(f"{tmp_path}/mine.py:estimate") == [0]


@pytest.mark.parametrize("line", ["from lab import gains", "from .. import gains"])
def test_nor_does_an_edit_in_its_package(tmp_path, line):
    (tmp_path / "lab/methods").mkdir(parents=True)
    (tmp_path / "lab/methods/mine.py").write_text(MAIN.replace("import gains", line))
    (tmp_path / "lab/gains.py").write_text(GAINS.format(1.1))
    flags = "--estimator", "lab.methods.mine:estimate", "--detector", "none", "--output", "a.json"
    sweep = "sim", "--snr", 9, "--frames", 1, "--workers", 1, *flags
    where = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}}
    otfs(*sweep, **where)
    (tmp_path / "lab/gains.py").write_text(GAINS.format(2.25))
    assert "differs in" in otfs(*sweep, status=2, **where).stderr


@pytest.mark.parametrize("changes", [{"waveform": "ofdm"}, {"waveform": "cp"}, {"pilot": "spread"}])
def test_the_examples_refuse_a_frame_that_they_are_not_made_for(changes):
    config = AIR.replace(**changes)
    grid, flat = np.ones(config.shape, "c8"), dsp.Channel(1, 0, 0)
    with pytest.raises(ValueError, match="made for"):
        dsp.estimate_channel(grid, config, f"{ROOT}/apps/own_estimator.py:strongest_cells")
    with pytest.raises(ValueError, match="made for"):
        dsp.detect(grid, flat, config, f"{ROOT}/tests/data/released_detector.py:least_squares")


def test_two_plug_ins_each_get_the_module_beside_them(tmp_path):
    assert nmse_db(plug_in(tmp_path / "a", 1.1), plug_in(tmp_path / "b", 2.0)) == [-20, 0]


@pytest.mark.parametrize("file", ["apps/own_detector.py", "tests/data/released_detector.py"])
def test_the_example_detector_matches_the_built_in_linear_one(file, rng):
    config = AIR.replace(n=32, k_max=5)
    bits, grid, channel = received_frame(config, dsp.ChannelModel("eva", normalize=True), 10, rng)
    own, linear = (
        dsp.detect(grid, channel, config, method)
        for method in (f"{ROOT}/{file}:least_squares", "lmmse")
    )
    own_errors, errors = (
        np.sum((dsp.demap(found.symbols, found.variance, config) < 0) != bits)
        for found in (own, linear)
    )
    assert 0 < own_errors < 1.3 * errors
    assert own.variance == pytest.approx(np.mean(linear.variance), rel=0.25)
