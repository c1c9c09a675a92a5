import numpy as np
import pytest
from gnuradio.otfs_sbl import dsp, link
from gnuradio.otfs_sbl.channels.impairments import Impairments, RadioChannel
from gnuradio.otfs_sbl.dsp.arrays import complex_noise
from gnuradio.otfs_sbl.dsp.frame import PRESETS
from gnuradio.otfs_sbl.link.air import header
from gnuradio.otfs_sbl.link.receiver import Receiver
from gnuradio.otfs_sbl.link.reception.decoding import FrameDecoder
from scipy.signal import resample

from support import AIR, SHORT, full_frames, packets_in

EVA = dsp.ChannelModel("eva", fixed_powers=True)


def impaired(bursts, rng, config=AIR, model=EVA, snr_db=15):
    channel = RadioChannel(config, model, snr_db, Impairments.at_limits(rng), rng)
    return channel.process(np.concatenate([*bursts, np.zeros(200, "c8")]))


def statistics_of(samples, workers=0):
    frames = []
    receiver = Receiver(FrameDecoder(AIR), frames.append, workers)
    receiver.feed(samples)
    receiver.finish()
    return [packet for frame in frames for packet in frame.packets], receiver.statistics


@pytest.mark.parametrize("preset", [name for name in PRESETS if name.startswith("air")])
def test_presets_work_with_every_impairment_in_bursts_and_back_to_back(preset, rng):
    config = PRESETS[preset]
    packets, bursts = full_frames(8, rng, config)
    gaps = [np.zeros(size, "c8") for size in (777, 0, 0, 1, 30, 5001, 90000, 0)]
    stream = [part for pair in zip(gaps, bursts, strict=True) for part in pair]
    assert packets_in(impaired(stream, rng, config), config) == packets


@pytest.mark.parametrize(
    "changes", [{"guard": "full"}, {"pilot_rows": 3, "pilot_columns": 2}, {"m": 90, "n": 101}]
)
def test_other_frame_settings_work(changes, rng):
    config = AIR.replace(**changes)
    packets, bursts = full_frames(4, rng, config)
    assert packets_in(impaired(bursts, rng, config), config) == packets


def test_header_tells_the_receiver_each_frames_mode(rng):
    modes = [("64qam", "3/4"), ("bpsk", "1/2"), ("16qam", "2/3"), ("4qam", "3/4"), ("64qam", "1/2")]
    sent = [full_frames(1, rng, AIR.replace(constellation=name), rate) for name, rate in modes]
    samples = RadioChannel(AIR, EVA, 32, Impairments(), rng).process(
        np.concatenate([it[1][0] for it in sent])
    )
    assert packets_in(samples) == [it[0][0] for it in sent]


@pytest.mark.parametrize("late", [False, True])
def test_paths_7_microseconds_apart_at_opposite_dopplers(late, rng):
    paths = [(0.55, 0.3 + 13.44 * (not late), 15.8), (0.83, 0.3 + 13.44 * late, -15.8)]
    packets, bursts = full_frames(10, rng)
    model = dsp.ChannelModel("paths", paths=paths)
    assert packets_in(impaired(bursts, rng, model=model, snr_db=9)) == packets


def test_reported_offsets_time_and_snr_are_true(rng):
    """Impaired here with SciPy alone, so that nothing is shared with the simulator."""
    sent = np.concatenate([np.zeros(5000), *full_frames(3, rng)[1], np.zeros(10_000)])
    samples = resample(sent, len(sent) + 4)
    samples *= np.exp(2j * np.pi * -43e3 * np.arange(len(samples)) / 3.84e6)
    samples += complex_noise(rng, len(samples), 2 * np.mean(abs(sent[5000:-10_000]) ** 2) / 100)
    frames = list(link.receive(samples))
    assert [frame.sequence for frame in frames] == [0, 1, 2]
    assert frames[0].time == pytest.approx(5020 / 3.84e6, abs=1e-6)
    for frame in frames:
        assert frame.carrier_offset_hz == pytest.approx(-43e3, abs=200)
        assert frame.clock_offset_ppm == pytest.approx(4e6 / len(sent), abs=2)
        assert frame.snr_db == pytest.approx(20, abs=0.8)


