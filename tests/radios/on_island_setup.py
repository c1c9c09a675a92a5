"""What each radio is set to, through the real gr-soapy and gr-uhd blocks."""

from pathlib import Path

import pytest
from gnuradio import gr, otfs_sbl
from gnuradio.otfs_sbl.dsp.frame import PRESETS

from support import AIR
from support.virtual_radio import address


def source(model, kind="soapy", config=AIR, frequency=915e6, **wishes):
    # An address of its own: the same one would give a radio that an earlier test left open.
    device = address(model, kind, rx="air", log=Path("log").absolute())
    return otfs_sbl.radio_source(config, device, frequency, **wishes)


def logged(setting):
    """The last value that the radio itself was given."""
    lines = [line.split() for line in Path("log").read_text().splitlines()]
    return [words[2] for words in lines if words[1] == setting][-1]


@pytest.mark.parametrize(
    ("model", "kinds", "rates"),
    [
        ("b210", ["usrp", "soapy"], [3.84, 1, 15.36]),
        ("n210", ["usrp", "soapy"], [100 / 26, 1, 100 / 6]),
        ("x310", ["usrp", "soapy"], [200 / 52, 1, 200 / 12]),
        ("hackrf", ["soapy"], [4, 2, 16]),
        ("pluto", ["soapy"], [3.84, 1, 15.36]),
        ("old-pluto", ["soapy"], [4, 1, 10]),
        ("limesdr", ["soapy"], [3.84, 1, 15.36]),
        ("bladerf", ["soapy"], [3.84, 1, 15.36]),
        ("rtlsdr", ["soapy"], [2.4, 1]),
    ],
)
def test_rates_and_filters(model, kinds, rates):
    for kind in kinds:
        for preset, rate in zip(("air", "air-1m", "air-wide"), rates, strict=False):
            taken = source(model, kind, PRESETS[preset]).end.settings()
            assert taken["sample_rate"] == pytest.approx(rate * 1e6)
            assert float(logged("rate")) == pytest.approx(rate * 1e6)
            assert taken["bandwidth"] >= 1.25 * PRESETS[preset].sample_rate + 500e3


@pytest.mark.parametrize(("model", "kind"), [("pluto", "soapy"), ("b210", "usrp")])
def test_every_setting_reaches_the_radio_and_is_shown(capfd, model, kind):
    block = source(model, kind, gain=17, antenna="RX2", clock_source="gpsdo")
    assert [logged(it) for it in ("agc", "gain", "antenna", "clock")] == ["0", "17", "RX2", "gpsdo"]
    said = capfd.readouterr().err
    assert "on 915 MHz at 3.84 MS/s, gain 17 dB, antenna RX2, filter 2.9 MHz, clock gpsdo" in said
    assert "warning" not in said
    block.set_gain(30)
    block.set_frequency(868e6)
    assert (logged("gain"), logged("RF")) == ("30", "868000000")


def test_automatic_gain_stays_without_a_gain(capfd):
    assert source("rtlsdr").end.settings()["agc"] and "automatic gain" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("model", "kind", "wishes", "warning"),
    [
        ("rtlsdr", "soapy", {"gain": 60}, "its gain is 49.6 dB, not 60 dB"),
        ("n210", "usrp", {"gain": -5}, "its gain is 0 dB, not -5 dB"),
        ("hackrf", "soapy", {"sample_rate": 4.5e6}, "its sample rate is 5 MS/s, not 4.5 MS/s"),
        ("n210", "usrp", {"sample_rate": 3.84e6}, "its sample rate is 3.84615385 MS/s"),
        ("rtlsdr", "soapy", {}, "cuts the signal's edges"),
        ("b210", "usrp", {"clock_source": "external"}, "not locked to its external reference"),
        ("pluto", "soapy", {"sample_rate": 5e6}, "USB is unlikely to carry 5 MS/s"),
        ("hackrf", "soapy", {}, "neighbours alias into the band"),
        ("rtlsdr", "soapy", {}, "MHz (unconfirmed)"),
        ("pluto", "soapy", {"lo_offset": 12e6}, "its filter is 20 MHz, not 26.4 MHz or more"),
        ("rtlsdr", "soapy", {"frequency": 1766e6, "lo_offset": 1e5}, "LO offset is 0 MHz, not 0.1"),
        ("b210", "usrp", {"frequency": 5999e6, "lo_offset": 3e6}, "LO offset is 1 MHz, not 3 MHz"),
    ],
)
def test_a_difference_is_said(capfd, model, kind, wishes, warning):
    source(model, kind, **wishes)
    assert warning in capfd.readouterr().err


