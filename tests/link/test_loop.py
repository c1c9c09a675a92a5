"""The receiver's loop, from samples to packets: its limits, its floors and its antennas."""

import numpy as np
import pytest
from gnuradio.otfs_sbl import dsp, link
from gnuradio.otfs_sbl.dsp.arrays import complex_noise
from gnuradio.otfs_sbl.dsp.detectors import ChosenDetector, exact
from gnuradio.otfs_sbl.dsp.erasures import Erasures
from gnuradio.otfs_sbl.dsp.estimators.refinement import Refinement
from gnuradio.otfs_sbl.dsp.modulation import modulate_frame
from gnuradio.otfs_sbl.dsp.observation import Observation

from support import AIR, SHORT, full_frames, relative_error
from support.links import EVA, JAKES, faded, lost

NULL = dsp.ChannelModel("paths", paths=[(0.727, 2, 0), (0.686j, 2.998, 0)])


@pytest.mark.parametrize(
    ("name", "rate", "snr_db"),
    [("4qam", "1/2", 3.0), ("16qam", "3/4", 13.6), ("64qam", "3/4", 19.8)],
)
def test_feedback_carries_frames_that_one_pass_loses(name, rate, snr_db, rng):
    packets, samples = faded(12, rng, EVA, snr_db, name, rate)
    assert lost(packets, samples, effort="best") <= 1
    assert lost(packets, samples, detector="lmmse", feedback="off") >= 5


@pytest.mark.parametrize("effort", ["live", "best"])
@pytest.mark.parametrize(
    ("model", "name", "snr_db"),
    [(JAKES, "64qam", 30), (NULL, "64qam", 30), (NULL, "16qam", 22)],
    ids=["jakes", "null-64", "null-16"],
)
def test_no_floor(model, name, snr_db, effort, rng):
    assert lost(*faded(10, rng, model, snr_db, name, "3/4"), effort=effort) == 0


def test_nothing_is_delivered_below_capacity_and_nothing_corrupt_near_it(rng):
    flat = dsp.ChannelModel("awgn")
    assert lost(*faded(20, rng, flat, -1.5, config=SHORT), SHORT) == 20
    assert 5 < lost(*faded(100, rng, EVA, 2, config=SHORT), SHORT) < 100


def passes_of_the_equaliser(samples, effort):
    frames = list(link.receive(samples, effort=effort, trace=True))
    return max(len(it.rounds) for it in frames), [(it.ok, it.payload, it.snr_db) for it in frames]


def test_live_bounds_the_work_by_a_count_and_repeats(rng, monkeypatch):
    _, samples = faded(6, rng, EVA, 1.4)
    live, again, best = (passes_of_the_equaliser(samples, it) for it in ("live", "live", "best"))
    assert live == again
    assert live[0] <= 7 < best[0]


def test_an_easy_frame_takes_one_pass_under_both_efforts(rng, monkeypatch):
    _, samples = faded(6, rng, EVA, 12)
    live, best = (passes_of_the_equaliser(samples, it) for it in ("live", "best"))
    assert live == best and live[0] == 1


def test_an_unknown_effort_is_refused():
    with pytest.raises(ValueError, match="live, best"):
        list(link.receive(np.zeros(9, "c8"), effort="most"))


@pytest.mark.parametrize(("antennas", "snr_db"), [(2, -0.3), (4, -3.2)])
def test_antennas_add_up_whatever_their_gains(antennas, snr_db, rng):
    packets, samples = faded(10, rng, EVA, snr_db, antennas=antennas)
    samples *= np.complex64([[1], [30j], [-0.01], [2 + 1j]])[:antennas]
    assert lost(packets, samples, antennas=antennas) <= 1
    assert lost(packets, samples[0]) == 10


@pytest.mark.parametrize("level", [0, 1e-3, 100])
@pytest.mark.parametrize("dead", [0, 1])
def test_a_dead_antenna_does_no_harm(level, dead, rng):
    packets, samples = faded(8, rng, EVA, 3.6)
    both = np.insert(samples[None], dead, complex_noise(rng, len(samples), level), axis=0)
    assert lost(packets, both, antennas=2) == 0


def test_other_methods_take_two_antennas(rng):
    packets, samples = faded(3, rng, EVA, 6, antennas=2, config=SHORT)
    assert lost(packets, samples, SHORT, antennas=2, estimator="ifsbl-t", detector="mp") == 0


@pytest.mark.parametrize("name", ["4qam", "64qam"])
@pytest.mark.parametrize("fault", ["amplifier", "adc"])
@pytest.mark.parametrize("effort", ["live", "best"])
def test_snr_counts_distortion_whether_or_not_frames_survive_it(name, fault, effort, rng):
    """The truth is Bussgang's: what a linear fit leaves of the samples, in the signal's band."""
    clean = np.concatenate(full_frames(7, rng, AIR.replace(constellation=name), "3/4")[1])
    clean /= clean.std()
    if fault == "amplifier":
        sent = clean / np.maximum(abs(clean) / 10 ** (3 / 20), 1)
    else:
        sent = np.clip(clean.view("f4"), -0.9, 0.9).view("c8")
    sent += complex_noise(rng, len(sent), 1e-3)
    wanted = clean * np.vdot(clean, sent) / np.vdot(clean, clean)
    error = np.fft.fft(sent - wanted, norm="ortho")[abs(np.fft.fftfreq(len(sent))) < 0.25]
    true = -20 * np.log10(np.linalg.norm(error) / np.linalg.norm(wanted))
    frames = list(link.receive(sent / 10, effort=effort))
    # Without its symbols a lost frame's channel stays wrong, which counts as distortion too.
    slack = 1.5 if any(frame.ok for frame in frames) else 2.5
    assert true - slack < np.median([frame.snr_db for frame in frames]) < true + 1.5
    assert all(frame.overdriven for frame in frames)


