"""A crowded band, unlike radios, and several antennas. Most faults are made with NumPy alone."""

import os

import numpy as np
import pytest
from gnuradio.otfs_sbl import dsp, link
from gnuradio.otfs_sbl.channels.impairments import Impairments, RadioChannel
from gnuradio.otfs_sbl.dsp.arrays import complex_noise
from gnuradio.otfs_sbl.dsp.frame import PRESETS
from gnuradio.otfs_sbl.link.diagnosis.advice import diagnose, troubles
from gnuradio.otfs_sbl.link.receiver import Receiver
from gnuradio.otfs_sbl.link.reception.acquisition.preamble import Pattern, finder_of
from gnuradio.otfs_sbl.link.reception.alignment import aligner_of
from gnuradio.otfs_sbl.link.reception.decoding import FrameDecoder
from gnuradio.otfs_sbl.link.reception.statistics import Statistics
from gnuradio.otfs_sbl.link.reception.synchroniser import Synchroniser
from scipy.signal import resample_poly, welch

from support import AIR, SHORT, full_frames, packets_in, relative_error

FRAMES = int(os.environ.get("OTFS_SBL_BAND_FRAMES", "6"))
EVA, FLAT = dsp.ChannelModel("eva", fixed_powers=True), dsp.ChannelModel("awgn")
RATE = 3.84e6
FAULTS = {
    "tone": {"interference": "tone:30"},
    "three tones": {"interference": "tone:15,tone:15,tone:15"},
    "leak": {"leak_db": 0, "carrier_offset_hz": 20e3},
    "fm": {"interference": "fm:20"},
    "channel": {"interference": "channel:20"},
    "bursts": {"interference": "bursts:30"},
    "above": {"carrier_offset_hz": 250e3, "clock_offset_ppm": 50},
    "below": {"carrier_offset_hz": -250e3, "clock_offset_ppm": -50},
    "swapped": {"swap_iq": True, "carrier_offset_hz": 70e3},
    "together": {"interference": "tone:30,bursts:30", "carrier_offset_hz": 120e3},
}


def through(bursts, rng, config=AIR, model=EVA, snr_db=12, antennas=1, **faults):
    channel = RadioChannel(config, model, snr_db, Impairments(**faults), rng, antennas)
    return channel.process(np.concatenate([*bursts, np.zeros(200, "c8")]))


def heard(samples, config=AIR, workers=0, **options):
    frames = []
    receiver = Receiver(FrameDecoder(config), frames.append, workers, **options)
    receiver.feed(samples)
    receiver.finish()
    return frames, receiver.statistics


def bursts_in(samples, config=AIR):
    return [it.cleaned() for it in Synchroniser(config, Statistics()).feed(samples)]


def tone(hertz, count):
    return np.exp(2j * np.pi * hertz / RATE * np.arange(count)).astype("c8")


@pytest.mark.parametrize("name", FAULTS)
def test_each_fault_costs_few_frames_and_is_named(name, rng):
    """Every third frame follows a gap, and meets new paths and interferers at new frequencies."""
    channel = RadioChannel(AIR, EVA, 12, Impairments(**FAULTS[name]), rng)
    receiver = Receiver(FrameDecoder(AIR, effort="live"), lambda frame: None)
    for index, burst in enumerate(full_frames(FRAMES, rng)[1]):
        if index % 3 == 0:
            channel.redraw()
            burst = np.append(np.zeros(rng.integers(20_000), "c8"), burst)
        receiver.feed(channel.process(burst))
    receiver.finish()
    lost = FRAMES - receiver.statistics.frames_ok
    print(f"{name}: {lost} of {FRAMES} lost")
    assert lost <= FRAMES * (0.03 if name == "together" else 0.01)
    named = {"above": set(), "below": set(), "swapped": {"swapped"}}.get(name, {"interference"})
    assert set(troubles(receiver.statistics.as_dict())) == named