@pytest.mark.parametrize("lost", [3, 1000, 20_000, 33_972, 50_001])
def test_lost_samples_cost_only_the_frames_that_were_hit(lost, rng):
    packets, bursts = full_frames(8, rng)
    size, start = len(bursts[0]), 2 * len(bursts[0]) + 9000
    found, statistics = statistics_of(np.delete(impaired(bursts, rng), slice(start, start + lost)))
    hit = packets[2 : (start + lost) // size + 1]
    assert [it for it in found if it not in hit] == [it for it in packets if it not in hit]
    assert statistics.frames_lost == len(packets) - len(found)


def test_retune_costs_no_later_frame(rng):
    packets, bursts = full_frames(6, rng)
    before, after = impaired(bursts, rng), impaired(bursts, rng)
    cut = 2 * len(bursts[0]) + 20_000
    found = packets_in(np.append(before[:cut], after[cut:]))
    assert [it for it in found if it != packets[2]] == packets[:2] + packets[3:]


def test_nan_and_infinity_cost_no_other_frame(rng):
    packets, bursts = full_frames(3, rng)
    samples = np.concatenate(bursts)
    samples[36_000:60_000] = np.resize([np.nan, np.inf, 1e30], 24_000)
    found, statistics = statistics_of(samples)
    assert (found[0], found[-1]) == (packets[0], packets[2])
    assert statistics.invalid_samples >= 12_000


def test_chunking_changes_nothing(rng):
    samples = impaired([np.zeros(3333, "c8"), *full_frames(12, rng, SHORT)[1]], rng, SHORT)
    whole = list(link.receive(samples, SHORT))
    chunked = list(
        link.receive(np.split(samples, np.sort(rng.integers(0, len(samples), 300))), SHORT)
    )
    assert len(whole) == 12
    assert [(it.time, it.snr_db, it.packets) for it in chunked] == [
        (it.time, it.snr_db, it.packets) for it in whole
    ]


def test_workers_deliver_in_order(rng):
    packets = [rng.bytes(size) for size in (0, 1, 65536, 20, 1548, 1549, 3000)]
    found, statistics = statistics_of(impaired(list(link.transmit(packets)), rng), workers=3)
    assert found == packets
    assert statistics.frames_detected == statistics.frames_ok


@pytest.mark.parametrize("kind", ["silence", "noise", "dc", "tone", "chirps", "preambles"])
def test_other_signals_deliver_nothing(kind, rng):
    time, noise = np.arange(2**21), complex_noise(rng, 2**21)
    preamble = np.resize(full_frames(1, rng)[1][0][:1040], 2**17)
    samples = {
        "silence": 0 * noise,
        "noise": noise,
        "dc": 0.7 + 0 * noise,
        "tone": np.exp(0.1j * time) + 1e-3 * noise,
        "chirps": np.resize(preamble[:512], 2**19),
        "preambles": preamble,
    }[kind]
    found, statistics = statistics_of(samples.astype("c8"))
    assert found == [] and statistics.headers_ok == 0
    assert statistics.frames_detected == 0 or kind == "preambles"


def test_frames_of_a_newer_format_are_counted(rng, monkeypatch):
    with monkeypatch.context() as newer:
        newer.setattr(header, "AIR_FORMAT", 2)
        bursts = full_frames(2, rng)[1]
    found, statistics = statistics_of(np.concatenate(bursts))
    assert (found, statistics.frames_unsupported) == ([], 2)


def test_a_dead_worker_is_an_error_and_no_hang(rng):
    receiver = Receiver(FrameDecoder(AIR), lambda frame: None, 1)
    receiver._pool._workers[0].process.kill()
    with pytest.raises(OSError, match="died"):
        try:
            receiver.feed(np.concatenate(full_frames(3, rng)[1]))
        finally:
            receiver.finish()


def test_one_bytes_object_is_not_taken_for_packets():
    with pytest.raises(ValueError, match="list of bytes"):
        list(link.transmit(b"abc"))


@pytest.mark.parametrize(
    "config",
    [
        dsp.FrameConfig(m=24, n=64, l_max=2, k_max=1, eta=1),
        dsp.FrameConfig(m=64, n=32, l_max=31, k_max=0, eta=0, spacing=100),
        dsp.FrameConfig(m=1024, n=8, l_max=150, k_max=1, eta=0, spacing=1e5, pilot_db=36),
    ],
)
def test_unusual_frames_are_found_after_any_junk(config, rng):
    packets, bursts = full_frames(2, rng, config)
    junk = [scale * complex_noise(rng, 9000) for scale in (1e11, 0, 1e-22, 1e-3)]
    junk += [np.full(9000, 1e9, "c8"), np.eye(1, 40_000, 777, "c8")[0]]
    samples = np.concatenate([*junk, *bursts])
    samples += 0.5 * np.exp(0.3j * np.arange(len(samples))) * (np.arange(len(samples)) > 60_000)
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        assert packets_in(samples, config) == packets
