import numpy as np
import pytest
from gnuradio.otfs_sbl import link
from gnuradio.otfs_sbl.dsp.arrays import complex_noise
from gnuradio.otfs_sbl.dsp.resampler import resampler_for, resampler_to
from hypothesis import given, settings
from hypothesis import strategies as st

from support import AIR, packets_in, relative_error

LINK = 3.84e6
RADIOS = [(4e6, 0), (100e6 / 26, 0), (3.2e6, 0), (LINK, 3e5), (10e6, -3e6), (61.44e6, 20e6)]


def tone(hertz, rate, count, delay=0):
    return np.exp(2j * np.pi * hertz * (np.arange(count) - delay) / rate).astype("c8")


@pytest.mark.parametrize(("rate", "offset"), RADIOS)
@pytest.mark.parametrize("hertz", [-1.15e6, 0.3e6])
def test_a_tone_keeps_its_place_and_its_time(rate, offset, hertz):
    down, up = resampler_for(rate, LINK, offset), resampler_to(rate, LINK, offset)
    late = down.delay * LINK / rate
    found = down.process(tone(hertz + offset, rate, 40_000))
    assert relative_error(found[100:], tone(hertz, LINK, len(found), late)[100:]) < 2e-3
    late = up.delay * rate / LINK
    found = up.process(tone(hertz, LINK, 4000))
    expected = tone(hertz, rate, len(found), late) * tone(offset, rate, len(found))
    assert relative_error(found[1000:], expected[1000:]) < 2e-3


@pytest.mark.parametrize("hertz", [2.7e6, -3.84e6, 4.9e6])
def test_a_neighbour_does_not_alias_into_the_band(hertz):
    assert abs(resampler_for(10e6, LINK).process(tone(hertz, 10e6, 4000))[100:]).max() < 2e-3


@settings(max_examples=20)
@given(st.sampled_from(RADIOS), st.lists(st.integers(0, 3000), max_size=5), st.booleans())
def test_pieces_and_antennas_make_no_difference(radio, cuts, sending):
    rate, offset = radio
    make = resampler_to if sending else resampler_for
    samples = complex_noise(np.random.default_rng(1), 6000).reshape(2, -1)
    converter = make(rate, LINK, offset)
    pieces = [converter.process(it) for it in np.split(samples, sorted(cuts), axis=1)]
    for row, found in zip(samples, np.concatenate(pieces, axis=1), strict=True):
        expected = make(rate, LINK, offset).process(row)
        assert abs(len(found) - len(expected)) <= 1
        assert relative_error(found[: len(expected) - 1], expected[:-1]) < 2e-3


def test_flush_gives_the_last_sample():
    converter = resampler_for(4e6, LINK)
    converter.process(np.eye(1, 100, 99, "c8")[0])
    assert converter.flush().sum() == pytest.approx(LINK / 4e6, abs=0.01)


@pytest.mark.parametrize(("rate", "offset"), [(2e6, 0), (1e9, 0), (4e6, 1.1e6), (np.nan, 0)])
def test_a_signal_that_does_not_fit_is_refused(rate, offset):
    with pytest.raises(ValueError, match="use a number from"):
        resampler_for(rate, LINK, offset)


@pytest.mark.parametrize("rate", [2.4e6, 4e6, 10e6])
def test_bursts_at_a_radios_rate(rng, rate):
    packets = [rng.bytes(1500), rng.bytes(1500)]
    samples = np.concatenate([*link.transmit(packets, sample_rate=rate)])
    assert len(samples) == pytest.approx(2 * 33972 * rate / LINK, abs=1)
    assert abs(samples.view("f4")).max() < 1
    converter = resampler_for(rate, 2 * AIR.sample_rate)
    assert packets_in(np.append(converter.process(samples), converter.flush())) == packets
