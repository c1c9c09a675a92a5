import dataclasses
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from gnuradio.otfs_sbl import dsp, sim

from support import ROOT, SHORT, SMALL, full_frames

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


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"estimators": "ifsblt"}, "did you mean"),
        ({"snr_db": []}, "empty"),
        ({"frames": 0}, "frames"),
        ({"impairments": True}, "code rate"),
        ({"code_rates": "1/2", "impairments": True}, "can go on the air"),
        (
            {"code_rates": "1/2", "configs": dsp.FrameConfig(), "estimators": "known-paths"},
            "needs the textbook link",
        ),
    ],
)
def test_bad_sweeps_are_refused(changes, cause):
    with pytest.raises(ValueError, match=cause):
        dataclasses.replace(SWEEP, **changes)


def test_a_version_1_file_opens_and_keeps_its_rows_apart(tmp_path):
    path = shutil.copy(ROOT / "tests/data/sweep-version-1.json", tmp_path)
    stored = json.loads(Path(path).read_text())["rows"]
    for old, row in zip(stored, sim.load_results(path), strict=True):
        assert old.pop("totals") and old.pop("frame") == row["frame"]
        assert {key: row[key] for key in old} == pytest.approx(old)
        assert (row["channel"], row["speed"], row["seed"]) == ("eva-paper", 500, 0)
    same = sim.Sweep(
        snr_db=6, configs=dsp.FrameConfig(m=64), estimators=["ifsbl-t", "perfect"], frames=6
    )
    with pytest.warns(UserWarning, match="earlier release"):
        again = sim.run_sweep(same, path=path, workers=1)
    fresh = sim.run_sweep(same, workers=1)
    for key in ("frames", "bit_errors", "nmse_db"):
        assert [it[key] for it in again] == [it[key] for it in fresh]
    kept = [it["bit_errors"] for it in sim.load_results(path) if it["earlier"]]
    assert kept == [it["bit_errors"] for it in stored]


def test_coded_frames_of_version_1_open_and_are_never_mixed_with_new_ones(tmp_path):
    document = json.loads((ROOT / "tests/data/sweep-version-1.json").read_text())
    document["rows"][0]["code_rate"] = "1/2"
    (path := tmp_path / "a.json").write_text(json.dumps(document))
    sim.run_sweep(dataclasses.replace(SWEEP, seed=0, frames=1), path=path, workers=1)
    sim.run_sweep(sim.Sweep(configs=SHORT, code_rates="1/2", frames=1), path=path, workers=1)
    row = sim.load_results(path)[0]
    assert (row["code_rate"], row["bit_errors"], row["effort"]) == ("1/2", 3033, None)


def test_a_channel_can_be_a_function():
    def echo(config, rng):
        return dsp.Channel([0.8, 0.6j], [0, 2], [0, 1.5])

    same = dsp.ChannelModel("paths", paths=[(0.8, 0, 0), (0.6j, 2, 1.5)])
    own, given = sim.run_sweep(sim.Sweep(snr_db=3, channel=[echo, same], configs=SMALL, frames=3))
    assert own["channel"] == "echo" and own["bit_errors"] == given["bit_errors"] > 0


def test_goodput_and_peak_power_match_the_samples(rng):
    flat, ofdm = dsp.ChannelModel("awgn"), SHORT.replace(waveform="ofdm")
    sweep = sim.Sweep(snr_db=[-5, 20], channel=flat, configs=SHORT, code_rates="1/2", frames=1)
    lost, clean = sim.run_sweep(sweep, workers=1)
    packets, bursts = full_frames(100, rng, SHORT)
    assert lost["goodput"] == 0
    assert clean["goodput"] == pytest.approx(8 * len(packets[0]) / (len(bursts[0]) / 2))
    powers = abs(np.concatenate(bursts)) ** 2
    peak = np.percentile(powers, 99.9) / powers.mean()
    assert clean["air_papr_db"] == pytest.approx(10 * np.log10(peak), abs=0.15)
    # OFDM's samples are nearly Gaussian, so their power is exponential.
    (row,) = sim.run_sweep(sim.Sweep(channel=flat, configs=ofdm, frames=1), workers=1)
    assert row["papr_db"] == pytest.approx(10 * np.log10(np.log(1000)), abs=0.2)


def test_earlier_frames_of_methods_that_have_not_changed_resume(tmp_path):
    text = (ROOT / "tests/data/sweep-version-1.json").read_text()
    (path := tmp_path / "a.json").write_text(text.replace('"amp"', '"none"'))
    methods = {"estimators": "ifsbl-t", "detectors": "none"}
    sweep = sim.Sweep(snr_db=6, configs=dsp.FrameConfig(m=64), frames=1, **methods)
    assert sim.run_sweep(sweep, path=path, workers=1)[0]["frames"] > 1


def test_earlier_frames_of_the_wiener_estimator_stay_apart(tmp_path):
    text = (ROOT / "tests/data/sweep-version-1.json").read_text().replace('"amp"', '"none"')
    (path := tmp_path / "a.json").write_text(text.replace('"ifsbl-t"', '"wiener"'))
    assert [it["earlier"] for it in sim.load_results(path)] == [True, False]


def test_a_channel_that_overruns_the_guard_says_so_in_python_too():
    with pytest.warns(UserWarning, match="etu: the channel reaches delay"):
        narrow = SHORT.replace(l_max=4)
        sim.run_sweep(
            sim.Sweep(channel=dsp.ChannelModel("etu"), configs=narrow, frames=1), workers=1
        )
