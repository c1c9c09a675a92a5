"""Each kernel against NumPy, on every instruction set, and each set against the portable one."""

import itertools

import numpy as np
import pytest
from gnuradio.otfs_sbl import _kernels, dsp, link
from gnuradio.otfs_sbl.dsp.arrays import complex_noise
from gnuradio.otfs_sbl.dsp.constellation import CONSTELLATIONS
from gnuradio.otfs_sbl.dsp.detectors.mp import build_graph, start_passing
from gnuradio.otfs_sbl.dsp.estimators.ray_model import ray_model_of
from gnuradio.otfs_sbl.dsp.observation import Observation
from gnuradio.otfs_sbl.dsp.sparse.ifsbl import ifsbl, ifsbl_identity
from gnuradio.otfs_sbl.dsp.sparse.problem import Dictionary
from gnuradio.otfs_sbl.dsp.sparse.settings import SolverSettings
from gnuradio.otfs_sbl.sim.benchmarks import reference

from support import PAPER, SHORT, SMALL, received_frame, relative_error

PATHS = dsp.Channel([1, 0.6j, -0.4, 0.3], [0, 2, 4, 4], [0.3, -1.6, 1, 2.2])
pytestmark = pytest.mark.usefixtures("instruction_set")

RAGGED = [1, 15, 17, 333, 5000]


def test_zak_pads_with_zeros(rng):
    grid = complex_noise(rng, 7 * 19).reshape(7, 19)
    expected = np.fft.fft(grid, 12, axis=0, norm="ortho")
    assert relative_error(_kernels.zak(grid, False, 12), expected) < 1e-6


@pytest.mark.parametrize("count", RAGGED)
def test_power_and_measure_samples(count, rng):
    samples = complex_noise(rng, count)
    assert np.allclose(_kernels.power(samples), abs(samples) ** 2, rtol=1e-5)
    spoilt, copy = np.append(samples, np.complex64(complex(np.nan, 1e20))), np.ones(count + 1, "c8")
    total, energy, clipped, _, invalid = _kernels.measure_samples(spoilt, 1, copy)
    assert (total, energy) == pytest.approx((samples.sum(), np.sum(abs(samples) ** 2)), rel=1e-4)
    assert (clipped, invalid) == (np.sum(abs(samples.view("f4")) >= 1) + 1, 2)
    assert np.array_equal(copy, np.append(samples, 0))


@pytest.mark.parametrize("name", CONSTELLATIONS)
@pytest.mark.parametrize("count", RAGGED)
def test_demap(name, count, rng):
    constellation = CONSTELLATIONS[name]
    symbols, variance = complex_noise(rng, count), rng.uniform(0.3, 1, count)
    weights = np.exp(-(abs(symbols[:, None] - constellation.points) ** 2) / variance[:, None])
    ones = np.arange(len(constellation.points))[:, None] >> np.arange(constellation.bits)[::-1] & 1
    expected = np.log(weights @ (1 - ones) / (weights @ ones))
    assert np.allclose(constellation.llrs(symbols, variance), expected.ravel(), atol=1e-3)


@pytest.mark.parametrize("name", CONSTELLATIONS)
def test_edge_iterations(name, rng):
    config = SMALL.replace(constellation=name)
    _, grid, channel = received_frame(config, PATHS, 12, rng)
    layout, is_data = config.layout, config.layout.is_data
    graph = build_graph(Observation.of(grid, channel, layout))
    passing = start_passing(graph, layout)
    for symbols, variances in itertools.islice(reference.mp_iterations(graph, layout, 0.7), 4):
        found = passing.iterate(graph.noise, 0.7)
        assert relative_error(found[0][:, : SMALL.m][is_data], symbols[is_data]) < 2e-3
        assert relative_error(found[1][:, : SMALL.m][is_data], variances[is_data]) < 2e-3


