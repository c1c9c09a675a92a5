import csv
import shlex
import sys

import numpy as np
import pytest
import sigmf
from gnuradio.otfs_sbl.dsp.arrays import complex_noise

from support import COMMAND, otfs, otfs_json, run

BURST = 33972


@pytest.fixture(autouse=True)
def content(tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").write_bytes(content := rng.bytes(10_000))
    return content


def cut_out(path, *frames):
    samples = np.fromfile(path, "c8").reshape(-1, BURST)
    np.delete(samples, frames, axis=0).tofile(path)


@pytest.mark.parametrize(
    "settings", [[], ["--preset", "air-1m", "--constellation", "16qam", "--code-rate", "3/4"]]
)
def test_a_file_goes_through_a_valid_sigmf_recording(tmp_path, content, settings):
    sent = otfs_json("tx", "in", "a.sigmf-data", *settings)
    recording = sigmf.sigmffile.fromfile("a.sigmf-meta")
    recording.validate()
    assert len(recording.read_samples()) == round(sent["signal_seconds"] * sent["sample_rate"])
    report = otfs_json("rx", "a.sigmf-data", "out", "--workers", 2)
    assert report["complete"] and report["frames_ok"] == report["frames_detected"] == sent["frames"]
    assert (tmp_path / "out").read_bytes() == content


@pytest.mark.parametrize("size", [0, 5000])
def test_pipes_at_both_ends(content, size):
    samples = otfs("tx", "-", "-", input=content[:size], text=False).stdout
    assert (
        otfs(
            "rx", "-", "-", "--format", "cf32", "--rate", "3.84e6", input=samples, text=False
        ).stdout
        == content[:size]
    )


def test_repeat_fills_holes_and_without_it_nothing_is_destroyed(tmp_path, content):
    (tmp_path / "out").write_text("precious")
    otfs("tx", "in", "once")
    cut_out("once.sigmf-data", 2)
    report = otfs_json("rx", "once", "out", status=1)
    assert (report["complete"], report["missing"], report["frames_lost"]) == (
        False,
        [[1535, 3070]],
        1,
    )
    assert (tmp_path / "out").read_text() == "precious"
    assert (tmp_path / report["kept"]).read_bytes()[3070:] == content[3070:]
    otfs("tx", "in", "--repeat", 2, "twice")
    cut_out("twice.sigmf-data", 0, 2, 11)
    otfs("rx", "twice", "out")
    assert (tmp_path / "out").read_bytes() == content


def test_pattern_gives_error_rates_a_report_paths_and_a_recording(tmp_path, rng):
    otfs("tx", "--pattern", "a", "--duration", 0.17)
    cut_out("a.sigmf-data", 5)
    samples = np.fromfile("a.sigmf-data", "c8")
    (samples + complex_noise(rng, len(samples), 2 * 0.27**2 / 4)).tofile("a.sigmf-data")
    report = otfs_json(
        "rx", "a", "--pattern", "--report", "a.png", "--paths", "a.csv", "--record", "b"
    )
    assert (report["packets_sent"], report["packets_ok"], report["ber"]) == (20, 19, 0)
    assert report["channel_ber"] == pytest.approx(0.0228, rel=0.1)  # Q(2)
    assert (tmp_path / "a.png").stat().st_size > 50_000
    assert (tmp_path / "b.sigmf-data").read_bytes() == (tmp_path / "a.sigmf-data").read_bytes()
    with open("a.csv") as table:
        strong = [row for row in csv.DictReader(table) if float(row["power_db"]) > -6]
    assert len(strong) == 19 and all(abs(float(row["doppler_hz"])) < 250 for row in strong)


def test_noise_says_which_stage_failed(tmp_path, rng):
    complex_noise(rng, 100_000, 0.01).tofile("noise.raw")
    done = otfs(
        "rx", "noise.raw", "out", "--format", "cf32", "--rate", 4e6, "--report", "a.png", status=1
    )
    assert "no preamble" in done.stderr and not list(tmp_path.glob("out*"))


def test_a_recording_ten_times_as_long_needs_no_more_memory():
    def peak(seconds):
        otfs("tx", "--pattern", "a", "--duration", seconds)
        code = "import resource as r, subprocess as s, sys; s.run(sys.argv[1:], check=True)"
        code += "; print(r.getrusage(-1).ru_maxrss)"
        return int(
            run(
                sys.executable, "-c", code, *COMMAND, "rx", "a", "--pattern", "--workers", 1
            ).stdout.split()[-1]
        )

    # In kB. The added samples take 138 MB, and the buffers for a backlog fill by up to 15.
    short = peak(0.5)
    assert peak(5) < min(short + 20_000, 150_000)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["tx", "in", "a", "--frequency", "0"], "--frequency"),
        (["tx", "in", "a", "--gain", 3], "is for a radio"),
        (["tx", "absent", "a"], "No such file"),
        (["tx", "--pattern", "a"], "--duration"),
        (["tx", "in", "-", "--json"], "standard output"),
        (["rx", "in", "out"], "--format"),
        (["rx", "in", "out", "--format", "cu8"], "--rate"),
        (["rx", "in", "in", "--format", "cu8", "--rate", 4e6], "would destroy"),
        (["rx", "in"], "give OUT"),
        (["tx", "in", "t.ogg"], "unknown type"),
        (["tx", "in", "t.flac"], "use preset hf"),
        (["tx", "in", "t.sigmf.gz"], "read but not written"),
        (["tx", "in", "t.cs8", "--format", "cf32"], "leave out --format"),
        (["tx", "in", "t.npy", "--format", "cu8"], "leave out --format"),
        (["tx", "in", "t.wav", "--format", "ci8"], "written as"),
        (["tx", "in", "t_4Msps.cs8", "--rate", "5M"], "the name"),
        (["tx", "in", "t.cs8", "--rate", "1M"], "too low"),
        (["tx", "in", "uhd:serial=1"], "unknown kind"),
        (["tx", "in", "tcp://127.0.0.1:1/a.cf32"], "unknown kind"),
        *[(["tx", "in", name], "unknown kind") for name in ("hackrf", "USRP", "driver=hackrf")],
        (["rx", "in", "--paths", "p.mat"], "--paths writes CSV"),
        (["tx", "in", "t.16sc"], "unknown type"),
        (["tx", "in", "zmq:ipc://a", "--format", "cu8"], "--format has no effect"),
        (["rx", "rtlsdr:0", "out"], "unknown kind"),
        (["rx", "zmq:ipc://a", "out", "--offset", "1M"], "--offset has no effect"),
        (["rx", "in", "udp://127.0.0.1:1"], "writes to files"),
        (["rx", "in", "out", "--text"], "--text"),
        (["rx", "in", "out", "--antennas", 5], "--antennas"),
        (["rx", "in", "out", "--format", "cu8", "--rate", "4M", "--offset", "1.1M"], "outside"),
        (["rx", "in", "--format", "cu8", "--rate", "4M", "--record", "t.mat"], "only at the end"),
    ],
)
def test_bad_arguments_exit_2(tmp_path, command, arguments, cause):
    assert cause in command(*arguments, status=2).err
    assert [path.name for path in tmp_path.iterdir()] == ["in"]


