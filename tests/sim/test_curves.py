"""Quick, seeded forms of the curves in docs/algorithms.md and docs/radios.md."""

import pytest
from gnuradio.otfs_sbl import dsp, sim

from support import AIR, PAPER

EVA_PAPER = dsp.ChannelModel("eva-paper", normalize=True)
DEFAULT = "ifsbl-t-offgrid"


def sweep(**settings):
    return sim.run_sweep(sim.Sweep(**{"channel": EVA_PAPER} | settings), workers=1)


def nmse(snr_db, estimators, **settings):
    rows = sweep(snr_db=snr_db, estimators=estimators, detectors="none", frames=40, **settings)
    return {row["estimator"]: row["nmse_db"] for row in rows}


def test_threshold_gives_the_papers_gains_at_3_db():
    found = nmse(3, ["ifsbl", "ifsbl-t-literal", "sbl", "ifsbl-t", "threshold"])
    assert found["ifsbl"] - found["ifsbl-t"] >= 2.6
    assert found["sbl"] - found["ifsbl-t"] >= 0.6
    assert found["ifsbl-t-literal"] == pytest.approx(found["ifsbl"], abs=1)
    assert found["threshold"] == pytest.approx(found["ifsbl-t"], abs=1)


@pytest.mark.parametrize(("snr_db", "target"), [(3, -24), (18, -38)])
def test_off_grid_estimator_nears_the_genie(snr_db, target):
    found = nmse(snr_db, [DEFAULT, "known-paths"])
    # Nine gains, each measured with the whole pilot's energy.
    assert found["known-paths"] == pytest.approx(9.54 - 34.9 - snr_db, abs=1)
    assert found["known-paths"] < found[DEFAULT] <= target


def test_off_grid_estimator_copes_with_a_jakes_spectrum():
    assert (
        nmse(18, [DEFAULT], channel=dsp.ChannelModel("eva", jakes=True, normalize=True))[DEFAULT]
        <= -23
    )


@pytest.mark.parametrize(
    ("estimator", "detector", "target"), [(DEFAULT, "amp", 1.5e-4), ("perfect", "mp", 5e-4)]
)
def test_ber_at_12_db(estimator, detector, target):
    (row,) = sweep(snr_db=12, estimators=estimator, detectors=detector, frames=40)
    assert row["ber_bound"] == pytest.approx(3.43e-5, rel=0.01)
    assert row["ber_bound"] <= row["ber_high"] and row["ber"] <= target


@pytest.mark.parametrize("constellation", ["bpsk", "4qam", "16qam", "64qam"])
@pytest.mark.parametrize(
    ("name", "speed"),
    [("awgn", 0), ("two-ray", 0), ("eva-paper", 0), ("eva", 30), ("eva-paper", 500)],
)
def test_default_receiver_is_no_worse_than_lmmse(constellation, name, speed):
    rows = sweep(
        snr_db=[5, 20, 40],
        channel=dsp.ChannelModel(name, speed=speed, normalize=True),
        configs=PAPER.replace(constellation=constellation),
        detectors=["amp", "lmmse"],
        frames=3,
    )
    for ours, linear in zip(rows[:3], rows[3:], strict=True):
        assert ours["bit_errors"] <= 1.03 * linear["bit_errors"] + 10


@pytest.mark.parametrize(
    ("name", "constellation", "snr_db"),
    [("eva", "4qam", 9), ("etu", "4qam", 9), ("awgn", "4qam", 5), ("eva", "16qam", 16)],
)
def test_packet_loss_with_every_impairment(name, constellation, snr_db):
    (row,) = sweep(
        snr_db=snr_db,
        channel=dsp.ChannelModel(name, fixed_powers=True),
        configs=AIR.replace(constellation=constellation),
        code_rates="1/2",
        impairments=True,
        frames=300,
    )
    assert row["per"] <= 0.01
