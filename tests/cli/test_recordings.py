"""`tx` and `rx` on recordings of other rates, centres and antennas, and on a full disk."""

import json
import re
import resource
import subprocess
import sys

import numpy as np
import pytest
import sigmf
import soundfile
from gnuradio.otfs_sbl.cli import rx
from gnuradio.otfs_sbl.dsp.arrays import complex_noise
from scipy.signal import resample_poly

from support import COMMAND, otfs
from support.recordings import write_sigmf

ONE = ("--workers", 1)


@pytest.fixture(autouse=True)
def signal(tmp_path, monkeypatch, command):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").write_text("Hello, delay and Doppler")
    command("tx", "in", "plain.cf32")
    return np.fromfile("plain.cf32", "c8")


@pytest.mark.parametrize(
    ("name", "tx_flags", "rx_flags", "rate"),
    [
        ("t.wav", ["--rate", "2.4M"], [], 2.4e6),
        ("t.mat", ["--rate", "5MS/s"], [], 5e6),
        ("t.npy", [], ["--rate", "3.84M"], 3.84e6),
        ("t.cs8", ["--rate", "10M"], ["--rate", "10M"], 10e6),
        ("gqrx_20240101_120000_915000000_4000000_fc.raw", [], [], 4e6),
        ("12:30_at_2.4GHz", ["--rate", 1e8 / 26, "--format", "ci16"], [], 1e8 / 26),
        ("at_12:30.sigmf-data", [], [], 3.84e6),
    ],
)
def test_tx_writes_at_any_rate_what_rx_reads(command, name, tx_flags, rx_flags, rate):
    sent = json.loads(command("tx", "in", name, *tx_flags, "--json").out)
    report = json.loads(command("rx", name, "out", *rx_flags, *ONE, "--json").out)
    assert sent["sample_rate"] == rate and report["complete"] and report["warnings"] == []
    assert report["signal_seconds"] == pytest.approx(sent["signal_seconds"], abs=1e-4)
    assert report["snr_db"] > 30 and abs(report["clock_offset_ppm"]) < 1


def test_other_programs_read_what_tx_resampled(command, signal):
    command("tx", "in", "t.wav", "--rate", "7.68M")
    pairs, rate = soundfile.read("t.wav")
    found = abs(np.fft.fft(pairs.view(complex).ravel(), 2**18)[:10_000])
    assert rate == 7.68e6
    assert np.allclose(found / 2, abs(np.fft.fft(signal, 2**17)[:10_000]), atol=0.5)
    printed = command("tx", "in", "t", "--rate", "4M", "--format", "cu8", "--frequency", "915M")
    (recording := sigmf.sigmffile.fromfile("t.sigmf-meta")).validate()
    assert recording.get_captures()[0]["core:frequency"] == 915e6
    assert recording.get_global_field("core:datatype") == "cu8" and "t.sigmf-data" in printed.err


@pytest.mark.parametrize("where", [["--offset", "-3M"], ["--frequency", "912MHz"]])
def test_a_signal_beside_the_centre_of_a_wider_recording(tmp_path, command, signal, where):
    wide = resample_poly(signal, 3, 1)
    turns = np.exp(2j * np.pi * 3e6 / 11.52e6 * np.arange(len(wide)))
    wide = (wide / turns + 0.5 * turns).astype("c8")
    write_sigmf(tmp_path, wide, rate=11.52e6, captures=[{"core:frequency": 915e6}])
    report = json.loads(command("rx", "a", "out", *where, *ONE, "--record", "b", "--json").out)
    assert abs(report["carrier_offset_hz"]) < 100 and report["warnings"] == []
    assert sigmf.sigmffile.fromfile("b").get_captures()[0]["core:frequency"] == 912e6
    assert "11520000 S/s" in command("rx", "a", "out", *ONE, status=1).err
    assert "give one" in command("rx", "a", "out", "--offset", 0, "--freq", "912M", status=2).err


def test_a_neighbour_that_clips_the_converter_is_seen_before_resampling(command, signal):
    wide = resample_poly(signal, 3, 1)
    turns = np.exp(2j * np.pi * 0.26 * np.arange(len(wide)))
    parts = (0.05 * wide / turns + 1.2 * turns).view(float)
    np.round(parts * 128).clip(-128, 127).astype("i1").tofile("a.cs8")
    flags = "--rate", "11.52M", "--offset", "-2.9952M", "--report", "a.png", "--json"
    report = json.loads(command("rx", "a.cs8", *flags, *ONE).out)
    assert report["clipping"] == pytest.approx(np.mean(abs(parts) > 0.99), abs=0.01)
    assert report["level_dbfs"] > 0 and "lower the gain" in " ".join(report["warnings"])


