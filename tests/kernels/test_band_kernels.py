"""The kernels of cleaning and acquisition, each against NumPy."""

import numpy as np
import pytest
from gnuradio.otfs_sbl import _kernels
from gnuradio.otfs_sbl.dsp.arrays import complex_noise
from gnuradio.otfs_sbl.link.reception.cleaning.outliers import Rule

from support import relative_error

pytestmark = pytest.mark.usefixtures("instruction_set")
RULE = Rule(share=1, group=1, smoothing=3, lowest=2, certain=12, contrast=3, flank=4, widest=99)


@pytest.mark.parametrize("count", [1, 44, 64, 200])
def test_matched_filter_takes_the_image_off(count, rng):
    samples, bank = complex_noise(rng, 600), rng.standard_normal((2, 40)).astype("f4")
    mended = (samples - 0.5j) - (0.1 + 0.2j) * (samples - 0.5j).conj()
    expected = np.correlate(2 * mended * np.exp(-0.3j * np.arange(600)), bank[0])[11:][: 2 * count]
    found = _kernels.sample_symbols(samples, bank, 0.5j, 2, 0.3, 2, [30, 31], count, 0.1 + 0.2j)
    assert relative_error(found.T, expected) < 1e-4


def test_cell_powers_and_mean_square(rng):
    samples = complex_noise(rng, 333) + np.complex64(2 - 1j)
    powers, mean, variance = _kernels.cell_powers(samples)
    cells = abs(samples[:320] - samples[:320].mean()).reshape(10, 32) ** 2
    assert relative_error(powers, cells.mean(axis=1)) < 1e-4
    assert (mean, variance) == pytest.approx((samples[:320].mean(), cells.mean()), rel=1e-4)

    weights = rng.random(333)
    parts = (weights[:-11] * (samples[11:] - samples[:-11])).reshape(7, 46)
    squares, energies = np.sum(parts**2, axis=1), np.sum(abs(parts) ** 2, axis=1)
    mean = squares.sum() / energies.sum()
    spread = np.sum(abs(squares - mean * energies) ** 2) / energies.sum() ** 2
    expected = mean, spread, np.mean(energies**2) / energies.mean() ** 2
    found = _kernels.mean_square(samples, np.repeat(weights, 2), 11, 7)
    assert found == pytest.approx(expected, rel=1e-3)


def test_spectra_and_the_way_back(rng):
    samples, window = complex_noise(rng, 70), rng.random(20).astype("f4")
    starts, twice = np.array([0, 9, 31, 50]), np.repeat(window, 2)
    expected = np.fft.fft([(samples[start : start + 20] - 1j) * window for start in starts])
    spectra, powers = _kernels.short_spectra(samples, 1j, twice, starts)
    assert relative_error(spectra, expected) < 1e-5
    assert relative_error(powers, abs(expected) ** 2) < 1e-5
    assert relative_error(_kernels.power_spectrum(samples, 1j, twice, starts), powers.sum(0)) < 1e-5
    thirds = [powers[0], powers[1], (3 * powers[2] + powers[3]) / 4]
    assert relative_error(_kernels.steady_spectrum(powers, [5, 2, 1, 3]), np.min(thirds, 0)) < 1e-5

    weights = rng.random(70)
    for shares in rng.integers(0, 256, (4, 20), np.uint8), rng.integers(0, 256, (1, 20), np.uint8):
        left, found = samples.copy(), samples.copy()
        for start, taken in zip(starts, np.fft.ifft(expected * shares / 255), strict=True):
            left[start : start + 20] -= taken * window * weights[start : start + 20]
        _kernels.subtract_shares(spectra, shares, twice, starts, np.repeat(weights, 2), found)
        assert relative_error(found, left) < 1e-5
    with pytest.raises(ValueError, match="outside"):
        _kernels.short_spectra(samples, 0, twice, [51])


def test_outliers_are_strong_or_sharp_and_fading_is_neither():
    fading = 1 + 4 * np.exp(-(((np.arange(500) - 100) / 25) ** 2))
    assert RULE.gains(fading) is None
    assert RULE.gains(np.zeros(500)) is None
    powers = fading.copy()
    powers[300:320], powers[400:410], powers[100] = 5, 1000, 1e4
    gains = RULE.gains(powers)
    assert list(np.flatnonzero(gains < 1)) == [100, *range(300, 320), *range(400, 410)]
    assert gains[405] == pytest.approx(fading.mean() / 1000, rel=0.2)
    weighed = RULE._replace(group=5).gains(np.repeat(fading, 5), np.repeat(powers / fading, 5))
    assert np.allclose(weighed, gains, rtol=1e-3)


def test_correlation_peaks_add_antennas_and_neighbours(rng):
    samples, spectra = complex_noise(rng, 320).reshape(2, -1), complex_noise(rng, 64).reshape(2, -1)
    places, heights = _kernels.correlation_peaks(samples, spectra, 48, 24, 3)
    for which, block, cell in np.ndindex(2, 3, 2):
        middle = np.fft.fft(samples[:, 48 * block :][:, :64])[:, np.r_[:16, 48:64]]
        powers = abs(np.fft.ifft(middle * spectra[which]))[:, 12 * cell :][:, :14] ** 2
        sums = np.convolve((powers.T / powers.mean(axis=1)).sum(axis=1), np.ones(3), "valid")
        assert places[which, 2 * block + cell] == 48 * block + 24 * cell + 2 * sums.argmax()
        assert heights[which, 2 * block + cell] == pytest.approx(sums.max(), rel=1e-4)


@pytest.mark.parametrize("blanked", [0, 300])
def test_best_match_finds_delay_and_frequency_at_the_height_of_the_overlap(blanked, rng):
    known = np.exp(2j * np.pi * rng.random(256))
    samples = np.repeat(np.exp(2j * np.pi * rng.random(400)), 2).astype("c8")
    samples[61:573:2] = known * np.exp(2j * np.pi * 5 / 512 * np.arange(256))
    samples[:blanked] = 0
    bank = np.array([[1, 0], [0, 1]], "f4")
    height, delay, place = _kernels.best_match(
        samples[None], bank, 0, known.reshape(-1, 8), 40, 32, 9
    )
    assert (delay, place) == (21, pytest.approx(5, abs=0.05))
    assert height == pytest.approx(256 - max(blanked - 61, 0) / 2, rel=0.06)
