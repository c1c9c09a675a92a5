import numpy as np
import pytest
from gnuradio.otfs_sbl import dsp
from gnuradio.otfs_sbl.dsp.estimators import ESTIMATORS
from gnuradio.otfs_sbl.dsp.estimators.pilot_model import pilot_model_of

from support import PAPER, SMALL, received_frame, relative_error

BLOCKS = [(1, 1), (3, 1), (1, 3), (3, 2)]
EVA = dsp.ChannelModel(normalize=True)


def block_config(rows, columns):
    return SMALL.replace(pilot_rows=rows, pilot_columns=columns)


@pytest.mark.parametrize("block", BLOCKS)
def test_phi_agrees_with_the_time_domain_channel(block, rng):
    config = block_config(*block)
    model = pilot_model_of(config.layout)
    taps = rng.standard_normal(2 * len(model.delays)).view(complex) * (abs(model.dopplers) <= 2)
    _, grid, _ = received_frame(config, dsp.Channel(taps, model.delays, model.dopplers), 200, rng)
    assert relative_error(model.phi @ taps, model.cut(config.layout.echoes(grid))) < 1e-5


@pytest.mark.parametrize("block", BLOCKS)
def test_pilot_response_agrees_at_fractional_dopplers(block):
    config = block_config(*block)
    channel = dsp.Channel([1, 0.5j], [1, 4], [-1.3, 0.6])
    sent = dsp.modulate(dsp.build_grid(np.zeros(config.data_symbols), config))
    grid = dsp.demodulate(channel.apply(np.append(sent[-4:], sent), config)[4:], config.shape)
    model = pilot_model_of(config.layout)
    expected = model.responses(channel.delays, channel.dopplers) @ channel.gains
    assert relative_error(model.cut(config.layout.echoes(grid)), expected) < 1e-5


@pytest.mark.parametrize("method", ESTIMATORS)
@pytest.mark.parametrize("block", BLOCKS)
def test_every_estimator_finds_whole_bin_paths(method, block, rng):
    config = block_config(*block).replace(n=40, k_max=4)
    _, grid, truth = received_frame(config, dsp.Channel([1, 0.5j], [1, 4], [-1, 2]), 20, rng)
    assert dsp.nmse(truth, dsp.estimate_channel(grid, config, method), config) < 0.01


@pytest.mark.parametrize("method", ESTIMATORS)
@pytest.mark.parametrize("gain", [1e-4, 1e4])
def test_gain_changes_nothing(method, gain, rng):
    _, grid, _ = received_frame(PAPER, EVA, 12, rng)
    plain, scaled = (dsp.estimate_channel(grid * it, PAPER, method) for it in (1, gain))
    rescaled = dsp.Channel(scaled.gains / gain, scaled.delays, scaled.dopplers)
    assert dsp.nmse(plain, rescaled, PAPER) < 1e-5
    assert scaled.noise_variance / gain**2 == pytest.approx(plain.noise_variance, rel=1e-2)


@pytest.mark.parametrize("snr_db", [0, 10, 25])
def test_default_estimator_learns_the_noise(snr_db, rng):
    grids = (received_frame(PAPER, EVA, snr_db, rng)[1] for _ in range(10))
    learnt = np.mean([dsp.estimate_channel(grid, PAPER).noise_variance for grid in grids])
    assert 10 * np.log10(learnt) == pytest.approx(-snr_db, abs=0.5)


def test_solver_settings_take_effect(rng):
    _, grid, _ = received_frame(PAPER, EVA, 12, rng)

    def iterations(**settings):
        return dsp.estimate_channel(grid, PAPER, "ifsbl-t", **settings).iterations

    assert iterations(max_iterations=3) == 3
    assert iterations(tolerance=1e-3) < iterations() < iterations(shrink=1)


@pytest.mark.parametrize("value", [0, np.nan, np.inf])
def test_unusable_grid_is_refused(value):
    with pytest.raises(ValueError, match="zeros"):
        dsp.estimate_channel(np.full(PAPER.shape, value), PAPER)