def test_a_refused_reception_changes_no_file(tmp_path):
    otfs("tx", "in", "a")
    (tmp_path / "own.py").write_text("from gnuradio.otfs_sbl.dsp import estimate_channel")
    (tmp_path / "paths.csv").write_text("precious")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    otfs("rx", "a", "--paths", "paths.csv", "--record", "b", "--estimator", "typo", status=2)
    otfs("rx", "a", "own.py", "--estimator", "own.py:estimate_channel", status=2)
    otfs("rx", "a", "--paths", "/dev/stdout", status=2)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_standard_streams_by_name_and_closed(tmp_path, content):
    command = shlex.join(COMMAND)
    (tmp_path / "log").write_text("old\n")
    script = f"{command} tx in /dev/stdout 2>&- | {command} rx - /dev/stdout --format cf32"
    run(
        "bash", "-eo", "pipefail", "-c", f"{script} --rate 3.84e6 >out 2>>log; {command} config >&-"
    )
    assert (tmp_path / "out").read_bytes() == content
    assert (tmp_path / "log").read_text().startswith("old")


def test_an_interrupted_recording_is_not_complete(tmp_path):
    otfs("tx", "in", "a")
    (tmp_path / "own.py").write_text(
        "from gnuradio.otfs_sbl import dsp\nleft = [1, 2]\n"
        "def estimate(*given):\n    if not left: raise KeyboardInterrupt\n"
        "    left.pop()\n    return dsp.estimate_channel(*given)\n"
    )
    options = ["--paths", "a.csv", "--workers", 1, "--estimator", "own.py:estimate"]
    report = otfs_json("rx", "a", *options, status=1)
    assert report["frames_ok"] == 2 and "interrupted" in report["warnings"][0]


def test_format_and_rate_overrule_a_broken_meta_file(tmp_path):
    otfs("tx", "in", "a")
    (tmp_path / "a.sigmf-meta").write_text("")
    assert otfs_json("rx", "a", "out", "--format", "cf32", "--rate", 3.84e6)["warnings"]
