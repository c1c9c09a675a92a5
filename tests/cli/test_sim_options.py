"""What `sim` makes of its flags. These run in this process, since there are many."""

import argparse
import csv

import numpy as np
import pytest
from gnuradio.otfs_sbl import link, sim
from gnuradio.otfs_sbl.cli import compare, config, loopback
from gnuradio.otfs_sbl.cli import sim as sim_command
from gnuradio.otfs_sbl.cli.bench import command as bench
from gnuradio.otfs_sbl.link.reception.sounding import PathWriter
from scipy.io import loadmat

from support import SHORT

QUICK = "--preset air-short --snr 9 --frames 1 --workers 1"


@pytest.fixture
def command(tmp_path, monkeypatch, capfd):
    """Runs a command line, and returns its JSON and what it said."""
    monkeypatch.chdir(tmp_path)

    def run(line, module=sim_command):
        module.add_arguments(parser := argparse.ArgumentParser())
        options = parser.parse_args(line.split(), argparse.Namespace(json=False))
        printed = []
        monkeypatch.setattr(
            module, "print_result", lambda _, document, text: printed.append(document)
        )
        module.run(options)
        return printed[0], capfd.readouterr().err

    return run


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        *[
            (f"--path 1,0,0 {flag}", f"{flag.split()[0]} has no effect")
            for flag in ("--jakes", "--speed 30", "--speed 0", "--fixed-powers", "--los-db 0")
        ],
        ("--channel eva --delay-spread 100ns", "--delay-spread has no effect"),
        ("--channel eva --path 1,0,0", "--path has no effect"),
        ("--channel eva --taps a.csv", "--taps has no effect"),
        ("--channel taps", "needs --taps"),
        ("--effort best", "--effort has no effect"),
        ("--swap-iq", "--swap-iq has no effect"),
        ("--clip 0", "--clip has no effect"),
        ("--estimator sbl --shrink 5", "--shrink has no effect"),
        ("--estimator omp --tolerance 1e-3", "--tolerance has no effect"),
        ("--estimator threshold --max-iterations 5", "--max-iterations has no effect"),
        ("--detector none --errors 5", "--errors has no effect"),
        ("--detector one-tap", "rcp has no detector 'one-tap'"),
        ("--subcarriers 64", "subcarriers"),
        ("--waveform ofdm --pilot spread", "not a setting of waveform ofdm"),
        ("--x speed", "--x has no effect"),
        ("--x sped --plot a.png", "did you mean 'speed'"),
        ("--target-per 0.1", "at least 40 frames"),
        ("--output a.xlsx", ".json, .csv, .mat or .npz"),
        ("--output a.json --output b.json", "one JSON file"),
        ("--csv a.mat", "--csv writes CSV"),
    ],
)
def test_no_flag_is_silently_ignored(command, tmp_path, flags, cause):
    with pytest.raises(ValueError, match=cause):
        command(f"{QUICK} {flags}")
    assert not list(tmp_path.glob("a.*"))


@pytest.mark.parametrize(
    ("line", "module", "cause"),
    [
        ("in out --path 1,0,0 --jakes", loopback, "--jakes has no effect"),
        ("--save a.mat", config, "--save writes JSON"),
        ("--constellation 16qam", compare, "--constellation has no effect"),
        ("--channel awgn", compare, "a channel that moves"),
        ("--clean-band --hard", bench, "--hard has no effect"),
        *[
            (f"{mode} {flag}", bench, f"{flag.split()[0]} has no effect with {mode}")
            for mode in ("--hard", "--clean-band")
            for flag in ("--hold", "--workers 1", "--constellation 16qam")
        ],
    ],
)
def test_nor_by_the_other_commands(command, line, module, cause):
    with pytest.raises(ValueError, match=cause):
        command(line, module)