@pytest.mark.parametrize("rule", ["none", "literal", "repaired"])
def test_ifsbl_identity(rule, rng):
    y = complex_noise(rng, 101).astype(complex)
    y[[3, 50, 100]] += 12, -9j, 20
    y /= np.sqrt(np.mean(abs(y) ** 2))
    settings = SolverSettings(max_iterations=40, tolerance=1e-5)
    expected = ifsbl(Dictionary(np.eye(101)), y, rule, settings)
    found = ifsbl_identity(y, rule, settings)
    assert relative_error(found.taps, expected.taps) < 1e-3
    assert found.noise_variance == pytest.approx(expected.noise_variance, rel=1e-2)


def test_fit_rays_reaches_the_least_squares_fit(rng):
    model, positions = ray_model_of(PAPER.layout), np.array([5.3, 17.75, 19.2])
    observed = np.array([3, 2j, -1]) @ model.atoms_at(positions) + complex_noise(
        rng, len(model.rows), 1e-4
    )
    fit = (
        np.zeros(1, "i4"),
        np.zeros((1, _kernels.MAX_RAYS), "f4"),
        np.zeros((1, _kernels.MAX_RAYS, 1), "c8"),
    )
    atoms = model.shapes, model.search, model.candidates, *model.limits
    left = _kernels.fit_rays(
        *atoms, observed[None], model.everywhere[:1], 1e-4, 1e-3, 12, 10**6, *fit
    )
    found = model.atoms_at(fit[1][0, : fit[0][0]].astype(float))
    gains = np.linalg.lstsq(found.T, observed, rcond=None)[0]
    assert np.sort(fit[1][0, : fit[0][0]]) == pytest.approx(positions, abs=0.02)
    assert relative_error(fit[2][0, :3, 0], gains) < 2e-3
    assert np.allclose(left[0], observed - gains @ found, atol=3e-3)


@pytest.mark.parametrize("count", RAGGED)
def test_shape_pulses(count, rng):
    symbols, pulse = complex_noise(rng, count), rng.standard_normal(10).astype("f4")
    expected = np.append(np.convolve(np.kron(symbols, [1, 0]), pulse), 0)
    expected /= np.maximum(abs(expected) / 3, 1)
    assert relative_error(_kernels.shape_pulses(symbols, pulse, 3), expected) < 1e-5


@pytest.mark.parametrize("count", RAGGED[:4])
def test_sample_symbols(count, rng):
    samples, bank = complex_noise(rng, 600), rng.standard_normal((5, 10)).astype("f4")
    cleaned = np.pad(2 * (samples - 0.5j) * np.exp(-0.1j * np.arange(600)), 700)
    found = _kernels.sample_symbols(samples, bank, 0.5j, 2, 0.1, 2, np.array([-3, 20.25]), count)
    for run, (start, phase) in zip(found, [(-3, 0), (20, 1)], strict=True):
        expected = np.correlate(cleaned, bank[phase])[700 + start - 4 :: 2][:count]
        assert relative_error(run, expected) < 1e-4


def test_resample(rng):
    samples, bank = complex_noise(rng, 100), rng.standard_normal((5, 8)).astype("f4")
    found = _kernels.resample(samples, np.repeat(bank, 2, axis=1), 0.5, 1.25, 74)
    places = [divmod(2 + 5 * index, 4) for index in range(74)]
    assert (
        relative_error(found, [samples[at : at + 8] @ bank[phase] for at, phase in places]) < 1e-5
    )


@pytest.mark.parametrize("count", RAGGED)
def test_add_echoes(count, rng):
    samples, taps = complex_noise(rng, count + 7), rng.standard_normal((2, 5))
    gains, omegas, found = complex_noise(rng, 4), rng.uniform(-3, 3, 4), np.ones(count, "c8")
    _kernels.add_echoes(samples, [3, 0], taps, [3, 4], gains, omegas, found)
    rays = np.exp(1j * np.outer(np.arange(count), omegas)) * gains
    first, second = np.correlate(samples[3:], taps[0]), np.correlate(samples[:-3], taps[1])
    assert relative_error(found, 1 + rays[:, :3].sum(axis=1) * first + rays[:, 3] * second) < 1e-5


