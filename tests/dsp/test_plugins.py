import sys

import numpy as np
import pytest
from gnuradio.otfs_sbl import dsp, sim

from support import AIR, ROOT, SMALL, received_frame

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


def test_two_plug_ins_each_get_the_module_beside_them(tmp_path):
    assert nmse_db(plug_in(tmp_path / "a", 1.1), plug_in(tmp_path / "b", 2.0)) == [-20, 0]


def test_the_example_detector_matches_the_built_in_linear_one(rng):
    config = AIR.replace(n=32, k_max=5)
    bits, grid, channel = received_frame(config, dsp.ChannelModel("eva", normalize=True), 10, rng)
    own, linear = (
        dsp.detect(grid, channel, config, method)
        for method in (f"{ROOT}/apps/own_detector.py:least_squares", "lmmse")
    )
    own_errors, errors = (
        np.sum((dsp.demap(found.symbols, found.variance, config) < 0) != bits)
        for found in (own, linear)
    )
    assert 0 < own_errors < 1.3 * errors
    assert own.variance == pytest.approx(np.mean(linear.variance), rel=0.25)
