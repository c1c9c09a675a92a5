import sys

import numpy as np
import pytest
from gnuradio.otfs_sbl import dsp
from gnuradio.otfs_sbl.dsp.detectors.mp import build_graph
from gnuradio.otfs_sbl.dsp.frame import waveform_of
from gnuradio.otfs_sbl.dsp.observation import Observation
from scipy.stats import norm

from support import PAPER, SMALL, received_frame, relative_error

PATHS = dsp.Channel([1, 0.6j, -0.4], [0, 2, 4], [0.3, -1.6, 1])


def llrs_of(grid, channel, config, method="amp"):
    found = dsp.detect(grid, channel, config, method)
    return dsp.demap(found.symbols, found.variance, config)


def through_channel(grid, channel, config):
    sent = dsp.modulate(grid)
    received = channel.apply(np.append(sent[-config.l_max :], sent), config)
    return dsp.demodulate(received[config.l_max :], config.shape)


@pytest.mark.parametrize("delays", [[0, 2, 4], [7.2, 7.9, 11.5]])
def test_operator_agrees_with_the_time_domain_channel(delays, rng):
    config = SMALL.replace(m=50, l_max=20)
    channel = dsp.Channel(PATHS.gains, delays, PATHS.dopplers)
    grid = rng.standard_normal((config.n, 2 * config.m)).view(complex)
    found = Observation.of(grid, channel, config.layout).echoes(dsp.modulate(grid))
    found = dsp.demodulate(found[0], config.shape)
    assert relative_error(found, through_channel(grid, channel, config)) < 2e-3


def test_edges_agree_with_the_time_domain_channel(rng):
    config = SMALL.replace(n=21, eta=10, guard="full")  # so that no edge is left out
    grid = rng.standard_normal((config.n, 2 * config.m)).view(complex)
    graph, found = build_graph(Observation.of(grid, PATHS, config.layout)), 0
    for delay, shift, gains in zip(graph.delays, graph.shifts, graph.coefficients, strict=True):
        turns = np.where(np.arange(config.m) + delay >= config.m, graph.wrap[:, None], 1)
        found = found + np.roll(grid * gains * turns, (shift, delay), (0, 1))
    assert (
        relative_error(found * np.linalg.norm(PATHS.gains), through_channel(grid, PATHS, config))
        < 1e-3
    )


def textbook_ber(name, snr):
    """Exact for Gray QAM: Cho and Yoon, IEEE Trans. Commun. 50(7), 2002."""
    if name in ("bpsk", "4qam"):
        return norm.sf(np.sqrt(snr * (2 if name == "bpsk" else 1)))
    if name == "16qam":
        return norm.sf(np.sqrt(snr / 5) * np.array([1, 3, 5])) @ [3, 2, -1] / 4
    return norm.sf(np.sqrt(snr / 21) * np.array([1, 3, 5, 9, 13])) @ [7, 6, -1, 1, -1] / 12


@pytest.mark.parametrize("method", waveform_of(PAPER).detectors)
@pytest.mark.parametrize(
    ("name", "snr_db"), [("bpsk", 3), ("4qam", 6), ("16qam", 13), ("64qam", 19)]
)
def test_ber_over_awgn_agrees_with_theory(method, name, snr_db, rng):
    config, wrong = PAPER.replace(constellation=name), []
    for _ in range(8):
        bits, grid, _ = received_frame(config, dsp.ChannelModel("awgn"), snr_db, rng)
        wrong.append(
            (llrs_of(grid, dsp.estimate_channel(grid, config), config, method) < 0) != bits
        )
    assert np.mean(wrong) == pytest.approx(textbook_ber(name, 10 ** (snr_db / 10)), rel=0.07)


def test_lmmse_equals_the_dense_solution(rng):
    bits, grid, channel = received_frame(SMALL, PATHS, 10, rng)
    units = np.eye(SMALL.cells).reshape(-1, *SMALL.shape)[dsp.data_mask(SMALL).ravel()]
    matrix = np.array([through_channel(unit, channel, SMALL).ravel() for unit in units]).T
    pilot = through_channel(dsp.build_grid(np.zeros(len(units)), SMALL), channel, SMALL)
    weights = np.linalg.solve(matrix.conj().T @ matrix + 0.1 * np.eye(len(units)), matrix.conj().T)
    dense = weights @ (grid - pilot).ravel() / np.diag(weights @ matrix).mean()
    found, sent = dsp.detect(grid, channel, SMALL, "lmmse").symbols, dsp.map_bits(bits, SMALL)
    assert relative_error(found, dense) < 0.2 * relative_error(dense, sent)
    assert relative_error(found, sent) == pytest.approx(relative_error(dense, sent), rel=0.02)