def test_correlations(rng):
    samples, template = complex_noise(rng, 160), complex_noise(rng, 12)
    expected = np.correlate(samples, template)
    pieces = _kernels.correlate_pieces(samples[:43], template.reshape(3, 4), 32)
    assert relative_error(pieces.sum(axis=0), expected[:32]) < 1e-5


def test_whole_receivers_agree_with_the_portable_path(instruction_set, rng):
    _, grid, _ = received_frame(SMALL, PATHS, 15, rng)

    names = "amp", "mp", "ep", "lmmse"

    def results():
        channel = dsp.estimate_channel(grid, SMALL)
        (frame,) = link.receive(link.transmit([b"same"], SHORT), SHORT)
        assert frame.packets == [b"same"]
        return [frame.symbols, *(dsp.detect(grid, channel, SMALL, it).symbols for it in names)]

    found = results()
    _kernels.use_instruction_set("portable")
    for ours, portable in zip(found, results(), strict=True):
        assert relative_error(ours, portable) < 5e-3


@pytest.mark.parametrize(
    "call",
    [
        lambda: _kernels.zak(np.zeros(4), True),
        lambda: _kernels.demap(np.zeros(4), 3, 1, np.ones(1), None),
        lambda: _kernels.correlate_pieces(np.zeros(20), np.zeros((2, 4)), 16),
        lambda: _kernels.resample(np.zeros(9), np.zeros((2, 16)), 0, 1, 3),
    ],
)
def test_sizes_are_checked(call):
    with pytest.raises(ValueError):
        call()


def test_ray_levels(rng):
    residual, counts = complex_noise(rng, 8 * 42).reshape(8, 42), np.arange(8) % 3
    residual[5] *= 10
    found = _kernels.ray_levels(residual, counts, 2, 1.5)
    for (disturbance, noise, rough), left in zip(found, np.hsplit(residual, 2), strict=True):
        plain = np.sum(abs(left) ** 2, axis=1) / (21 - 1.5 * counts)
        sums = np.sum(abs(left[:, 1:] + left[:, :-1]) ** 2, axis=1) / (2 * (20 - 1.5 * counts))
        assert np.allclose(rough, sums)
        assert np.allclose([disturbance, noise], [np.delete(it, 5).mean() for it in (plain, sums)])


@pytest.mark.parametrize(("delay", "slip"), [(20.3, 0.5), (25.9, -0.2), (17.6, 0)])
def test_survey_finds_a_paths_delay_doppler_and_drift(delay, slip):
    block, half, column = np.ogrid[:128, :2, :45]
    time = column + half / 2 - delay - slip * (block - 63.5) / 128
    pulse = np.sinc(time) * (np.sinc(time / 4 - 0.5) + np.sinc(time / 4 + 0.5))
    strips = 3 * pulse * np.exp(2j * np.pi * 70 * block / 128)
    row, first, phase, found = _kernels.survey_pilot(strips, 10, 110, 37, 23, 10, 4, 0.6, 0.25)
    assert 10 + row + 18 == pytest.approx(70, abs=1)
    assert first + 11 == pytest.approx(delay, abs=1.5)
    assert phase == pytest.approx(delay - round(delay), abs=0.02)
    assert found == pytest.approx(slip, abs=0.03)


@pytest.mark.parametrize(("rows", "given", "columns"), [(1, 8, 0), (3, 100, 120), (2, 333, 1024)])
def test_row_spectra_are_those_of_the_padded_rows(rng, rows, given, columns):
    values = complex_noise(rng, rows * given).reshape(rows, given)
    for to_time, transform in ((False, np.fft.fft), (True, np.fft.ifft)):
        found = _kernels.row_spectra(values, to_time=to_time, columns=columns)
        assert relative_error(found, transform(values, columns or None, norm="ortho")) < 1e-5
