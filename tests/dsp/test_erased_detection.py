"""OFDM's exact equaliser, where interference was cut out and the noise changes."""

import numpy as np
import pytest
from gnuradio.otfs_sbl import dsp
from gnuradio.otfs_sbl.dsp.arrays import complex_noise
from gnuradio.otfs_sbl.dsp.detectors import ChosenDetector
from gnuradio.otfs_sbl.dsp.detectors.beliefs import blank_prior
from gnuradio.otfs_sbl.dsp.erasures import Erasures
from gnuradio.otfs_sbl.dsp.observation import Observation

from support import AIR

OFDM = AIR.replace(waveform="ofdm")
NOISE = 1e-3
PATHS = dsp.Channel([1, 0.6j, -0.4], [0, 3, 7], [1, -9, 12], NOISE)
BLANK = blank_prior(OFDM.data_symbols)


def heard(antennas, erased):
    """The symbols, and their observation. The first antenna loses a tenth of time and band."""
    rng, layout = np.random.default_rng(0), OFDM.layout
    in_time, in_band = np.ones((antennas, OFDM.body_length), "f4"), np.ones((antennas, 512), "f4")
    in_time[0, np.arange(OFDM.body_length) % 4000 < 400] = in_band[0, 40:90] = 0
    erasures = Erasures(in_time, in_band) if erased else Erasures()
    sent = rng.choice(layout.constellation.points, OFDM.data_symbols).astype("c8")
    echo = PATHS.apply(layout.waveform.to_samples(layout.grid_of(sent)), OFDM)
    noise = complex_noise(rng, in_time.size, NOISE).reshape(in_time.shape)
    samples = erasures.apply((echo + noise).astype("c8"))
    grids = np.array(list(map(layout.waveform.to_grid, samples)))
    return sent, Observation(grids, [PATHS] * antennas, layout, samples, erasures)


def test_it_converges_beside_a_notch_and_blanks_together():
    sent, seen = heard(1, erased=True)
    found = ChosenDetector("ici", OFDM)(seen, BLANK)
    assert np.median(abs(found.symbols - sent) ** 2) < 3 * NOISE


@pytest.mark.parametrize("antennas", [1, 2])
@pytest.mark.parametrize("erased", [False, True])
def test_an_earlier_round_at_another_noise_leaves_no_trace(antennas, erased):
    detect, noise = ChosenDetector("ici", OFDM), [30 * NOISE, NOISE][:antennas]
    used, fresh = (heard(antennas, erased)[1] for _ in range(2))
    detect(used, BLANK)
    first, second = (detect(it.with_noise(noise), BLANK).variance for it in (used, fresh))
    assert np.allclose(first, second, rtol=1e-3)


def test_a_prior_may_be_changed_between_calls():
    prior = dsp.Prior(BLANK.means, 1.0)
    assert prior.mean_variance == 1
    prior.variance = np.full(OFDM.data_symbols, 0.25)
    assert prior.mean_variance == 0.25