@pytest.mark.parametrize("method", waveform_of(PAPER).detectors)
@pytest.mark.parametrize(("name", "snr_db"), [("4qam", 6), ("16qam", 14)])
def test_llrs_predict_the_error_rate(method, name, snr_db, rng):
    config, predicted, wrong = PAPER.replace(constellation=name), [], []
    for _ in range(3):
        bits, grid, _ = received_frame(config, dsp.ChannelModel(normalize=True), snr_db, rng)
        llrs = llrs_of(grid, dsp.estimate_channel(grid, config), config, method)
        predicted.append(1 / (1 + np.exp(np.minimum(abs(llrs), 50))))
        wrong.append((llrs < 0) != bits)
    # Short cycles make the errors of mp less than Gaussian, so it errs on the cautious side.
    # The variance of amp is right, but its errors have longer tails than a Gaussian's.
    least, most = {"mp": (0.85, 1.5), "amp": (0.75, 1.15)}.get(method, (0.85, 1.15))
    assert least < np.mean(predicted) / np.mean(wrong) < most


@pytest.mark.parametrize("method", waveform_of(PAPER).detectors)
@pytest.mark.parametrize("gain", [1e-4, 1e4])
def test_gain_changes_nothing(method, gain, rng):
    _, grid, _ = received_frame(SMALL, PATHS, 10, rng)
    plain, scaled = (
        llrs_of(grid * it, dsp.estimate_channel(grid * it, SMALL), SMALL, method)
        for it in (1, gain)
    )
    assert relative_error(scaled, plain) < 1e-2


@pytest.mark.parametrize(
    ("own", "cause"),
    [
        (lambda *_: None, "return a dsp.Detection"),
        (lambda *_: dsp.Detection(np.ones(3), 1.0), "finite symbols"),
        (lambda *_: sys.exit(0), "SystemExit"),
        (lambda *_: 1 / 0, "ZeroDivisionError"),
    ],
)
def test_faults_of_a_users_detector_are_named(own, cause, rng):
    _, grid, channel = received_frame(SMALL, PATHS, 10, rng)
    with pytest.raises(ValueError, match=cause):
        dsp.detect(grid, channel, SMALL, own)


def test_a_grid_of_a_million_cells_works(rng):
    config = PAPER.replace(m=1024, n=1024)
    bits, grid, _ = received_frame(config, PATHS, 20, rng)
    assert np.array_equal(llrs_of(grid, dsp.estimate_channel(grid, config), config) < 0, bits)


@pytest.mark.parametrize("known", [0.5, 0.9])
def test_an_uneven_prior_gives_what_the_dense_lmmse_does(known, rng):
    config = dsp.FrameConfig.preset("small", pilot="none")
    sent = dsp.map_bits(rng.integers(0, 2, config.data_bits), config).ravel()
    channel = dsp.Channel(PATHS.gains, [0, 1, 2], [0.3, -1.6, 1], 0.03)
    noise = rng.normal(0, 0.015**0.5, (*config.shape, 2)) @ [1, 1j]
    grid = through_channel(sent.reshape(config.shape), channel, config) + noise
    is_known = rng.random(len(sent)) < known
    prior = dsp.Prior(sent * is_known, np.where(is_known, 1e-4, 1))
    found = dsp.detect(grid, channel, config, "ep", prior=prior)

    operator, heard = dsp.linear_model(grid, channel, config)
    matrix = operator @ np.eye(len(sent))
    filters = np.linalg.solve(
        (matrix * prior.variance) @ matrix.conj().T + np.eye(len(heard)), matrix
    )
    gains = np.sum(matrix.conj() * filters, axis=0).real
    dense = prior.means + filters.conj().T @ (heard - matrix @ prior.means) / gains
    errors = [np.mean(abs(it - sent) ** 2) for it in (found.symbols, dense)]
    assert errors[0] < 1.15 * errors[1] and found.variance == pytest.approx(errors[1], rel=0.15)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda grid: dsp.detect(grid, None, SMALL), "dsp.Channel"),
        (lambda grid: dsp.detect(grid, [1], SMALL), "dsp.Channel"),
        (lambda grid: dsp.linear_model(grid, PATHS, "air"), "frame_config"),
        (lambda grid: dsp.sound(np.array([grid, grid]), SMALL), "by itself"),
        (lambda grid: dsp.detect(grid, PATHS, SMALL, "mp", prior=prior_of(np.nan)), "LLRs"),
        (lambda grid: dsp.detect(grid, PATHS, SMALL, "amp(damping=1)", prior=prior_of(0)), "leave"),
    ],
)
def test_a_wrong_argument_is_named(call, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        call(np.ones(SMALL.shape, complex))


def prior_of(llr):
    return dsp.Prior(np.zeros(SMALL.data_symbols), 1.0, np.full(SMALL.data_bits, llr))
