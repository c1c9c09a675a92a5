"""Neither the number of workers nor a backlog changes a frame."""

import threading

import numpy as np
import pytest
from gnuradio.otfs_sbl import dsp, link
from gnuradio.otfs_sbl.channels.impairments import Impairments, RadioChannel
from gnuradio.otfs_sbl.link.receiver import Receiver
from gnuradio.otfs_sbl.link.reception import pages, worker
from gnuradio.otfs_sbl.link.reception.decoding import FrameDecoder
from gnuradio.otfs_sbl.link.reception.statistics import MEMORY, Statistics

from support import SHORT, full_frames
from support.links import EVA


def heard(chunks, workers, config=SHORT):
    frames = []
    receiver = Receiver(FrameDecoder(config, effort="live"), frames.append, workers)
    for chunk in chunks:
        receiver.feed(chunk)
    receiver.finish()
    found = [(it.time, it.snr_db, it.carrier_offset_hz, it.payload, it.packets) for it in frames]
    counts = receiver.statistics
    return found, (counts.frames_interfered, round(counts.notched, 9), round(counts.blanked, 9))


@pytest.mark.parametrize("interference", ["", "tone:20,bursts:20"])
def test_any_number_of_workers_gives_the_same_frames_to_the_last_bit(interference, rng):
    faults = Impairments(iq_gain_db=1, iq_phase_degrees=5, swap_iq=True, interference=interference)
    gaps = rng.choice([0, 0, 0, 50, 70_000], 60)
    sent = [
        np.pad(it, (0, gap)) for it, gap in zip(full_frames(60, rng, SHORT)[1], gaps, strict=True)
    ]
    samples = RadioChannel(SHORT, EVA, 4 if interference else 2.5, faults, rng).process(
        np.concatenate(sent)
    )
    frames, interfered = alone = heard(np.array_split(samples, 400), 0)
    assert 10 < sum(bool(it[-1]) for it in frames) < 60 and bool(interfered[0]) == bool(
        interference
    )
    assert [heard([samples], workers) for workers in (0, 1, 3)] == [alone] * 3


def test_a_page_is_kept_while_a_burst_in_it_waits(rng, monkeypatch):
    """Each burst has a page to itself, and there are only three."""
    monkeypatch.setattr(pages, "_BACKLOG_BYTES", 0)
    packets, bursts = full_frames(8, rng, SHORT)
    found = heard([np.pad(it, (0, 30 * len(it))) for it in bursts], 1)[0]
    assert [it[-1] for it in found] == [[it] for it in packets]


def test_a_full_pool_drops_whole_frames_and_counts_them(rng):
    (packets, bursts), found, go_on = full_frames(200, rng, SHORT), [], threading.Event()
    receiver = Receiver(
        FrameDecoder(SHORT), lambda it: go_on.wait() and found.extend(it.packets), 1
    )
    receiver.drop_when_behind = True
    receiver.feed(np.concatenate(bursts))
    go_on.set()
    receiver.finish()
    assert 100 < len(found) == 200 - receiver.statistics.frames_dropped < 200
    assert found == packets[: len(found)]


def test_a_users_methods_get_one_frame_at_a_time(rng):
    calls = []

    def estimate(grid, config):
        calls.append("estimate")
        return dsp.estimate_channel(grid, config)

    def detect(grid, channel, config):
        calls.append("detect")
        return dsp.detect(grid, channel, config)

    samples = np.concatenate(full_frames(4, rng, SHORT)[1])
    assert len(list(link.receive(samples, SHORT, estimate, detect))) == 4
    assert calls == ["estimate", "detect"] * 4


def test_an_abandoned_receiver_does_not_hang(rng):
    receiver = Receiver(FrameDecoder(SHORT), lambda _: None, 1)
    receiver.feed(full_frames(1, rng, SHORT)[1][0][:-300])
    receiver.abandon()
    receiver.finish()
    assert receiver.statistics.frames_dropped == 1


@pytest.mark.parametrize("config", [SHORT, dsp.FrameConfig.preset("air2", peak_db=2, pilot_db=40)])
def test_a_rehearsal_finds_its_burst_even_if_no_sender_could_cut_the_peaks(config):
    (arrival,) = worker.rehearsed(config, 1)
    assert FrameDecoder(config).decode(arrival).header


@pytest.mark.parametrize("order", [1, -1])
def test_cleaning_is_weighed_by_its_place_in_the_stream_and_not_by_its_turn(order):
    statistics = Statistics()
    for position, notched in [(0, 1.0), (MEMORY, 0.0)][::order]:
        statistics.count_cleaning(position, 100, notched, 0)
    assert statistics.notched == pytest.approx(1 / (1 + np.e))
    statistics.begin_stream()
    statistics.count_cleaning(100 * MEMORY, 100, 0.5, 0)
    assert statistics.notched == pytest.approx(0.5)