@pytest.mark.parametrize(
    ("flags", "warning"),
    [
        ("--channel awgn --fixed-powers", "--fixed-powers changes nothing"),
        ("--channel awgn --speed 30", "--speed changes nothing"),
        ("--channel two-ray --jakes", "--jakes changes nothing"),
        ("--channel awgn --carrier 1G", "--carrier changes nothing"),
        ("--path 1,0,0 --carrier 1G,4G", "--carrier changes nothing"),
        ("--code-rate 1/2 --feedback off --effort live", "--effort has no effect"),
        ("--output a.tex", "a.tex gets JSON"),
        ("--csv a.txt", "--csv writes CSV"),
        ("--snr=-10:10:2", "in steps of 10 up to 2"),
        ("--carrier 2.4", "add a unit"),
        ("--errors 5", "before 20 frames"),
        ("--channel tdl-c --delay-spread 2us", "beyond l_max"),
    ],
)
def test_a_doubtful_flag_gets_a_warning(command, flags, warning):
    assert warning in command(f"{QUICK} {flags}")[1]


def test_rows_say_what_made_them_in_every_kind_of_file(command, tmp_path):
    rows, _ = command(
        "--preset AIR-SHORT --frames 1e0 --workers 1 --snr 9dB --seed 7 --constellation QPSK "
        "--channel awgn,EVA,TDL-C --speed 0,120 --delay-spread 100ns,0.3us --carrier 915MHz "
        "--output r.json --output r.csv --output r.mat --output r.npz --plot r.svg --x speed"
    )
    assert [(row["channel"], row["speed"], row["delay_spread"]) for row in rows] == [
        ("awgn", 0, None),
        ("eva", 0, None),
        ("eva", 120, None),
        *[("tdl-c", speed, spread) for speed in (0, 120) for spread in (1e-7, 3e-7)],
    ]
    assert sim.load_results("r.json") == rows
    with open("r.csv") as file:
        table = list(csv.DictReader(file))
    matlab, arrays = loadmat("r.mat", squeeze_me=True), np.load("r.npz")
    for key in ("channel", "speed", "seed", "ber", "papr_db", "goodput", "waveform"):
        expected = [row[key] for row in rows]
        assert list(matlab[key]) == list(arrays[key]) == expected
        assert [row[key] for row in table] == list(map(str, expected))
    assert np.isnan(arrays["delay_spread"][0]) and matlab["carrier"][0] == 915e6
    assert "speed (km/h)" in (tmp_path / "r.svg").read_text()

    (tmp_path / "r.json").replace("old.csv")
    with pytest.raises(ValueError, match="rename it"):
        command(f"{QUICK} --output old.csv")


def test_each_waveform_takes_the_settings_and_detectors_that_it_has(command, tmp_path):
    rows, _ = command(
        f"{QUICK} --waveform otfs,ofdm --pilot embedded,spread --subcarriers 64,128 "
        "--detector one-tap --plot a.pdf --x waveform"
    )
    found = [
        (it["detector"], it["frame"].get("pilot"), it["frame"].get("subcarriers")) for it in rows
    ]
    assert found == [
        ("amp", None, None),
        ("amp", "spread", None),
        ("one-tap", None, 64),
        ("one-tap", None, 128),
    ]
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")


def test_a_fault_reaches_the_channel_and_the_row(command):
    line = f"{QUICK} --code-rate 0.5 --channel awgn"
    (clean,), _ = command(line)
    (jammed,), _ = command(f"{line} --linewidth 50kHz --carrier-offset=-20k")
    assert (clean["per"], jammed["per"]) == (0, 1)
    assert jammed["faults"] == {"carrier_offset_hz": -20e3, "linewidth_hz": 50e3}


def test_measured_paths_are_replayed_in_order(command, tmp_path, rng):
    """A flat frame and then one with an echo, as a receiver measured them."""
    first, second = link.transmit([rng.bytes(300)] * 2, SHORT)
    samples = np.concatenate((first, second + 0.9 * np.roll(second, 6)))
    with PathWriter(tmp_path / "paths.csv", SHORT) as writer:
        for frame in link.receive(samples, SHORT):
            writer.add_frame(frame)
    line = "--preset air-short --snr 9 --workers 1 --estimator perfect --detector lmmse"
    (flat,), said = command(f"{line} --taps paths.csv --frames 1")
    (both,), _ = command(f"{line} --taps paths.csv --frames 2")
    assert flat["channel"] == "taps" and "warning" not in said
    assert flat["ber"] < 2 * flat["ber_bound"] and both["bit_errors"] > 8 * flat["bit_errors"]
    with pytest.raises(ValueError, match="--speed has no effect"):
        command(f"{line} --taps paths.csv --speed 3")
