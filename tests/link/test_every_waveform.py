"""Every waveform and pilot through the whole coded link, given only samples."""

import numpy as np
import pytest
from gnuradio.otfs_sbl import dsp, link
from gnuradio.otfs_sbl.channels.impairments import Impairments, RadioChannel

from support import AIR, full_frames

EVA = dsp.ChannelModel("eva", fixed_powers=True)
OFDM = AIR.replace(waveform="ofdm")
CONFIGS = [
    AIR.replace(waveform=waveform, pilot=pilot)
    for waveform in ("rcp", "cp", "zp", "rzp", "zak")
    for pilot in ("embedded", "spread", "superimposed")
] + [OFDM, OFDM.replace(subcarriers=64), OFDM.replace(subcarriers=200)]
RIVALS = (
    "afdm",
    "afdm(c1=0.0013)",
    *(f"zak(pulse={it})" for it in ("sinc", "gaussian", "gaussian-sinc")),
)
CONFIGS += [AIR.replace(waveform=it) for it in RIVALS]


def name_of(config):
    return f"{config.waveform}-{config.subcarriers or config.pilot}"


def delivered(config, model, snr_db, rng, count=2, rate="1/2", faults=None, antennas=1, **methods):
    """Each frame meets a channel of its own."""
    good, quiet = 0, np.zeros(1000, np.complex64)
    for packet, burst in zip(*full_frames(count, rng, config, rate), strict=True):
        channel = RadioChannel(config, model, snr_db, faults or Impairments(), rng, antennas)
        samples = channel.process(np.concatenate((quiet, burst, quiet)))
        frames = link.receive(samples, config, antennas=antennas, **methods)
        good += [found for frame in frames for found in frame.packets] == [packet]
    return good


@pytest.mark.parametrize("config", CONFIGS, ids=name_of)
def test_link_works_at_500_kmh_with_every_radio_fault(config, rng):
    assert delivered(config, EVA, 8, rng, faults=Impairments.at_limits(rng)) == 2


@pytest.mark.parametrize("config", [*CONFIGS[1:4], OFDM, *CONFIGS[-5:-3]], ids=name_of)
@pytest.mark.parametrize("side", [1, -1])
def test_paths_at_opposite_corners_are_not_taken_for_their_aliases(config, side, rng):
    paths = [(0.8, 9 - 8 * side, -15.5), (0.6, 9.3 + 8 * side, 15.2)]
    model = dsp.ChannelModel("paths", paths=paths)
    assert delivered(config.replace(constellation="16qam"), model, 18, rng) == 2


@pytest.mark.parametrize(("subcarriers", "k_max"), [(64, 0), (128, 2), (256, 2), (128, 4)])
def test_sparse_ofdm_pilots_do_not_mislead_the_carrier(subcarriers, k_max, rng):
    config = OFDM.replace(subcarriers=subcarriers, k_max=k_max)
    slow = dsp.ChannelModel("eva", fixed_powers=True, speed=20 * k_max)
    assert delivered(config, slow, 18, rng, 6, faults=Impairments.at_limits(rng)) == 6


@pytest.mark.parametrize(
    ("constellation", "rate", "snr_db"),
    [("4qam", "1/2", 3.8), ("16qam", "3/4", 14.5), ("64qam", "3/4", 21)],
)
def test_ofdm_is_a_strong_baseline(constellation, rate, snr_db, rng):
    assert delivered(OFDM.replace(constellation=constellation), EVA, snr_db, rng, 10, rate) >= 9


def test_ofdm_in_gaussian_noise_works_within_0_7_db_of_where_rcp_stops(rng):
    flat = dsp.ChannelModel("awgn")
    assert delivered(AIR, flat, 0.5, rng, 10) < 9 <= delivered(OFDM, flat, 1.2, rng, 10)


def test_one_tap_ofdm_carries_16_qam_but_not_64_qam_at_500_kmh(rng):
    methods = {"estimator": "wiener", "detector": "one-tap"}
    assert delivered(OFDM.replace(constellation="16qam"), EVA, 20, rng, **methods) == 2
    dense = OFDM.replace(constellation="64qam")
    assert delivered(dense, EVA, 30, rng, 4, "3/4", **methods) <= 1


@pytest.mark.parametrize("antennas", [2, 4])
def test_ofdm_gains_from_each_antenna(antennas, rng):
    assert delivered(OFDM, EVA, 4 - 10 * np.log10(antennas), rng, 3, antennas=antennas) == 3


@pytest.mark.parametrize("interference", ["channel:20", "bursts:30", "tone:30,bursts:30"])
def test_ofdm_takes_account_of_what_was_erased(interference, rng):
    assert delivered(OFDM, EVA, 12, rng, 4, faults=Impairments(interference=interference)) == 4


@pytest.mark.parametrize("k_max", [0, 2, 8])
def test_afdm_finds_its_carrier_among_many_aliases(k_max, rng):
    config, slow = (
        AIR.replace(waveform="afdm", k_max=k_max),
        dsp.ChannelModel("eva", speed=30 * k_max),
    )
    assert delivered(config, slow, 18, rng, 5, faults=Impairments.at_limits(rng), antennas=2) == 5


@pytest.mark.parametrize(
    "model",
    [
        dsp.ChannelModel("tdl-c", fixed_powers=True),
        dsp.ChannelModel("tdl-c", fixed_powers=True, speed=200),
        dsp.ChannelModel("eva", jakes=True),
    ],
    ids=["tdl-c", "tdl-c-slower", "jakes"],
)
def test_afdm_finds_its_carrier_when_no_row_between_two_delays_is_empty(model, rng):
    assert delivered(AIR.replace(waveform="afdm", constellation="16qam"), model, 16, rng, 6) == 6


def test_superimposed_pilot_carries_a_fifth_more(rng):
    sizes = [len(full_frames(1, rng, config)[0][0]) for config in (AIR, CONFIGS[2])]
    assert sizes[1] > 1.2 * sizes[0]
    assert delivered(CONFIGS[2], EVA, 4.2, rng, 10) >= 9
