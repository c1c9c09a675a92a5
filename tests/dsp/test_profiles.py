"""The TDL channels, measured from samples, and channels from a file or a function."""

import numpy as np
import pytest
from gnuradio.otfs_sbl import dsp
from gnuradio.otfs_sbl.channels.frame_stream import StreamChannel
from gnuradio.otfs_sbl.channels.profiles import TDL
from scipy.special import j0

from support import AIR, SMALL

# At 100 M symbols/s a delay spread of 100 ns is ten samples, so the taps can be told apart.
WIDE = dsp.FrameConfig(m=512, n=4, spacing=1e8 / 512, l_max=230, k_max=0, eta=0)
K_FACTORS_DB = {"tdl-d": 13.3, "tdl-e": 22.0}
PROFILE = "delay_ns,power_db\n0,0\n310.5,-3.6\n1090,-7\n"


@pytest.mark.parametrize("name", TDL)
def test_tables_have_unit_delay_spread(name):
    """The standard normalises them so. A wrong digit shows: -3.2 for TDL-B's -1.2 gives 1.014."""
    profile = TDL[name]
    powers = 10 ** (np.array([*profile.powers_db, *(profile.los_db or [-np.inf])]) / 10)
    spread = np.sqrt(np.cov([*profile.delays, 0], aweights=powers, ddof=0))
    assert spread == pytest.approx(0.9937 if name == "tdl-d" else 1, abs=3e-4)


@pytest.mark.parametrize("name", TDL)
def test_delay_spread_of_an_impulse_sent_through(name, rng):
    model, impulse = dsp.ChannelModel(name, delay_spread=100e-9, speed=0), np.eye(1, 240)[0]
    echoes = np.mean([abs(model.draw(WIDE, rng).apply(impulse, WIDE)) ** 2 for _ in range(120)], 0)
    assert echoes.sum() == pytest.approx(1, abs=0.12)
    assert 10 * np.sqrt(np.cov(np.arange(240), aweights=echoes, ddof=0)) == pytest.approx(100, 0.06)


@pytest.mark.parametrize("name", TDL)
def test_time_correlation_of_a_carrier_sent_through(name, rng):
    config = SMALL.replace(n=128, carrier=6e9)
    model, carrier = dsp.ChannelModel(name, delay_spread=0), np.ones(4000)
    gains = np.array([model.draw(config, rng).apply(carrier, config)[20:] for _ in range(40)])
    lags = np.arange(0, 400, 10)
    found = [np.mean(gains[:, lag:] * gains[:, : -lag or None].conj()) for lag in lags]

    profile, turns = TDL[name], 2 * np.pi * 500 / 3.6 / 299792458 * 6e9 / config.sample_rate
    direct = sum(10 ** (level / 10) for level in profile.los_db)
    scattered = np.sum(10 ** (np.array(profile.powers_db) / 10))
    expected = direct * np.exp(0.7j * turns * lags) + scattered * j0(turns * lags)
    assert abs(found - expected / (direct + scattered)).max() < 0.06


@pytest.mark.parametrize(("name", "k_db"), K_FACTORS_DB.items())
def test_k_factor_of_the_first_tap(name, k_db, rng):
    """With the taps far apart, only the first passes a short burst."""
    config = SMALL.replace(spacing=1e5, l_max=0)
    model, burst = dsp.ChannelModel(name, delay_spread=6e-5), np.eye(1, 3)[0]
    levels = [abs(model.draw(config, rng).apply(burst, config)[0]) ** 2 for _ in range(250)]
    steady = np.sqrt(1 - np.var(levels) / np.mean(levels) ** 2)  # the method of moments
    assert 10 * np.log10(steady / (1 - steady)) == pytest.approx(k_db, abs=0.9)


def test_a_channel_that_does_not_fit_says_so():
    assert dsp.ChannelModel("tdl-e").misfit(AIR) is None
    assert "beyond l_max = 22" in dsp.ChannelModel("tdl-e", delay_spread=1e-6).misfit(AIR)
    assert "beyond k_max = 18" in dsp.ChannelModel("tdl-a", speed=700).misfit(AIR)
    assert "delay 30" in dsp.ChannelModel(lambda *_: dsp.Channel(1, 30, 0)).misfit(AIR)


