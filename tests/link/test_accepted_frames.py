"""Whatever settings the transmitter accepts, the receiver can read.

OTFS_SBL_RANDOM_FRAMES=1000 runs the long form.
"""

import dataclasses
import os
import warnings

import numpy as np
import pytest
from gnuradio.otfs_sbl import dsp, link
from gnuradio.otfs_sbl.dsp.waveforms import WAVEFORMS
from gnuradio.otfs_sbl.link.reception.alignment import aligner_of
from gnuradio.otfs_sbl.link.reception.statistics import Statistics
from gnuradio.otfs_sbl.link.reception.synchroniser import Synchroniser

from support import AIR, full_frames, packets_in

COUNT = int(os.environ.get("OTFS_SBL_RANDOM_FRAMES", 40))
ALIASED = 62, 315, 876  # seeds whose path lies between two Doppler rows, and its alias on one
CHIRPS = 155, 673, 778  # AFDM with three rows to a delay, or with one delay


def random_settings(rng):
    def spread(low, high):
        return round(np.exp(rng.uniform(np.log(low + 1), np.log(high + 1)))) - 1

    def seldom(usual, other):
        return other if rng.random() < 0.25 else usual

    waveform, l_max = str(rng.choice(list(WAVEFORMS))), spread(0, 80)
    settings = {
        "m": spread(8, 1200),
        "n": spread(2, 400),
        "spacing": seldom(15e3, spread(100, 120_000)),
        "l_max": l_max,
        "k_max": spread(0, 30),
        "eta": spread(0, 8),
        "prefix": seldom(None, l_max + spread(0, 40)),
        "pilot_db": seldom(None, rng.uniform(-20, 70)),
        "constellation": str(rng.choice(["bpsk", "4qam", "16qam", "64qam"])),
        "waveform": waveform,
        "roll_off": seldom(None, rng.uniform(0.05, 1)),
    }
    if waveform == "afdm":
        return settings
    if waveform == "zak":
        settings["waveform"] = f"zak(pulse={rng.choice(['rrc', 'gaussian', 'gaussian-sinc'])})"
    if waveform == "ofdm":
        return settings | {"subcarriers": seldom(None, spread(8, 1200))}
    return settings | {
        "pilot": str(rng.choice(["embedded", "spread", "superimposed"])),
        "guard": seldom("reduced", "full"),
        "pilot_rows": seldom(1, spread(1, 16)),
        "pilot_columns": seldom(1, spread(1, 16)),
    }


def accepted_frame(rng):
    while True:
        settings, rate = random_settings(rng), str(rng.choice(["1/2", "2/3", "3/4"]))
        try:
            if settings["m"] * settings["n"] <= 2**16:
                with warnings.catch_warnings():
                    warnings.simplefilter("error")
                    link.transmit([], config := dsp.FrameConfig(**settings), rate)
                return config, rate
        except (ValueError, UserWarning):
            pass


def with_tone(samples, rng):
    """As strong as the signal, and inside its band."""
    turns = rng.uniform(-0.2, 0.2) * np.arange(len(samples))
    return samples + (samples.std() * np.exp(2j * np.pi * turns)).astype(np.complex64)


@pytest.mark.parametrize("seed", sorted({*range(COUNT), *ALIASED, *CHIRPS}))
def test_a_random_frame_carries_packets_without_noise_and_beside_a_tone(seed):
    rng = np.random.default_rng(seed)
    config, rate = accepted_frame(rng)
    packets, bursts = full_frames(3, rng, config, rate)
    samples = np.concatenate(bursts)
    assert packets_in(samples, config) == packets, f"without noise: {config!r} {rate}"
    assert packets_in(with_tone(samples, rng), config) == packets, f"tone: {config!r} {rate}"


@pytest.mark.parametrize("seed", ALIASED)
def test_no_error_in_the_preambles_carrier_makes_an_alias_the_path(seed):
    rng = np.random.default_rng(seed)
    config, rate = accepted_frame(rng)
    samples = np.concatenate(full_frames(2, rng, config, rate)[1])
    burst = next(Synchroniser(config, Statistics()).feed(samples)).cleaned()
    for bins in np.arange(-3, 3, 0.1):
        aligned = aligner_of(config).align(
            dataclasses.replace(burst, frequency=bins / config.cells)
        )
        assert abs(aligned.carrier_offset) <= config.k_max * config.doppler_resolution


@pytest.mark.parametrize("roll_off", [0.06, 0.1, 0.25])
@pytest.mark.parametrize(("waveform", "k_max"), [("rcp", 0), ("afdm", 29)])
def test_one_short_burst_in_silence_is_found(waveform, k_max, roll_off):
    sizes = {"m": 580, "n": 4, "spacing": 886, "l_max": 1, "k_max": k_max, "eta": 1, "pilot_db": 21}
    config = dsp.FrameConfig(waveform=waveform, roll_off=roll_off, **sizes)
    assert packets_in(next(link.transmit([b"x"], config)), config) == [b"x"]


def test_a_pulse_with_long_tails_is_named():
    with pytest.warns(UserWarning, match="raise roll_off or l_max"):
        link.transmit([], AIR.replace(waveform="zak(pulse=sinc)", constellation="64qam"))


def test_a_doubtful_pilot_is_named_and_a_hopeless_one_refused():
    with pytest.warns(UserWarning, match="use pilot_db from 15 to 52"):
        assert list(link.transmit([b"x"], AIR.replace(pilot_db=12)))
    with pytest.raises(ValueError, match="use pilot_db from 15 to 52"):
        link.transmit([b"x"], AIR.replace(pilot_db=0))


@pytest.mark.parametrize(
    "changes",
    [
        {"waveform": "ofdm", "subcarriers": 127},
        {"l_max": 0, "k_max": 0},
        {
            "m": 600,
            "n": 17,
            "l_max": 18,
            "k_max": 2,
            "eta": 0,
            "pilot": "superimposed",
            "pilot_db": None,
        },
    ],
)
def test_odd_subcarriers_no_guard_and_a_wide_short_frame(changes, rng):
    config = AIR.replace(**changes)
    packets, bursts = full_frames(8, rng, config)
    samples = np.concatenate(bursts)
    assert packets_in(samples, config) == packets_in(with_tone(samples, rng), config) == packets
    assert all(frame.snr_db > 20 for frame in link.receive(samples, config))
