"""The true channel of coded sweeps, and several antennas."""

import numpy as np
import pytest
from gnuradio.otfs_sbl import dsp, sim
from gnuradio.otfs_sbl.channels.impairments import Impairments, RadioChannel
from gnuradio.otfs_sbl.dsp.modulation import modulate_frame
from gnuradio.otfs_sbl.link.reception.alignment import aligner_of
from gnuradio.otfs_sbl.link.reception.statistics import Statistics
from gnuradio.otfs_sbl.link.reception.synchroniser import Synchroniser
from gnuradio.otfs_sbl.link.transmitter import Transmitter
from gnuradio.otfs_sbl.sim.trials.truth import Truth
from scipy.special import erfc

from support import SHORT, SMALL, relative_error


@pytest.mark.parametrize("waveform", ["rcp", "ofdm"])
@pytest.mark.parametrize("faults", [{}, {"carrier_offset_hz": 4e4, "clock_offset_ppm": -40}])
def test_true_channel_turns_what_was_sent_into_what_was_aligned(waveform, faults, rng):
    config = SHORT.replace(waveform=waveform)
    transmitter = Transmitter(config)
    transmitter.queue.add(rng.bytes(transmitter.full_packet))
    frame = modulate_frame(transmitter.next_frame().symbols, config)
    sent = np.pad(transmitter.burst_format.burst(frame), 700)
    model = dsp.ChannelModel("tdl-c", normalize=True)
    radio = RadioChannel(config, model, 70, Impairments(gain_db=-23, **faults), rng, antennas=2)
    truth, synchroniser = Truth(radio, config, sent, 700), Synchroniser(config, Statistics(), 2)
    (burst,) = *synchroniser.feed(radio.process(sent)), *synchroniser.finish()
    aligned = aligner_of(config).align(burst.cleaned())

    channels, body = truth.channels(aligned), frame[config.prefix_length :]
    for channel, heard in zip(channels, aligned.samples, strict=True):
        expected = channel.apply(np.append(body[-40:], body), config, -40)[40:]
        assert relative_error(expected[40:], heard[40:]) < 0.04
    # An estimate that is a tenth too strong is 20 dB off.
    wrong = [dsp.Channel(1.1 * it.gains, it.delays, it.dopplers) for it in channels]
    error, strength = truth.errors(aligned, wrong)
    assert error / strength == pytest.approx(0.01, rel=0.05)


def test_coded_sweeps_report_the_final_estimate_and_take_the_genie():
    settings = {"snr_db": 15, "channel": dsp.ChannelModel("eva", normalize=True), "frames": 6}
    estimators = ["ifsbl-t-offgrid", "perfect"]
    sweep = sim.Sweep(configs=SHORT, code_rates="1/2", estimators=estimators, **settings)
    final, genie = sim.run_sweep(sweep, workers=1)
    (first,) = sim.run_sweep(sim.Sweep(configs=SHORT, **settings), workers=1)
    assert final["per"] == genie["per"] == 0
    assert genie["nmse_db"] < -40 < final["nmse_db"] < first["nmse_db"] - 4


def test_uncoded_antennas_add_their_snrs():
    flat = dsp.ChannelModel("awgn")
    sweep = sim.Sweep(snr_db=0, channel=flat, configs=SMALL, estimators="perfect", antennas=[1, 4])
    for row in sim.run_sweep(sweep, workers=1):
        exact = erfc(np.sqrt(row["antennas"] / 2)) / 2
        assert row["ber_bound"] == pytest.approx(exact, rel=1e-4)
        assert row["ber"] == pytest.approx(exact, rel=0.06)