@pytest.mark.parametrize("model", [EVA, JAKES], ids=["rays", "jakes"])
@pytest.mark.parametrize("snr_db", [5, 28])
def test_a_linear_link_is_not_called_overdriven(model, snr_db, rng):
    frames = list(link.receive(faded(8, rng, model, snr_db)[1]))
    assert not any(frame.overdriven for frame in frames)
    assert np.median([frame.snr_db for frame in frames]) == pytest.approx(snr_db, abs=1.5)


def one_body(model, snr_db, rng):
    symbols = dsp.map_bits(rng.integers(0, 2, AIR.data_bits), AIR)
    frame, truth = modulate_frame(symbols, AIR), model.draw(AIR, rng)
    body = truth.apply(frame, AIR)[AIR.prefix_length :]
    body += complex_noise(rng, len(body), 10 ** (-snr_db / 10))
    return symbols, frame[AIR.prefix_length :], truth, body


def test_known_symbols_improve_a_diffuse_estimate_by_6_db(rng):
    errors = []
    for _ in range(4):
        symbols, _, truth, body = one_body(JAKES, 18, rng)
        first = dsp.estimate_channel(grid := dsp.demodulate(body, AIR.shape), AIR)
        seen = Observation.of(grid, first, AIR.layout)
        (refined,) = Refinement(seen).refine(seen, symbols).channels
        errors.append([dsp.nmse(truth, it, AIR) for it in (first, refined)])
    before, after = 10 * np.log10(np.mean(errors, axis=0))
    assert after < min(before - 6, -30)


def test_rays_from_known_symbols_come_near_the_error_of_their_unknowns(rng):
    """Nine rays have 18 complex unknowns, and each takes up one sample's worth of noise.

    False rays and the correction after them add about twice as much again.
    """
    errors = []
    for _ in range(6):
        symbols, _, truth, body = one_body(
            dsp.ChannelModel(
                "paths",
                paths=[
                    (
                        np.exp(2j * np.pi * rng.random()) / 3,
                        rng.uniform(6, 12),
                        rng.uniform(-15, 15),
                    )
                    for _ in range(9)
                ],
            ),
            10,
            rng,
        )
        first = dsp.estimate_channel(grid := dsp.demodulate(body, AIR.shape), AIR)
        seen = Observation.of(grid, first, AIR.layout)
        refinement = Refinement(seen, fits_rays=True)
        (refined,) = refinement.refine(refinement.refine(seen, symbols), symbols).channels
        errors.append(dsp.nmse(truth, refined, AIR))
    assert np.mean(errors) < 4 * 18 * 0.1 / (AIR.data_symbols + AIR.pilot_energy)


def test_a_detector_that_knows_the_erasures_cancels_their_interference(rng):
    symbols, _, truth, body = one_body(dsp.ChannelModel("awgn"), 30, rng)
    in_time, in_frequency = np.ones((1, AIR.cells), "f4"), np.ones((1, 512), "f4")
    in_time[0, 3000:3800], in_frequency[..., 40:65] = 0, 0
    erasures = Erasures(in_time, in_frequency)
    known = dsp.Channel(truth.gains, truth.delays, truth.dopplers, 1e-3)
    errors = []
    for told in (Erasures(), erasures):
        left = erasures.apply(body[None])
        grids = dsp.demodulate(left[0], AIR.shape)[None]
        found = ChosenDetector("amp", AIR)(Observation(grids, [known], AIR.layout, left, told))
        errors.append(20 * np.log10(relative_error(found.symbols, symbols)))
    assert errors[0] > -12 and errors[1] < -28


def test_a_frame_far_under_its_limit_is_soon_given_up(rng):
    frames = list(link.receive(faded(6, rng, EVA, 0.5)[1], trace=True))
    assert len(frames) == 6 and not any(it.ok for it in frames)
    assert np.median([len(it.rounds) for it in frames]) <= 12


def test_live_bounds_the_exact_equaliser_and_loses_nothing_by_it(rng, monkeypatch):
    solve, steps = exact.conjugate_gradients, []

    def counted(*arguments):
        steps.append((found := solve(*arguments)).steps)
        return found

    monkeypatch.setattr(exact, "conjugate_gradients", counted)
    packets, samples = faded(4, rng, EVA, 35, "64qam", "3/4")
    for effort, is_bounded in (("live", True), ("best", False)):
        assert lost(packets, samples, detector="ep", effort=effort) == 0
        assert (max(steps) <= 12) == is_bounded


def test_live_refines_ofdms_estimate_of_a_diffuse_channel(rng):
    config = AIR.replace(waveform="ofdm")
    model = dsp.ChannelModel("etu", fixed_powers=True, jakes=True)
    assert (
        lost(*faded(8, rng, model, 22, "64qam", "3/4", config=config), config, effort="live") <= 3
    )