@pytest.mark.parametrize("rms", [0.6, 1, 3000])
def test_floats_that_pass_full_scale_do_not_clip_until_they_are_made_integers(command, signal, rms):
    np.save("a.npy", signal * rms / signal.std())
    reading = "rx", "a.npy", "out", "--rate", "3.84M", *ONE
    report = json.loads(command(*reading, "--json").out)
    assert (report["clipping"], report["warnings"]) == (0, [])
    assert "warning" not in command(*reading, "--record", "b.cf32").err
    for name in ("b.wav", "b.cs8"):
        assert command(*reading, "--record", name).err.count(f"clipped in {name}") == 1


def test_each_channel_of_a_recording_is_an_antenna(tmp_path, command, signal, rng):
    both = np.stack([0 * signal, signal]) + complex_noise(rng, 2 * len(signal), 1e-3).reshape(2, -1)
    write_sigmf(tmp_path, both.T.astype("c8").ravel(), fields={"core:num_channels": 2})
    command("rx", "a", "out", "--record", "b.npy", "--report", "a.png", "--workers", 2)
    assert np.allclose(np.load("b.npy"), both)
    command("rx", "a", "out", "--antennas", 1, *ONE, status=1)
    assert "holds only 2" in command("rx", "a", "out", "--antennas", 3, status=2).err
    (tmp_path / "a.sigmf-data").rename("raw.cf32")
    command("rx", "raw.cf32", "out", "--rate", "3.84M", "--antennas", 2, *ONE)


@pytest.mark.parametrize(("flags", "effort"), [([], "best"), (["--effort", "live"], "live")])
def test_a_recording_gets_the_best_effort_unless_told(command, monkeypatch, flags, effort):
    decoders, make = [], rx.shared.frame_decoder
    monkeypatch.setattr(
        rx.shared, "frame_decoder", lambda *it: decoders.append(make(*it)) or decoders[0]
    )
    command("rx", "plain.cf32", "out", "--rate", "3.84M", *flags, *ONE)
    assert decoders[0].effort == effort


@pytest.mark.parametrize(
    ("arguments", "warning"),
    [
        (["tx", "in", "t.cs8", "--frequency", "915M"], "--frequency has no effect"),
        (["tx", "in", "t.cs8", "--carrier", "915M"], "--carrier has no effect"),
        (["tx", "--pattern", "t", "--duration", "1ms", "--repeat", 3], "--repeat has no effect"),
        (["tx", "in", "t", "--rate", "4M", "--rate", "5M"], "--rate is given more than once"),
        (["rx", "--frequency", "915M"], "does not state its centre"),
        (["rx", "--constellation", "16qam"], "--constellation has no effect"),
        (["rx", "--carrier", "915M"], "--carrier has no effect"),
        (["rx", "--feedback", "off", "--effort", "live"], "--effort has no effect"),
        (["rx", "--paths", "p.txt"], "--paths writes CSV"),
    ],
)
def test_no_flag_is_silently_ignored(command, arguments, warning):
    more = ["plain.cf32", "out", "--rate", "3.84M", *ONE] * (arguments[0] == "rx")
    assert warning in command(*arguments, *more).err


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        *[(["tx", "in", name], name) for name in ("t.sigmf-data", "t.wav", "t.npy", "t.mat")],
        (["rx", "out"], "out.partial"),
        (["rx", "--record", "t.cs8"], "t.cs8"),
        (["rx", "--report", "t.png"], "t.png"),
        (["rx", "--paths", "t.csv"], "t.csv"),
        (["loopback", "in", "out"], "a temporary file in"),
        (["config", "--save", "t.json"], "t.json"),
        (["examples", "folder"], "folder/"),
    ],
)
def test_a_write_that_fails_names_its_file(tmp_path, arguments, named):
    """A limit on the size of files fails a write just as a full disk does."""
    more = ["plain.cf32", "--rate", "3.84M", *ONE] * (arguments[0] == "rx")
    limited = lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10, 10))  # noqa: E731
    last = otfs(
        arguments[0], *more, *arguments[1:], status=2, preexec_fn=limited
    ).stderr.splitlines()[-1]
    assert named in last and "too large" in last
    assert not list(tmp_path.rglob(".otfs-sbl-*"))


