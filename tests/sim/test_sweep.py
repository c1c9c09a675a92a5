import dataclasses
import shutil
import sys

import numpy as np
import pytest
from gnuradio.otfs_sbl import dsp, sim
from gnuradio.otfs_sbl.sim.totals import Totals

from support import ROOT, SMALL, free_port, otfs, otfs_json, start

SWEEP = sim.Sweep(
    snr_db=[2, 8],
    configs=SMALL.replace(k_max=3),
    detectors=["amp", "lmmse"],
    frames=45,
    errors=1500,
    seed=5,
)


def numbers(rows):
    return [{key: value for key, value in row.items() if "seconds" not in key} for row in rows]


def test_any_number_of_workers_gives_the_same_numbers():
    alone = sim.run_sweep(SWEEP, workers=1)
    assert numbers(sim.run_sweep(SWEEP, workers=3)) == numbers(alone)
    assert {row["frames"] for row in alone} > {20}
    assert all(row["bit_errors"] >= 1500 or row["frames"] == 45 for row in alone)
    assert numbers(sim.run_sweep(dataclasses.replace(SWEEP, seed=6), workers=1)) != numbers(alone)


def test_a_stored_sweep_grows_and_keeps_its_other_points(tmp_path):
    path = tmp_path / "sweep.json"
    sim.run_sweep(
        dataclasses.replace(SWEEP, frames=7, snr_db=[2, 5], detectors="amp"), path=path, workers=1
    )
    assert numbers(sim.run_sweep(SWEEP, path=path, workers=2)) == numbers(
        sim.run_sweep(SWEEP, workers=1)
    )
    assert {row["snr_db"] for row in sim.load_results(path)} == {2, 5, 8}


def test_another_sweeps_file_is_never_overwritten(tmp_path):
    path = shutil.copy(ROOT / "tests/data/sweep-version-1.json", tmp_path)
    with pytest.raises(ValueError, match="differs in seed"):
        sim.run_sweep(SWEEP, path=path)
    rows = sim.load_results(path)
    assert [(row["estimator"], row["frames"], row["frame"]["m"]) for row in rows] == [
        ("ifsbl-t", 4, 64),
        ("perfect", 4, 64),
    ]


def test_every_estimator_sees_the_same_draws_and_lambdas_reach_the_workers():
    twin = dataclasses.replace(
        SWEEP, estimators=["ifsbl-t", lambda *it: dsp.estimate_channel(*it, "ifsbl-t")]
    )
    rows = sim.run_sweep(twin, workers=2)
    assert [row["bit_errors"] for row in rows[:4]] == [row["bit_errors"] for row in rows[4:]]


def test_interval_covers_the_rate_when_errors_cluster(rng):
    covered = 0
    for _ in range(300):
        errors = rng.poisson(rng.exponential(100, 100))
        totals = Totals(100, 0, 10**6, int(errors.sum()), int((errors**2).sum()))
        low, high = totals.ber_interval()
        covered += low <= 0.01 <= high
    assert 0.9 <= covered / 300 <= 0.99
    assert Totals(10, 0, 1000).ber_interval() == pytest.approx((0, -np.log(0.025) / 1000), rel=0.01)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"estimators": "ifsblt"}, "did you mean"),
        ({"snr_db": []}, "empty"),
        ({"frames": 0}, "frames"),
        ({"impairments": True}, "code rate"),
        ({"code_rates": "1/2"}, "data symbols"),
        (
            {"code_rates": "1/2", "configs": dsp.FrameConfig(), "estimators": "known-paths"},
            "uncoded",
        ),
    ],
)
def test_bad_sweeps_are_refused(changes, cause):
    with pytest.raises(ValueError, match=cause):
        dataclasses.replace(SWEEP, **changes)


def test_a_dask_cluster_gives_the_same_numbers():
    port, own = free_port(), f"{ROOT}/apps/own_estimator.py:strongest_cells"
    address = f"tcp://127.0.0.1:{port}"
    arguments = ["sim", "--snr", "6,9", "--frames", 12, "--estimator", f"sbl,{own}"]
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    program = [sys.executable, "-m"]
    cluster = [start(*program, "distributed.cli.dask_scheduler", "--port", port, *loopback)]
    worker = [*program, "distributed.cli.dask_worker", address, "--nthreads", 1, "--no-nanny"]
    cluster += [start(*worker, *loopback) for _ in range(2)]
    try:
        from distributed import Client

        with Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        remote = otfs_json(*arguments, "--scheduler", address)
    finally:
        for process in cluster:
            process.kill()
            process.communicate()
    assert numbers(remote) == numbers(otfs_json(*arguments, "--workers", 1))
    assert (
        "cannot reach" in otfs(*arguments, "--scheduler", "nonsense://127.0.0.1:1", status=2).stderr
    )
