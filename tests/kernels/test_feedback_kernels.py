"""The kernels of the receiver's loop, against plain NumPy and the simulator's channel."""

import numpy as np
import pytest
from gnuradio.otfs_sbl import _kernels, dsp
from gnuradio.otfs_sbl.dsp.arrays import complex_noise
from gnuradio.otfs_sbl.dsp.constellation import CONSTELLATIONS
from gnuradio.otfs_sbl.dsp.observation import Observation
from gnuradio.otfs_sbl.link.codes.nr import LIFTS, base_graph
from gnuradio.otfs_sbl.link.codes.wifi import LENGTH, base_matrix
from scipy.linalg import hadamard

from support import SHORT, SMALL, relative_error
from support.ldpc import new_decoder, sum_product

pytestmark = pytest.mark.usefixtures("instruction_set")


def observed(channels, config):
    return Observation(np.ones((len(channels), *config.shape), "c8"), channels, config.layout)


@pytest.mark.parametrize("config", [SMALL, SHORT], ids=["small", "short"])
def test_nodes_agree_with_the_time_domain_channel(config, rng):
    dopplers = np.array([0.3, -0.9, 1, 0.6]) * config.k_max
    channel = dsp.Channel([1, 0.6j, -0.4, 0.3], [0, 4, 2, 4], dopplers, noise_variance=0.5)
    sent, other = complex_noise(rng, 2 * config.cells).reshape(2, -1)
    expected = channel.apply(np.append(sent[-config.l_max :], sent), config)[config.l_max :]
    seen = observed([channel], config)
    assert relative_error(seen.echoes(sent), expected) < 3e-3
    matched = dsp.modulate(seen.matched(other[None])) * 0.5
    assert abs(np.vdot(other, expected) - np.vdot(matched, sent)) < 3e-3 * np.linalg.norm(expected)


@pytest.mark.parametrize(("length", "segment"), [(660, 16), (1000, 7), (64, 128)])
def test_correlate_taps(length, segment, rng):
    received, sent = complex_noise(rng, 2 * length).reshape(2, -1)
    products = np.array([received * np.roll(sent, tap).conj() for tap in range(9)]).T
    expected = np.add.reduceat(products, np.arange(0, length, segment))
    assert relative_error(_kernels.correlate_taps(received, sent, 9, segment), expected) < 1e-5


@pytest.mark.parametrize(("size", "hop"), [(256, 128), (2048, 1024), (1024, 768)])
def test_blocks_equal_the_exact_lmmse_of_two_static_antennas(size, hop, rng):
    taps, weights = complex_noise(rng, 6).reshape(2, 3), [4.0, 1.5]
    seen = observed([dsp.Channel(row, [3, 4, 5], [0, 0, 0]) for row in taps], SHORT)
    samples = complex_noise(rng, 2 * SHORT.cells).reshape(2, -1)
    responses = np.fft.fft(np.pad(taps, ((0, 0), (3, 0))), SHORT.cells)
    strength = np.dot(weights, abs(responses) ** 2)
    expected = np.fft.ifft(np.dot(weights, responses.conj() * np.fft.fft(samples)) / (strength + 1))
    found, gain = _kernels.equalise_blocks(
        samples, seen.gains, seen.spacing, weights, size, hop, 4, 0, 1
    )
    assert relative_error(found, expected) < 1e-3
    assert gain == pytest.approx(np.mean(strength / (strength + 1)), rel=1e-4)


def test_the_gain_of_long_blocks_shows_an_snr_of_60_db(rng):
    samples, gains = complex_noise(rng, 9000)[None], np.ones((1, 2, 1))
    _, gain = _kernels.equalise_blocks(samples, gains, 9000, [1e6], 2048, 1024, 0, 0, 1)
    assert 1 - gain == pytest.approx(1e-6, rel=1e-3)