def test_a_full_standard_output_is_named():
    with open("/dev/full", "wb") as full:
        done = subprocess.run([*COMMAND, "tx", "in", "-"], stdout=full, stderr=subprocess.PIPE)
    assert done.returncode == 2 and b"standard output: No space left" in done.stderr


@pytest.mark.parametrize("searched", [[], [""]], ids=["command", "interactive"])
def test_workers_run_no_module_from_the_current_folder(tmp_path, command, monkeypatch, searched):
    monkeypatch.setattr(sys, "path", [*searched, *sys.path])
    for name in ("json", "pickle", "numpy", "_winapi"):
        (tmp_path / f"{name}.py").write_text("open('ran', 'w')")
    command("rx", "plain.cf32", "out", "--rate", "3.84M", "--workers", 2)
    assert not (tmp_path / "ran").exists()


def test_every_capture_has_its_own_centre_rate_and_time(tmp_path, command, rng):
    (tmp_path / "in").write_bytes(rng.bytes(2000))
    command("tx", "in", "plain.cf32")
    first, second = np.fromfile("plain.cf32", "c8").reshape(2, -1)
    parts, captures = [], []
    for burst, up, centre in ((first, 1, 800e6), (first, 2, 914e6), (second, 3, 917e6)):
        wide, rate = resample_poly(np.pad(burst, 500), up, 1), up * 3.84e6
        fields = {"core:sample_start": sum(map(len, parts)), "sdrangel:sample_rate": rate}
        time = f"2024-01-01T12:00:{10 * len(parts):02}Z"
        captures.append(fields | {"core:frequency": centre, "core:datetime": time})
        parts.append(wide * np.exp(2j * np.pi * (915e6 - centre) / rate * np.arange(len(wide))))
    write_sigmf(tmp_path, np.concatenate(parts).astype("c8"), captures=captures)
    said = command("rx", "a", "out", "--frequency", "915M", "--paths", "p.csv", *ONE).err
    assert "1 of 3 captures are left out" in said
    times = np.unique(np.genfromtxt("p.csv", delimiter=",", names=True)["time"])
    assert times.reshape(2, -1)[:, 0] == pytest.approx([10, 20], abs=1e-3)
    assert "3 centres" in command("rx", "a", "out", *ONE, status=1).err


@pytest.mark.parametrize("gain", [1, 3])
def test_a_narrow_converter_gives_the_level_and_clipping_of_a_full_one(
    tmp_path, command, signal, gain
):
    def measured(*arguments):
        report = json.loads(command("rx", *arguments, "--paths", "p.csv", *ONE, "--json").out)
        return [report["level_dbfs"], 100 * report["clipping"]]

    parts = (gain * signal.view("f4")).clip(-1, 1 - 2**-23)
    truth = [10 * np.log10(2 * np.mean(parts**2)), 100 * np.mean(abs(parts) > 0.99)]
    expected = pytest.approx(truth, abs=0.1)
    write_sigmf(tmp_path, parts.view("c8"), "ci32_le", fields={"sdrangel:rx_bits": 24})
    assert measured("a") == expected
    np.floor(parts * 2048).astype("i2").tofile("3.84Msps.cs16")
    assert measured("3.84Msps.cs16", "--bits", 12) == expected
    assert gain == 1 or measured("3.84Msps.cs16") == expected


@pytest.mark.parametrize(("truth", "stated"), [("ci8", "cu8"), ("cu8", "ci8"), ("cf32", "ci16")])
def test_rx_names_the_sample_format_that_works(command, truth, stated):
    command("tx", "in", "a.iq", "--format", truth)
    reading = "rx", "a.iq", "out", "--rate", "3.84M", "--effort", "live", *ONE
    said = subprocess.run([*COMMAND, *map(str, reading), "--format", stated], capture_output=True)
    advised = re.search(r"give --format (\w+)", said.stderr.decode())[1]
    assert b"gain" not in said.stderr
    assert advised.startswith(truth) and "warning" not in command(*reading, "--format", advised).err
