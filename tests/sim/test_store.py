"""Stored sweeps: each version opens, and no row is stale or lost."""

import functools
import json
import shutil
import subprocess

import pytest
from gnuradio.otfs_sbl import dsp, sim
from gnuradio.otfs_sbl.sim import runner

from support import COMMAND, ROOT, SHORT, SMALL, otfs

STRENGTH = 1


@pytest.mark.parametrize("version", [2, 3])
def test_every_stored_value_is_read_back(version):
    path = ROOT / f"tests/data/sweep-version-{version}.json"
    document = json.loads(path.read_text())
    assert document["version"] == version
    for old, row in zip(document["rows"], sim.load_results(path), strict=True):
        assert old.pop("totals")
        for key, value in old.items():
            slack = (
                1e-3 if key.endswith("papr_db") else None
            )  # worked out anew, in single precision
            expected = pytest.approx(value, abs=slack) if isinstance(value, float) else value
            assert row[key] == expected, key


def test_rows_of_version_2_have_the_feedback_that_they_got_and_stay_apart(tmp_path):
    path = shutil.copy(ROOT / "tests/data/sweep-version-2.json", tmp_path)
    kinds = ["on", "off", "detector", "off", None, None]
    assert [it["feedback"] for it in sim.load_results(path)] == kinds
    settings = {"channel": dsp.ChannelModel("eva"), "code_rates": "1/2", "snr_db": 4, "frames": 1}
    sim.run_sweep(sim.Sweep(configs=SHORT, estimators="omp", **settings), path=path, workers=1)
    omp = [
        (it["feedback"], it["frames"]) for it in sim.load_results(path) if it["estimator"] == "omp"
    ]
    assert omp == [("detector", 3), ("off", 3), ("on", 1)]


def limited(grid, config, iterations):
    return dsp.estimate_channel(grid, config, "ifsbl-t", max_iterations=iterations)


def by_global(count):
    globals()["STRENGTH"] = count
    return lambda grid, config: limited(grid, config, STRENGTH)


class ByAttribute:
    def __init__(self, count):
        self.count = count

    def __call__(self, grid, config):
        return limited(grid, config, self.count)


def by_cell(count):
    exec(
        f"def mine(grid, config): return limited(grid, config, {count})",
        names := {"limited": limited},
    )
    return names["mine"]


@pytest.mark.parametrize(
    "make",
    [
        lambda count: lambda grid, config: limited(grid, config, count),
        lambda count: functools.partial(limited, iterations=count),
        by_global,
        ByAttribute,
        by_cell,
    ],
    ids=["closure", "partial", "global", "attribute", "cell"],
)
def test_a_method_resumes_only_while_it_is_the_same(make, tmp_path):
    def run(count, frames):
        sweep = sim.Sweep(configs=SMALL, frames=frames, estimators=[make(count)], detectors="none")
        return sim.run_sweep(sweep, path=tmp_path / "a.json", workers=1)

    run(1, 2)
    assert run(1, 1)[0]["frames"] == 2
    with pytest.raises(ValueError, match="write to another file"):
        run(50, 2)


def test_two_sweeps_on_one_file_keep_all_their_rows(tmp_path):
    line = [*COMMAND, "sim", "--frames", "40", "--workers", "1", "--output", tmp_path / "a.json"]
    sweeps = [
        subprocess.Popen([*line, "--snr", it], stdout=subprocess.DEVNULL) for it in ("3,4", "13")
    ]
    assert [it.wait(100) for it in sweeps] == [0, 0]
    assert sorted(it["snr_db"] for it in sim.load_results(tmp_path / "a.json")) == [3, 4, 13]


def test_a_sweep_that_meets_another_seed_leaves_its_rows(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "_SAVE_SECONDS", 0)
    path, settings = tmp_path / "a.json", {"configs": SMALL, "frames": 1}
    late = runner.Run(sim.Sweep(seed=1, snr_db=3, **settings), path)
    sim.run_sweep(sim.Sweep(seed=2, snr_db=9, **settings), path=path, workers=1)
    with pytest.raises(ValueError, match="differs in seed"):
        late.complete(1, None)
    assert [it["snr_db"] for it in sim.load_results(path)] == [9]


def test_a_file_of_over_64_megabytes_opens(tmp_path):
    document = json.loads((ROOT / "tests/data/sweep-version-3.json").read_text())
    document["rows"] = [document["rows"][0] | {"snr_db": it / 1000} for it in range(900)]
    (tmp_path / "a.json").write_text(json.dumps(document, indent=1) + " " * 2**26)
    assert len(sim.load_results(tmp_path / "a.json")) == 900


def test_a_closed_pipe_loses_no_file(tmp_path):
    line = [
        *COMMAND,
        "sim",
        "--preset",
        "tiny",
        "--frames",
        "1",
        "--csv",
        "a.csv",
        "--plot",
        "a.png",
    ]
    with subprocess.Popen(
        line, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as sweep:
        sweep.stdout.close()
        assert b"Traceback" not in sweep.stderr.read()
    assert {it.name for it in tmp_path.iterdir()} == {"a.csv", "a.png"}


def test_a_target_too_small_to_count_is_refused():
    assert "use a number from" in otfs("sim", "--target-per", "1e-320", status=2).stderr


@pytest.mark.parametrize("estimator", ["threshold", "omp"])
def test_no_waveform_tells_an_estimator_the_noise(estimator):
    seen, configs = [], [SHORT, SHORT.replace(waveform="cp")]

    def wrapped(grid, config):
        seen.append(config.waveform)
        return dsp.estimate_channel(grid, config, estimator)

    sweep = sim.Sweep(configs=configs, estimators=[estimator, wrapped], detectors="none", frames=2)
    errors = [it["nmse_db"] for it in sim.run_sweep(sweep, workers=1)]
    assert errors[::2] == errors[1::2] and set(seen) == {"rcp", "cp"}