def test_blocks_undo_a_common_doppler_exactly(rng):
    seen, sent = observed([dsp.Channel([1j], [2], [1.7])], SMALL), complex_noise(rng, SMALL.cells)
    omega = 2 * np.pi * 1.7 / SMALL.cells
    found, gain = _kernels.equalise_blocks(
        seen.echoes(sent), seen.gains, seen.spacing, [1], 64, 32, 2, omega, 1
    )
    assert relative_error(found[:600] / gain, sent[:600]) < 5e-3


def test_mask_removes_one_tone_and_keeps_another():
    tones = np.exp(2j * np.pi * np.outer([0.1, -0.3], np.arange(1001)))
    mask = np.tile(np.fft.fftfreq(64) < -0.1, (_kernels.short_time_blocks(1001, 64), 1))
    found = _kernels.mask_blocks(tones.sum(axis=0), mask)
    assert relative_error(found[64:-64], tones[1, 64:-64]) < 5e-3


def test_a_mask_is_hermitian(rng):
    x, y = complex_noise(rng, 600).reshape(2, -1)
    mask = rng.random((_kernels.short_time_blocks(300, 64), 64))
    masked_x, masked_y = (_kernels.mask_blocks(it, mask) for it in (x, y))
    assert np.vdot(y, masked_x) == pytest.approx(np.vdot(masked_y, x), abs=1e-3)


def test_nearest_words(rng):
    walsh, chips = hadamard(32), rng.standard_normal((32, 50))
    assert _kernels.nearest_words(chips) == (np.vstack((walsh, -walsh)) @ chips).argmax(0).tolist()


def test_gather_and_scatter(rng):
    runs, cells = [[2, 1], [5, 0], [7, 37], [50, 9]], np.r_[2, 7:44, 50:59]
    grid, values = complex_noise(rng, 59), complex_noise(rng, len(cells))
    assert np.allclose(_kernels.gather(grid, runs, 2, values), 2 * grid[cells] + values)
    added = _kernels.scatter(values, runs, grid) - grid
    assert np.allclose(added[cells], values, atol=1e-6) and not np.delete(added, cells).any()


@pytest.mark.parametrize("count", [1, 7, 16, 77, 4099])
def test_arithmetic_on_arrays(count, rng):
    x, y = complex_noise(rng, 2 * count).reshape(2, -1)
    ratios = rng.uniform(0, 0.9, count)
    assert np.allclose(_kernels.times(x, y), x * y, atol=1e-6)
    assert np.allclose(_kernels.times_real(x, ratios), x * ratios, atol=1e-6)
    assert _kernels.inner(x, y) == pytest.approx(np.vdot(x, y).real, abs=1e-4)
    for ratio in (ratios, ratios[:1]):
        limited = ((x - ratio * y) / (1 - ratio)).view(float).clip(-2, 2).view(complex)
        assert np.allclose(_kernels.divide_out(x, y, ratio, 2), limited, atol=1e-5)
    expected = 3 * x - 2 * y
    _kernels.add_scaled(x, 3, y, -2)
    assert np.allclose(x, expected, atol=1e-5)