@pytest.mark.parametrize("start", [-300, -60, 130, 330, 520])
@pytest.mark.parametrize("swapped", [False, True])
def test_a_burst_on_the_only_preamble_does_not_hide_the_frame(start, swapped, rng):
    packets, bursts = full_frames(1, rng)
    samples = through([np.zeros(5000, "c8"), *bursts], rng, carrier_offset_hz=-170e3)
    samples[5030 + start :][:768] += complex_noise(rng, 768, 70)
    assert packets_in(samples.conj() if swapped else samples) == packets


def test_a_preamble_that_is_wholly_blanked_is_bridged_by_the_last_frames_timing(rng):
    packets, bursts = full_frames(3, rng)
    samples = through(bursts, rng, model=FLAT)
    samples[len(bursts[0]) - 50 :][:1200] += complex_noise(rng, 1200, 70)
    assert packets_in(samples) == packets


def test_lost_samples_beside_an_interferer_do_not_cost_the_next_frame(rng):
    packets, bursts = full_frames(3, rng)
    gap = np.zeros(4000, "c8")
    samples = through([it for burst in bursts for it in (gap, burst)], rng, interference="fm:20")
    assert packets_in(np.delete(samples, slice(50_000, 70_000))) == [packets[0], packets[2]]


def test_tones_and_keyed_signals_may_come_and_go(rng):
    packets, bursts = full_frames(5, rng)
    samples = through(bursts, rng)
    for start in range(3000, len(samples) - 20_000, 23_000):
        length, hertz = rng.integers(3000, 20_000), rng.uniform(-8e5, 8e5)
        keying = np.repeat(rng.choice([-40e3, 40e3], length), 100)[:length] * (start // 23_000 % 2)
        samples[start:][:length] += 4 * np.exp(2j * np.pi * np.cumsum(hertz + keying) / RATE)
    assert packets_in(samples) == packets


def test_erasures_say_what_cleaning_did_to_the_frame(rng):
    clean = full_frames(1, rng)[1][0] * tone(100e3, 33_972)
    wobble = np.exp(2j * np.sin(np.arange(len(clean)) / 1000))  # a steady tone would be subtracted
    samples = clean + 3 * tone(400e3, len(clean)) * wobble.astype("c8")
    samples[20_000:20_800] += complex_noise(rng, 800, 30)
    frame = aligner_of(AIR).align(*bursts_in(samples))
    in_time, (in_frequency,) = frame.erasures.in_time[0], frame.erasures.in_frequency
    first = round((20_000 - 20 - frame.start) / 2)
    assert not in_time[first : first + 400].any() and in_time.mean() > 0.95
    hertz = np.fft.fftfreq(len(in_frequency), 2 / RATE)
    assert in_frequency[abs(hertz - 300e3).argmin()] < 0.01
    assert in_frequency[abs(hertz - 300e3) > 15e3].min() == 1


@pytest.mark.parametrize("preset", ["air", "air-short", "air-1m"])
@pytest.mark.parametrize(("channel", "speed"), [("awgn", 0), ("epa", 500), ("etu", 0), ("eva", 60)])
def test_a_clean_band_is_left_alone(preset, channel, speed, rng):
    config = PRESETS[preset].replace(constellation="64qam")
    model = dsp.ChannelModel(channel, speed=speed, jakes=channel == "epa")
    found = []
    for burst in full_frames(FRAMES, rng, config)[1]:
        found += bursts_in(through([burst], rng, config, model, 35, dc_db=-10), config)
    touched = [it for burst in found for it in burst.conditions if it.interfered or it.image]
    print(f"{len(touched)} of {len(found)} touched")
    assert len(found) >= 0.99 * FRAMES and len(touched) <= 0.02 * FRAMES


@pytest.mark.parametrize("constellation", ["bpsk", "64qam"])
def test_iq_imbalance_is_measured_and_a_real_pilot_is_not_taken_for_it(constellation, rng):
    sent = np.concatenate(full_frames(8, rng, AIR.replace(constellation=constellation))[1])
    sent += complex_noise(rng, len(sent), 1e-5)
    assert [burst.conditions[0].image for burst in bursts_in(sent)] == [0] * 8
    samples = sent + np.complex64(0.06 - 0.05j) * sent.conj()
    assert bursts_in(samples)[-1].conditions[0].image == pytest.approx(0.06 - 0.05j, abs=0.006)
    assert list(link.receive(samples))[-1].snr_db > 33  # 22 dB, were it not corrected


def test_a_strong_interferers_image_goes_with_the_imbalance(rng):
    faults = {"interference": "fm:20@-500k", "iq_gain_db": 0.5, "iq_phase_degrees": 3}
    frames = heard(through(full_frames(5, rng)[1], rng, model=FLAT, snr_db=14, **faults))[0]
    assert frames[-1].snr_db > 10


@pytest.mark.parametrize(("preset", "hertz"), [("air-1m", -180e3), ("air-wide", 250e3)])
def test_other_presets_find_far_carriers(preset, hertz, rng):
    config = PRESETS[preset]
    faults = {"carrier_offset_hz": hertz, "clock_offset_ppm": 50}
    frames = heard(through(full_frames(2, rng, config)[1], rng, config, FLAT, **faults), config)[0]
    assert [frame.ok for frame in frames] == [True, True]
    assert frames[1].carrier_offset_hz == pytest.approx(hertz, abs=300)


@pytest.mark.parametrize("fault", [{"back_off_db": 1}, {"clip_db": -1}])
def test_an_overdriven_link_is_never_advised_more_power(fault, rng):
    bursts = full_frames(3, rng, AIR.replace(constellation="64qam"), "3/4")[1]
    statistics = heard(through(bursts, rng, model=FLAT, snr_db=35, **fault))[1]
    assert statistics.frames_ok == 0 and set(troubles(statistics.as_dict())) == {"overdrive"}
    assert "overdriven" in diagnose(statistics) and "raise" not in diagnose(statistics)


def test_interference_is_named_when_there_is_no_signal(rng):
    statistics = heard(tone(3e5, 100_000) / 4 + complex_noise(rng, 100_000, 1e-3))[1]
    assert "of the band" in troubles(statistics.as_dict())["interference"]


def test_chunks_change_nothing_under_interference(rng):
    gaps = [np.zeros(size, "c8") for size in rng.integers(0, 9000, 8) * (np.arange(8) % 2)]
    stream = [it for pair in zip(gaps, full_frames(8, rng, SHORT)[1], strict=True) for it in pair]
    samples = through(stream, rng, SHORT, antennas=2, interference="tone:25,bursts:25")
    chunks = np.split(samples, np.sort(rng.integers(0, samples.shape[1], 200)), axis=1)
    whole, chunked = (
        [(it.time, it.snr_db, it.ok) for it in link.receive(given, SHORT, antennas=2)]
        for given in (samples, chunks)
    )
    assert whole == chunked and len(whole) >= 8


@pytest.mark.parametrize("preset", ["air", "air-short", "air-1m"])
def test_a_burst_comes_out_with_its_own_last_sample(preset, rng):
    config = PRESETS[preset]
    samples = np.append(np.zeros(7777, "c8"), full_frames(1, rng, config)[1])
    assert len(bursts_in(samples + 2 * tone(2e5, len(samples)), config)) == 1


def test_floods_of_preambles_and_chirps_cost_bounded_work(rng, monkeypatch):
    burst, matches, match = full_frames(1, rng)[1][0], [], Pattern.match
    monkeypatch.setattr(Pattern, "match", lambda *how: matches.append(how[0].cost) or match(*how))
    assert 20 <= len(bursts_in(np.resize(burst[:1040], 20 * len(burst)))) <= 27
    matches.clear()
    bursts_in(np.resize(np.pad(burst[:512], (0, 1500)), 20 * len(burst)))
    assert 0 < sum(matches) / finder_of(AIR).intact.cost < 1200  # unbounded, it would be over 1700


@pytest.mark.parametrize(
    ("dead", "workers"), [("silent", 0), ("noise", 0), ("loud", 0), ("tone", 1)]
)
def test_a_dead_antenna_does_no_harm(dead, workers, rng):
    packets, bursts = full_frames(3, rng, SHORT)
    live = through(bursts, rng, SHORT, snr_db=10, carrier_offset_hz=9e4)
    other = complex_noise(rng, len(live), {"silent": 0, "loud": 1e4}.get(dead, 0.01))
    other += tone(1e5, len(live)) * (dead == "tone")
    frames = heard(np.array([other, live]), SHORT, workers, antennas=2)[0]
    assert [packet for frame in frames for packet in frame.packets] == packets


def test_four_antennas_find_bursts_that_one_cannot(rng):
    samples = through(full_frames(6, rng, SHORT)[1], rng, SHORT, FLAT, -12, antennas=4)
    assert len(list(Synchroniser(SHORT, Statistics(), 4).feed(samples))) == 6
    assert len(bursts_in(samples[0], SHORT)) < 5


def test_samples_must_fit_the_antennas():
    with pytest.raises(ValueError, match=r"shape \(2, samples\)"):
        list(link.receive(np.zeros((3, 99), "c8"), antennas=2))
    with pytest.raises(ValueError, match="from 1 to 4"):
        list(link.receive(np.zeros((5, 99), "c8"), antennas=5))


def test_a_radios_rate_keeps_times_and_counts_true(rng):
    packets, bursts = full_frames(2, rng)
    samples = resample_poly(np.concatenate([np.zeros(4800), *bursts]), 25, 16).astype("c8")
    samples[100] = np.nan
    frames, statistics = heard(samples, sample_rate=6e6)
    assert [packet for frame in frames for packet in frame.packets] == packets
    assert frames[0].time == pytest.approx(4820 / RATE, abs=3e-7)
    assert (statistics.samples, statistics.invalid_samples) == (len(samples), 1)


@pytest.mark.parametrize(("kind", "width"), [("tone", 0), ("channel", 125e3), ("fm", 130e3)])
def test_simulated_interferers_have_their_level_place_and_width(kind, width, rng):
    burst = full_frames(1, rng)[1][0]
    samples = through([0 * burst] * 8, rng, snr_db=100, interference=f"{kind}:10@-300k")
    assert samples.var() / burst.var() == pytest.approx(10, rel=0.06)
    hertz, density = map(np.fft.fftshift, welch(samples, RATE, nperseg=4096, return_onesided=False))
    edges = np.interp([0.005, 0.995], np.cumsum(density) / density.sum(), hertz)
    assert edges == pytest.approx([-300e3 - width / 2, -300e3 + width / 2], abs=9e3)


def test_simulated_bursts_last_200_microseconds_for_5_percent_of_the_time(rng):
    channel = RadioChannel(AIR, FLAT, 100, Impairments(interference="bursts:30"), rng)
    on = abs(np.concatenate([channel.process(np.zeros(50_001, "c8")) for _ in range(60)])) > 1e-3
    assert on.mean() == pytest.approx(0.05, rel=0.2)
    assert np.median(np.diff(np.flatnonzero(np.diff(on, prepend=False)))[::2]) == 768


def test_simulated_swap_and_clipping(rng):
    bursts = full_frames(1, rng)[1]
    plain, swapped, clipped = (
        through(bursts, np.random.default_rng(1), **fault)
        for fault in ({}, {"swap_iq": True}, {"clip_db": 0})
    )
    assert relative_error(swapped, plain.imag + 1j * plain.real) < 1e-6
    assert relative_error(clipped.real, np.clip(plain.real / bursts[0].std(), -1, 1)) < 0.01


@pytest.mark.parametrize("text", ["tone", "tones:3", "tone:3@9M", "bursts:3@1k", "fm:1e9", 3])
def test_bad_interference_is_refused(text, rng):
    with pytest.raises(ValueError, match="use "):
        RadioChannel(AIR, FLAT, 9, Impairments(interference=text), rng)