@pytest.mark.parametrize(
    ("model", "kind", "rate", "digital"),
    [
        ("b210", "usrp", 3.84e6, 0),
        ("hackrf", "soapy", 10e6, -3e6),
        ("limesdr", "soapy", 9.84e6, -3e6),
    ],
)
def test_the_oscillator_moves_on_every_radio(model, kind, rate, digital):
    taken = source(model, kind, lo_offset=3e6).end.settings()
    assert float(logged("RF")) == 918e6 and taken["bandwidth"] >= 8.4e6
    found = taken["frequency"], taken["sample_rate"], taken["digital_offset"]
    assert found == pytest.approx((915e6, rate, digital))


@pytest.mark.parametrize(
    ("model", "kind", "wishes", "cause"),
    [
        ("rtlsdr", "soapy", {"frequency": 2.45e9}, "tunes to 1766 MHz, not 2450 MHz"),
        ("rtlsdr", "soapy", {"config": PRESETS["air-wide"]}, "narrower preset"),
        ("rtlsdr", "soapy", {"lo_offset": 1e6}, "smaller LO offset"),
        ("pluto", "soapy", {"antenna": "A"}, "only TX/RX, RX2"),
        ("b210", "usrp", {"antenna": "A"}, "only TX/RX, RX2"),
        ("pluto", "soapy", {"clock_source": "atomic"}, "internal, external, gpsdo"),
        ("pluto", "soapy", {"antennas": 2}, "channels"),
        ("n210", "usrp", {"antennas": 2}, "fewer than 2 channels"),
        ("pluto", "soapy", {"sample_rate": 1e6}, "sample rate"),
        ("pluto", "soapy", {"frequency": 915}, "frequency in Hz"),
        ("pluto", "soapy", {"gain": float("nan")}, "gain in dB"),
        ("pluto", "soapy", {"gain": "101%"}, "gain in %"),
        ("pluto", "soapy", {"gain": "loud"}, "a share such as 70%, or auto"),
        ("absent", "soapy", {}, "no model absent"),
        ("pluto", "uhd", {}, "use usrp"),
    ],
)
def test_what_cannot_work_is_refused(model, kind, wishes, cause):
    with pytest.raises(ValueError, match=cause):
        source(model, kind, **wishes)


@pytest.mark.parametrize(
    ("model", "kind", "gain", "told"),
    [
        ("b200", "usrp", "50%", "38"),
        ("limesdr", "soapy", "0%", "-12"),
        ("rtlsdr", "soapy", "100%", "49.6"),
        ("sdrplay", "soapy", 40, "8"),  # its driver takes a reduction
    ],
)
def test_a_gain_may_be_a_share_and_more_is_always_louder(capfd, model, kind, gain, told):
    source(model, kind, PRESETS["air-1m"], gain=gain)
    assert logged("gain") == told and "warning" not in capfd.readouterr().err


def test_asking_a_bladerf_about_its_agc_does_not_move_its_gain():
    block = source("bladerf", gain=17)
    block.set_gain(18)
    assert block.end.settings()["gain"] == 18


def test_a_radio_left_at_its_least_gain_is_said(capfd):
    otfs_sbl.radio_sink(AIR, address("hackrf", tx="air", attenuation=30), 915e6)
    assert "the least that it has: try a gain of 70%" in capfd.readouterr().err


def test_a_reference_that_is_attached_is_not_doubted(capfd):
    device = address("n210", "usrp", rx="air", reference=1)
    otfs_sbl.radio_source(AIR, device, 915e6, clock_source="external")
    assert "warning" not in capfd.readouterr().err


@pytest.mark.parametrize("order", [1, -1])
def test_a_pluto_slows_down_for_both_ways(capfd, order):
    device = address("pluto", tx="air", rx="air", log=Path("log").absolute())
    makers = (otfs_sbl.radio_sink, otfs_sbl.radio_source)[::order]
    ends = [make(AIR, device, 915e6, 20).end for make in makers]
    assert [end.sample_rate for end in ends] == [2.5e6] * 2 and logged("rate") == "2500000"
    assert "warning" not in capfd.readouterr().err


def test_a_transmit_gain_cannot_be_found():
    with pytest.raises(ValueError, match="only a receive gain can be auto"):
        otfs_sbl.radio_sink(AIR, address("pluto", log="log"), 915e6, "auto")
    assert not Path("log").exists()


def test_a_receiver_cannot_transmit():
    with pytest.raises(ValueError, match="channels"):
        otfs_sbl.radio_sink(AIR, address("rtlsdr"), 915e6)


def test_half_duplex_is_said(capfd):
    otfs_sbl.radio_sink(AIR, address("hackrf", tx="air"), 915e6)
    assert "at once" not in capfd.readouterr().err
    otfs_sbl.radio_source(AIR, address("hackrf", tx="air"), 915e6)
    assert "cannot transmit and receive at once" in capfd.readouterr().err


def test_an_old_gnu_radio_is_said(capfd, monkeypatch):
    monkeypatch.setattr(gr, "version", lambda: "3.10.1.1")
    source("pluto")
    assert "overflows cannot be counted" in capfd.readouterr().err