def from_file(tmp_path, content, **settings):
    (tmp_path / "a.csv").write_bytes(content.encode() if isinstance(content, str) else content)
    return dsp.ChannelModel("taps", taps=tmp_path / "a.csv", **settings)


@pytest.mark.parametrize(
    "content",
    [
        PROFILE,
        PROFILE.replace("\n", "\r\n").encode("utf-8-sig"),
        PROFILE.replace(",", "\t").encode("utf-16"),
        "Road 7\n\nTap;Delay (µs);Power [dB]\n1;0;0\n2;0,3105;-3,6\n;;\n3;1,09;-7".encode("cp1252"),
        'Relative power,Excess delay\ndB,ns\n-7,"1,090.0"\n0,0\n\u22123.6,310.5\n',
        "Delay (ns),Path loss (dB)\n0,100\n310.5,103.6\n1090,107\n",
        "Delay (ns),Power loss (dB)\n0,0\n310.5,3.6\n1090,7\n",
        "Delay (ns),Attenuation (dB)\n0,0\n310.5,-3.6\n1090,-7\n",
        "k,delay_ns,power_dbm,loss_db,Antenna gain (dB),Max Doppler (Hz),RMS delay spread (ns)\n"
        "1,0,0,9,3,70,1\n2,310.5,-3.6,9,3,70,1\n3,1090,-7,9,3,70,1\n",
        "tau_s,power_db\n2e-5,-90\n-1,-inf\n2.03105e-5,-93.6\n-1.0,-300\n2.109e-5,-97\n",
        "sep=;\ndelay_ns;power_db\n0;0\n310,5;-3,6\n1.090;-7\n",
        "# delay_s power_linear\n1e-6 1\n# near\n1.3105e-6 0.436516\n2.09e-6 0.199526\n",
    ],
)
def test_a_profile_as_spreadsheets_save_it(tmp_path, rng, content):
    channel = from_file(tmp_path, content, fixed_powers=True).draw(AIR, rng)
    assert (channel.delays - channel.delays[0]) / 1.92e-3 == pytest.approx([0, 310.5, 1090])
    levels = 20 * np.log10(abs(channel.gains / channel.gains[0]))
    assert levels == pytest.approx([0, -3.6, -7], abs=1e-4)
    assert np.sum(abs(channel.gains) ** 2) == pytest.approx(1)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("0,0\n30,-1.5\n", "needs a header"),
        ("delay,power_db\n0,0\n", "needs its unit"),
        ("delay_ns,power_db\n", "no row"),
        (PROFILE + "#N/A,-3\n", "line 5 has '#N/A'"),
        (PROFILE + "nan,-3\n", "line 5"),
        (PROFILE + "30,-1,5\n", "decimal commas"),
        (PROFILE + "-30,-1\n", "least delay"),
        ("delay_s,power_db\n0,0\n1e300,-3\n", "longest delay"),
        ("delay_ns;power_db\n0;0\n1.090;-7\n", "decimals or for thousands"),
        (PROFILE + "1,-1\n" * 300, "at most 256"),
        ("delay_ns,power_db,fading\n0,0,Rice\n", "line 2 .* no K factor.*--los-db"),
        ("delay_ns,power_db,Doppler spectrum\n0,0,GAUS1\n", "'GAUS1' .* not modelled"),
        ("delay_ns,power_db,Doppler category\n0,0,CLASS\n9,0,GAUS1\n", "'GAUS1' .* not modelled"),
        ("delay_ns,power_db,Type\n0,0,Rice (K=6 dB)\n", "in a column k_factor_db"),
        ("delay_ns,power_db,Fading\n0,0,LOS K=6 dB\n", "in a column k_factor_db"),
        ("delay_ns,power_db,K factor\n0,0,4\n", "needs its unit"),
        ("delay_ns,power_db,los_db\n0,0,4\n", "call the column k_factor_db"),
        ("delay_us,power_db,K (linear),Doppler (Hz)\n0,0,4,0.4\n", "remove the Dopplers"),
        ("delay_ns,loss_linear\n0,1\n", "amplitude or power"),
        ("delay_s,power_db\n-1,-3\n", "none of its rows"),
        (b"PK\x03\x04", "save it as CSV"),
    ],
)
def test_a_file_that_could_be_misread_is_refused(tmp_path, content, cause):
    with pytest.raises(ValueError, match=f"a.csv: .*{cause}"):
        from_file(tmp_path, content)


