"""`otfs-sbl channel`. tests/network has it between two ends of a link."""

import json
import signal
import threading

import numpy as np
import pytest
import zmq
from gnuradio.otfs_sbl import link

from support import COMMAND, SHORT, packets_in, start
from support.recordings import load

RATE = 3.84e6


@pytest.fixture(autouse=True)
def own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def through(command, samples, *options):
    samples.astype("c8").tofile("in.cf32")
    said = command("channel", "in.cf32", "out.cf32", "--rate", RATE, *options).err
    return np.fromfile("out.cf32", "c8"), said


def test_a_recording_keeps_its_frame_settings_and_has_the_snr_asked_for(command, tmp_path, rng):
    (tmp_path / "sent").write_bytes(rng.bytes(3000))
    command("tx", "sent", "clean.sigmf-data", "--preset", "air-short")
    faded = "--channel", "eva", "--fixed-powers", "--snr", 15, "--carrier-offset", "20k"
    assert "warning" not in command("channel", "clean", "faded.sigmf-data", *faded).err
    report = json.loads(command("rx", "faded", "heard", "--workers", 1, "--json").out)
    assert (tmp_path / "heard").read_bytes() == (tmp_path / "sent").read_bytes()
    assert report["snr_db"] == pytest.approx(15, abs=2.5)
    assert report["carrier_offset_hz"] == pytest.approx(20e3, abs=2e3)


def test_what_a_recording_says_is_kept_and_never_overruled_by_chance(command, tmp_path):
    (tmp_path / "sent").write_text("text")
    command("tx", "sent", "a", "--format", "sc16", "--frequency", "915M")
    assert "give --carrier" in command("channel", "a", "b", "--speed", 120).err
    assert load("b")[1].metadata.frequency == 915e6
    assert "warning" not in command("channel", "a", "b", "--speed", 120, "--carrier", "915M").err
    assert "--tx-rate" in command("channel", "a", "c", "--rate", "8M", status=2).err
    assert "--tx-format" in command("channel", "a", "c.iq", "--format", "ci8", status=2).err
    command("channel", "a", "c", "--rate", RATE, "--tx-format", "cf32", "--antennas", 2)
    assert "only the first" in command("channel", "c", "d", "--rx-rate", "4M").err


def test_the_snr_steps_and_the_seed_repeats(command):
    bursts = np.concatenate(list(link.transmit([bytes(1500)] * 4)))
    steps = "--snr", "10,0,20", "--dwell", "5ms", "--duration", "20ms"
    noise, _ = through(command, np.zeros(10**5), *steps)
    # Half of the noise lies in the symbol rate.
    snrs = np.mean(abs(bursts) ** 2) / (np.mean(abs(noise.reshape(4, -1)) ** 2, axis=1) / 2)
    assert 10 * np.log10(snrs) == pytest.approx([10, 0, 20, 10], abs=0.2)
    assert np.array_equal(noise, through(command, np.zeros(10**5), *steps)[0])
    assert not np.array_equal(noise, through(command, np.zeros(10**5), *steps, "--seed", 1)[0])


def test_a_path_turns_at_its_doppler_and_a_wrong_level_is_noticed(command):
    steady, options = np.full(20_000, 0.01j), ("--path", "0.5,2,3", "--snr", 200)
    out, said = through(command, steady, *options)
    assert "reach -40" in said and np.allclose(abs(out[100:]), 0.005, rtol=0.01)
    turns = np.angle(out[1100:] / out[100:-1000]) / (2 * np.pi * 1000)
    assert np.allclose(turns * RATE, 3 * 15e3 / 128, atol=0.1)
    assert "warning" not in through(command, steady, *options, "--level", -40)[1]


def test_from_a_recording_to_a_socket_to_another_and_on_to_a_recording(tmp_path):
    np.concatenate(list(link.transmit([b"passed on"], SHORT))).tofile("in.cf32")
    clean = "--channel", "awgn", "--snr", 30, "--preset", "air-short"
    hops = [
        start(*COMMAND, "channel", "in.cf32", "zmq:ipc://a", "--rx-rate", RATE, *clean),
        start(*COMMAND, "channel", "zmq:ipc://a", "zmq:ipc://b", "--tx-rate", "5M", *clean),
        start(
            *COMMAND,
            "channel",
            "zmq:ipc://b",
            "out.cf32",
            "--rx-rate",
            "5M",
            *clean,
            "--duration",
            "4ms",
        ),
    ]
    try:
        assert hops[2].wait(60) == hops[0].wait(60) == 0
        hops[1].send_signal(signal.SIGINT)
        assert hops[1].wait(60) == 0
    finally:
        for hop in hops:
            hop.kill()
            print(*hop.communicate())
    assert packets_in(np.fromfile("out.cf32", "c8"), SHORT) == [b"passed on"]


def test_a_socket_that_sends_no_samples_is_named(command):
    with zmq.Context() as context, context.socket(zmq.PUSH) as push:
        push.linger = 0
        push.bind("ipc://odd")
        sender = threading.Thread(target=push.send, args=(b"hello",), daemon=True)
        sender.start()
        said = command("channel", "zmq:ipc://odd", "/dev/null", status=2).err
        sender.join()
    assert "5 bytes" in said


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("in.cf32 in.cf32 --rate 3.84M", "would destroy"),
        ("in.cf32 out.cf32 --rate 3.84M --snr 3,9", "--dwell"),
        ("in.cf32 out.cf32 --rate 3.84M --path 1,0,0 --speed 30", "--speed has no effect"),
        ("in.cf32 out.cf32 --rate 3.84M --tx-gain 3", "--tx-gain has no effect"),
        ("zmq:ipc://a out.cf32", "fill the disk"),
        ("zmq:ipc://a zmq:ipc://a", "the same socket"),
        ("zmq:ipc://a zmq:nowhere", "check its address"),
        ("zmq:ipc://a zmq:ipc://b --antennas 2", "--antennas"),
        ("absent.cf32 out.cf32 --rate 3.84M", "does not exist"),
    ],
)
def test_slips_are_named(command, tmp_path, arguments, complaint):
    np.ones(100, "c8").tofile("in.cf32")
    assert complaint in command("channel", *arguments.split(), status=2).err
    assert not (tmp_path / "out.cf32").exists()