@pytest.mark.parametrize(
    "size", [1, 2, 4, 8, 32, 128, 512, 3, 14, 96, 171, 122, 67, 1800, 4096, 8192]
)
@pytest.mark.parametrize("count", [1, 5, 37])
def test_transforms_are_numpys(size, count, rng):
    for given in {size, size // 2 + 1}:
        values = complex_noise(rng, count * given).reshape(count, given)
        for to_time, transform in ((False, np.fft.fft), (True, np.fft.ifft)):
            expected = transform(values, size, norm="ortho")
            assert relative_error(_kernels.row_spectra(values, to_time, size), expected) < 1e-6
            assert relative_error(_kernels.zak(values.T, to_time, size), expected.T) < 1e-6


@pytest.mark.parametrize(
    ("length", "size"), [(3, 2), (50, 4), (301, 16), (5000, 64), (700, 512), (3000, 1024)]
)
def test_a_mask_is_overlap_and_add(length, size, rng):
    samples, hop = complex_noise(rng, length), size // 2
    mask = rng.random((_kernels.short_time_blocks(length, size), size))
    window, padded = np.sin(np.pi * (np.arange(size) + 0.5) / size), np.pad(samples, (hop, size))
    for weights in (mask, mask[:1]):
        total = np.zeros(len(padded), complex)
        for block, row in enumerate(np.broadcast_to(weights, mask.shape)):
            part = np.s_[block * hop : block * hop + size]
            total[part] += window * np.fft.ifft(row * np.fft.fft(window * padded[part]))
        assert relative_error(_kernels.mask_blocks(samples, weights), total[hop:-size]) < 1e-5


@pytest.mark.parametrize("name", CONSTELLATIONS)
@pytest.mark.parametrize("count", [1, 17, 333])
def test_priors_enter_the_llrs_and_the_posterior_by_bayes_rule(name, count, rng):
    constellation = CONSTELLATIONS[name]
    points, bits = constellation.points, constellation.bits
    symbols, variance = complex_noise(rng, count), rng.uniform(0.3, 1, count)
    priors = rng.normal(0, 2, (count, bits))
    planar = priors.reshape(count * constellation.axes, -1).T
    ones = np.arange(len(points))[:, None] >> np.arange(bits)[::-1] & 1
    weights = np.exp(-(abs(symbols[:, None] - points) ** 2) / variance[:, None] - priors @ ones.T)
    weights /= weights.sum(axis=1, keepdims=True)

    llrs = constellation.planar_llrs(symbols, variance, planar).T.reshape(count, bits)
    assert np.allclose(llrs + priors, np.log(weights @ (1 - ones) / (weights @ ones)), atol=2e-3)
    soft = constellation.soften(symbols, variance, planar)
    assert np.allclose(soft.means, weights @ points, atol=1e-4)
    assert np.allclose(soft.variances, weights @ abs(points) ** 2 - abs(soft.means) ** 2, atol=1e-4)
    assert soft.variance == pytest.approx(soft.variances.mean(), rel=1e-4)


@pytest.mark.parametrize(("rate", "mean"), [("1/2", 2.5), ("2/3", 4.2), ("3/4", 5.2)])
def test_ldpc_decoder_follows_the_sum_product_algorithm(rate, mean, rng):
    shifts = base_matrix(rate)
    llrs = rng.normal(mean, np.sqrt(2 * mean), (19, LENGTH)).astype("f4")
    decoder = new_decoder(shifts, 81, 19)
    message, spent, failing = decoder.decode(llrs, 2)
    assert (spent, failing) == (2 * 19, 19)
    totals = sum_product(shifts, 81, llrs, 2)
    assert relative_error(decoder.extrinsic(), (totals - llrs).ravel()) < 0.25
    assert message.mean() == pytest.approx(np.mean(totals[:, : len(message) // 19] < 0), rel=0.12)


@pytest.mark.parametrize("lift", [2, 7, 16, 31, 32, 33, 104, 384])
def test_any_lift_decodes_what_it_encodes(lift, rng):
    shifts = base_graph(1, LIFTS.get(lift, 0))
    message = rng.integers(0, 2, (2, 22 * lift), np.uint8)
    words = _kernels.BaseGraph(shifts, lift).encode(message, core=4)
    llrs = (1 - 2.0 * words) * 3 + rng.normal(0, np.sqrt(6), words.shape)
    found, _, failing = new_decoder(shifts, lift, 2).decode(llrs, 20)
    assert failing == 0 and np.array_equal(found, message.ravel())


def test_thirty_certain_messages_do_not_overflow_a_bit():
    """One wrong bit that no message can turn keeps the decoder going."""
    llrs = np.full((1, 68 * 8), 1e3)
    llrs[0, -1] = -1e3
    bit_of = np.r_[: llrs.size, [llrs.size - 1] * 3]
    graph = _kernels.BaseGraph(base_graph(1, 0), 8)
    code = _kernels.LdpcCode(graph, bit_of, np.zeros(llrs.shape), [22 * 8])
    message, spent, _ = _kernels.LdpcDecoder(code).decode(llrs.take(bit_of), 50)
    assert spent == 50 and not message.any()


def test_ldpc_decoder_goes_on_where_it_stopped_and_is_certain_of_what_has_passed(rng):
    llrs = rng.normal(3.2, np.sqrt(6.4), (19, LENGTH)).astype("f4")
    llrs[17] = rng.normal(0, 2, LENGTH)
    in_steps, at_once = (new_decoder(base_matrix("1/2"), 81, 19) for _ in range(2))
    in_steps.decode(llrs, 3)
    message, _, failing = in_steps.decode(llrs, 27)
    assert np.array_equal(message, at_once.decode(llrs, 30)[0])
    assert failing == 1 and not np.delete(message.reshape(19, -1), 17, axis=0).any()
    extrinsic = in_steps.extrinsic().reshape(llrs.shape)
    assert np.delete(extrinsic, 17, axis=0).min() > 30 and abs(extrinsic[17]).mean() < 1


@pytest.mark.parametrize("width", [1, 16, 21])
def test_a_subcarriers_precision_is_that_of_the_exact_lmmse(width, rng):
    """A symbol whose gain changes in time, but not in frequency, is diagonal in time."""
    snrs, others = rng.exponential(20, (4, 3, 1)), rng.uniform(0.01, 1, 3)
    found = _kernels.subcarrier_precisions(
        np.repeat(snrs, width, axis=2), np.ones((4, 3, width)), np.full(4, 0.25), others
    )
    spread = hadamard(4) / 2
    for row, gains, prior in zip(found, snrs[..., 0].T, others, strict=True):
        error = np.linalg.inv(spread.T * gains @ spread + np.eye(4) / prior)[0, 0]
        assert row == pytest.approx(np.full(width, 1 / error - 1 / prior), rel=1e-4)


def test_subcarriers_that_are_partly_erased_agree_with_numpy(rng):
    snrs, kept = rng.exponential(20, (4, 3, 37)), rng.uniform(0.01, 1.1, (4, 3, 37))
    shares, others = rng.dirichlet(np.ones(4)), rng.uniform(0.01, 1, 3)
    left = kept / (kept + others[:, None] * snrs)
    shown, unknown = (
        np.average(it, 0, shares) for it in (snrs * left, kept * left + (1 - kept).clip(0))
    )
    assert np.allclose(_kernels.subcarrier_precisions(snrs, kept, shares, others), shown / unknown)


@pytest.mark.parametrize(
    "call",
    [
        lambda: _kernels.sample_paths([1], [5], [0], 1, 4, 3, 5),
        lambda: _kernels.filter_nodes(np.zeros((1, 2, 3)), 4, np.zeros(5)),
        lambda: _kernels.correlate_taps(np.zeros(4), np.zeros(4), 5, 2),
        lambda: _kernels.mask_blocks(np.zeros(16), np.zeros((2, 8))),
        lambda: _kernels.subcarrier_precisions(*np.ones((2, 4, 3, 2)), np.ones(4), np.ones(2)),
        lambda: _kernels.gather(np.zeros(4), [[2, 3]], 1, None),
        lambda: _kernels.scatter(np.zeros(2), [[0, 3]], np.zeros(4)),
        lambda: _kernels.times(np.zeros(2), np.zeros(3)),
        lambda: _kernels.mask_blocks(np.zeros(16), np.zeros((1, 6))),
        lambda: _kernels.soften(np.zeros(4), 4, 1, np.ones(1), np.ones(4)),
        lambda: _kernels.equalise_blocks(
            np.zeros((1, 8)), np.zeros((1, 3, 5)), 4, [1], 4, 2, 0, 0, 1
        ),
        lambda: new_decoder(base_matrix("1/2"), 81, 1).extrinsic(),
        lambda: _kernels.BaseGraph(np.zeros((1, 25)), 4),
        lambda: _kernels.LdpcCode(_kernels.BaseGraph([[0, 1]], 4), [8], np.zeros((1, 8)), [4]),
        lambda: _kernels.LdpcCode(_kernels.BaseGraph([[0, 1]], 4), [0] * 33, np.zeros((1, 8)), [4]),
    ],
)
def test_sizes_are_checked(call):
    with pytest.raises(ValueError):
        call()
