import numpy as np
import pytest
from gnuradio.otfs_sbl import dsp
from gnuradio.otfs_sbl.channels.frame_stream import StreamChannel
from gnuradio.otfs_sbl.dsp.channel import response_power
from scipy.special import j0

from support import PAPER, SMALL, relative_error


def test_channel_follows_its_equation(rng):
    paths = [(1, 0, 0.3), (0.5j, 3, -1.7), (-0.2, 3, 2)]
    sent = rng.standard_normal(2 * SMALL.frame_length).view(complex)
    q = np.arange(SMALL.cells)
    expected = sum(
        gain * np.exp(2j * np.pi * doppler * (q - delay) / SMALL.cells) * sent[4 + q - delay]
        for gain, delay, doppler in paths
    )
    received = dsp.Channel(*zip(*paths, strict=True)).apply(sent, SMALL)
    assert relative_error(received[4:], expected) < 1e-5


def test_fractional_delay_delays_a_tone():
    time = np.arange(200)
    received = dsp.Channel([1], [6.3], [0]).apply(np.exp(0.5j * time), PAPER)
    assert np.allclose(np.angle(received * np.exp(-0.5j * (time - 6.3)))[20:], 0, atol=0.01)


@pytest.mark.parametrize("name", ["eva-paper", "epa", "eva", "etu"])
def test_mean_power_is_one_and_normalize_makes_it_exact(name, rng):
    config = PAPER.replace(n=32, k_max=4)

    def powers(count, **options):
        draws = (dsp.ChannelModel(name, **options).draw(config, rng) for _ in range(count))
        return [response_power(draw.impulse_response(config)) for draw in draws]

    assert np.mean(powers(300, los_db=-3)) == pytest.approx(1, abs=0.08)
    assert powers(3, normalize=True) == pytest.approx([1] * 3, abs=1e-4)


def test_profiles_have_their_delays_and_dopplers(rng):
    paper = dsp.ChannelModel(fractional_doppler=False).draw(PAPER, rng)
    assert paper.delays.tolist() == [0, 0, 1, 2, 3, 6, 9, 14, 20]
    assert np.all(paper.dopplers % 1 == 0) and abs(paper.dopplers).max() <= 16
    assert np.ptp(dsp.ChannelModel("etu").draw(PAPER, rng).delays) == pytest.approx(9.6)


def test_jakes_autocorrelation_is_the_bessel_function(rng):
    draw = dsp.ChannelModel("epa", jakes=True, fixed_powers=True).draw(PAPER, rng)
    lags = np.linspace(0, 0.1, 20)
    correlation = np.exp(2j * np.pi * np.outer(lags, draw.dopplers)) @ abs(draw.gains) ** 2
    assert np.allclose(correlation, j0(2 * np.pi * PAPER.doppler_bins(500) * lags), atol=0.02)


def test_stream_fades_on_without_a_jump(rng):
    model = dsp.ChannelModel("paths", paths=[(1, 2, 0.77)])
    stream = StreamChannel(SMALL, model, 200, rng)
    received = np.concatenate([stream.process(np.ones(SMALL.frame_length)) for _ in range(3)])[2:]
    turn = np.exp(2j * np.pi * 0.77 / SMALL.cells)
    assert np.allclose(received[1:] / received[:-1], turn, atol=1e-5)


def test_nmse_of_a_doppler_error_has_its_closed_form():
    truth, estimate = dsp.Channel([1], [0], [0]), dsp.Channel([1], [0], [0.1])
    assert dsp.nmse(truth, estimate, PAPER) == pytest.approx(2 - 2 * np.sinc(0.2), rel=1e-3)


def test_doppler_rates_are_the_seventh_argument():
    assert dsp.Channel([1], [0], [0], 0, 0, 0, [2]).doppler_rates == [2]


def test_cyclic_echoes_are_those_behind_a_prefix(rng):
    config, body = dsp.FrameConfig.preset("air"), rng.standard_normal(2 * 128**2).view(complex)
    channel = dsp.Channel([1, 0.5j, 0.3], [0, 7.4, 22], [17.9, -3.2, 0])
    expected = channel.apply(np.append(body[-22:], body), config)[22:]
    assert np.mean(abs(channel.cyclic_echoes(body, config) - expected) ** 2) < 1e-5