def tap_gains(model, rng, count):
    """[draw, tap], with all rays of one delay summed."""
    draws = [model.draw(SMALL, rng) for _ in range(count)]
    return np.array(
        [[it.gains[it.delays == at].sum() for at in np.unique(it.delays)] for it in draws]
    )


@pytest.mark.parametrize(
    ("table", "steady"),
    [
        (",Fading distribution\n0,-1,LOS path\n0,-7,Rayleigh\n900,0,Rayleigh", [0.8, 0]),
        (",Type\n0,0,LOS\n900,0,NLOS", [1, 0]),
        (",Type\n0,0,Direct\n900,0,No LOS", [1, 0]),
        (",Fading\n0,0,LOS\n900,0,N-LOS", [1, 0]),
        (",LOS\n900,0,no\n0,0,yes", [1, 0]),
        (",K-factor (dB)\n0,0,6\n900,0,-", [0.8, 0]),
        (",Rice factor (dB)\n0,0,6\n900,0,", [0.8, 0]),
        (",Fading,K (linear)\n900,0,Rice,1\n0,0,Rice,4", [0.8, 0.5]),
        (",Note\n0,0,direct line to the mast\n900,0,", [0, 0]),
    ],
)
def test_a_table_says_how_much_of_each_tap_is_steady(tmp_path, rng, table, steady):
    """The power of a Rician tap has the variance 1 - steady², against its mean squared."""
    powers = abs(tap_gains(from_file(tmp_path, f"delay_ns,power_db{table}"), rng, 1500)) ** 2
    assert powers.mean(axis=0) == pytest.approx([0.5, 0.5], abs=0.04)
    found = powers.var(axis=0) / powers.mean(axis=0) ** 2
    assert found == pytest.approx(1 - np.square(steady), rel=0.15, abs=1e-6)


def test_a_table_says_each_taps_doppler_spectrum(tmp_path, rng):
    table = "Relative delay (ns),Average power (dB),Doppler spectrum\n0,0,Classic\n900,0,Flat\n"
    channel = from_file(tmp_path, table).draw(AIR, rng)
    shares = channel.dopplers / AIR.doppler_bins(500)
    spreads = [np.mean(shares[channel.delays == at] ** 2) for at in np.unique(channel.delays)]
    assert spreads == pytest.approx([1 / 2, 1 / 3], abs=0.01)


@pytest.mark.parametrize("heading", ["delay_s", "Time of arrival (sec)", "Time delay (s)"])
@pytest.mark.parametrize("flight", [1e-5, 2e-5, 0.12])
def test_a_ray_tracers_flight_time_is_taken_off(tmp_path, rng, heading, flight):
    rows = [f"{flight + late!r},-100,{hertz}" for late, hertz in ((0, 300), (1e-6, -200))]
    model = from_file(tmp_path, "\n".join([f"{heading},power_db,doppler_hz", *rows, "-1,nan,nan"]))
    channel = model.draw(AIR, rng)
    assert channel.delays == pytest.approx([5, 6.92]) and model.misfit(AIR) is None
    assert channel.dopplers * AIR.doppler_resolution == pytest.approx([300, -200])


@pytest.mark.parametrize("header", ["time_s,sequence,{}", "Time,Sequence,{}\ns,-,,,"])
def test_a_receivers_paths_keep_their_frames_and_their_place(tmp_path, rng, header):
    columns = header.format("delay_us,doppler_hz,power_db")
    model = from_file(tmp_path, f"```\n{columns}\n0,0,6.25,0,0\n0.1,1,9.375,0,0\n```")
    assert [model.for_frame(at, AIR).draw(AIR, rng).delays.tolist() for at in (0, 1)] == [
        [12],
        [18],
    ]


def test_a_function_may_change_its_longest_delay_from_frame_to_frame(rng):
    delays = iter([0, 12])
    model = dsp.ChannelModel(lambda config, rng: dsp.Channel(1, next(delays), 0))
    stream, ramp = StreamChannel(SMALL, model, 300, rng), np.arange(50, dtype=np.complex64)
    stream.process(ramp)
    stream.redraw()
    assert stream.process(ramp)[12:] == pytest.approx(ramp[:-12])
