import csv
import json
import signal
import subprocess

import pytest

from support import COMMAND, otfs, otfs_json, start, wait_until

SWEEP = ["sim", "--snr", "-2,7", "--frames", 400, "--m", 48, "--normalize", "--seed", 3]


def numbers(rows):
    return [{key: value for key, value in row.items() if "seconds" not in key} for row in rows]


def test_rows_come_as_json_csv_and_a_plot(tmp_path):
    (tmp_path / "mine.py").write_text(
        "from gnuradio.otfs_sbl import dsp\n"
        "def detect(grid, channel, config):\n"
        "    print('chatter')\n"
        "    return dsp.detect(grid, channel, config, 'lmmse')\n"
    )
    options = [
        "--snr",
        "3:6:9",
        "--constellation",
        "bpsk,4qam",
        "--detector",
        "lmmse,mine.py:detect",
    ]
    rows = otfs_json(
        "sim", *options, "--frames", 2, "--csv", "a.csv", "--plot", "a.png", cwd=tmp_path
    )
    fixed = {
        "estimator",
        "detector",
        "snr_db",
        "frames",
        "bits",
        "bit_errors",
        "ber",
        "nmse_db",
        "iterations",
    }
    assert len(rows) == 8 and rows[0].keys() >= fixed
    assert [row["ber"] for row in rows[:2]] == [row["ber"] for row in rows[2:4]]
    with open(tmp_path / "a.csv") as table:
        assert [float(row["ber"]) for row in csv.DictReader(table)] == [row["ber"] for row in rows]
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
def test_a_killed_sweep_resumes_to_the_numbers_of_an_unbroken_one(tmp_path, monkeypatch, how):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    (tmp_path / "slow.py").write_text(
        "import sys, time\nfrom gnuradio.otfs_sbl import dsp\n"
        "def estimate(grid, config):\n"
        "    time.sleep(0.1 * ('--workers' in sys.argv))\n"
        "    return dsp.estimate_channel(grid, config)\n"
    )
    sweep = [*SWEEP, "--estimator", f"{tmp_path}/slow.py:estimate"]
    running = start(*COMMAND, *sweep, "--workers", 2)
    wait_until(lambda: list(tmp_path.glob("otfs-sbl/*.json")))
    running.send_signal(how)
    assert "Traceback" not in running.communicate(timeout=30)[1]  # which waits for its workers too
    resumed = otfs(*sweep, "--json")
    assert "resuming" in resumed.stderr and not list(tmp_path.glob("otfs-sbl/*.json"))
    assert numbers(json.loads(resumed.stdout)) == numbers(otfs_json(*sweep))


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--snr", "3:0:9"], "START:STEP:STOP"),
        (["--channel", "eav"], "did you mean 'eva'"),
        (["--workers", 0], "workers"),
        (["--plot", "a.gif"], ".png"),
        (["--output", "notes.json"], "not an otfs-sbl-sweep"),
        (["--estimator", "absent.py:f"], "cannot load"),
    ],
)
def test_bad_arguments_exit_2(tmp_path, arguments, cause):
    (tmp_path / "notes.json").write_text("{}")
    assert cause in otfs("sim", *arguments, status=2, cwd=tmp_path).stderr
    assert (tmp_path / "notes.json").read_text() == "{}"


def test_reproduce_draws_four_figures(tmp_path):
    from gnuradio.otfs_sbl.sim.figures.reproduce import Effort, Reproduction

    paper = Reproduction(tmp_path, Effort(2, 1, 1, 1), 0, 1)
    assert len(paper.nmse()) == 48 and len(paper.ber()) == 42
    assert paper.convergence()["ifsbl-t"]["nmse_db"] < -15
    assert paper.success()["ifsbl-t"][::8] == [0, 1]
    assert len(list(tmp_path.glob("figure-*.png"))) == 4


def test_bench_reports_working_receivers():
    report = otfs_json("bench", "--seconds", 0.1)
    for name in ("receiver", "receiver_all_cores", "flowgraph", "flowgraph_all_cores"):
        assert report[name]["frames_ok"] == report[name]["frames"]
    assert all(it["packets_ok"] > 0.9 * it["packets"] for it in report["ofdm_rx"])
    assert len(report["stage_seconds"]) == 9 and len(report["scaling"]) == 6
    assert report["ldpc"]["ours"]["words_lost"] <= 2


def test_bench_times_two_installations_in_turns():
    report = otfs_json(
        "bench", "--against", COMMAND[0], "--turns", 1, "--seconds", 0.1, "--preset", "air-short"
    )
    assert len(report["tasks"]) == 6 and min(report["peak_memory_mb"]) > 20
    for task in report["tasks"].values():
        assert task["good"][0] == task["good"][1] and min(task["seconds"]) > 0
    assert report["tasks"]["a flowgraph, all cores"]["good"][0] > 100


@pytest.mark.parametrize(
    ("python", "cause"), [("/none", "cannot be run"), ("/bin/true", "no answer")]
)
def test_bench_names_a_python_that_it_cannot_time(python, cause):
    done = subprocess.run([*COMMAND, "bench", "--against", python], capture_output=True, text=True)
    assert done.returncode == 2 and cause in done.stderr and "Traceback" not in done.stderr


def test_bench_shows_that_cleaning_costs_a_clean_band_under_a_tenth_of_a_decibel():
    report = otfs_json("bench", "--clean-band", "--seconds", 0.25)
    assert list(report["resampling"]) == ["HackRF", "N210 or X310", "RTL-SDR"]
    lower, higher = report["losses"][::2], report["losses"][1::2]
    assert 0 < sum(it["lost"] for it in higher) <= sum(it["lost_uncleaned"] for it in lower)
