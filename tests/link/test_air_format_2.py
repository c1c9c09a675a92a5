"""A transmitter written from docs/air-format-2.md, and what a receiver makes of each burst."""

import binascii
import hashlib
import json
import math
import re
import zlib
from fractions import Fraction

import numpy as np
import pytest
import scipy.signal
from gnuradio import otfs_sbl
from gnuradio.otfs_sbl import dsp, link, sim
from gnuradio.otfs_sbl.channels.impairments import Impairments, RadioChannel
from gnuradio.otfs_sbl.link.codes.nr import LIFTS
from gnuradio.otfs_sbl.link.reception import decoding
from gnuradio.otfs_sbl.link.transmitter import Transmitter

from support import AIR, ROOT, full_frames, otfs, otfs_json, packets_in, relative_error

from .test_air_format import bits_of, prbs, shaped
from .test_codes import encoded_by_py3gpp

AIR2 = dsp.FrameConfig.preset("air2")
EVA = dsp.ChannelModel("eva", fixed_powers=True)


RATES = "1/5", "1/4", "1/3", "2/5", "1/2", "3/5", "2/3", "3/4", "4/5", "5/6", "8/9"
NAMES = "bpsk", "4qam", "16qam", "64qam", "256qam"


def segments(length, rate):
    total = int(length * rate)
    graph = 2 if rate <= Fraction(2, 3) or total <= 292 else 1
    words = math.ceil(total / (3840 if graph == 2 else 8448))
    return graph, words, total // words


def coded(message, length, rate, unsent):
    """By py3gpp's encoder, which leaves out the message's first two columns."""
    graph, words, size = segments(length, rate)
    columns = (
        22 if graph == 1 else 10 if size > 640 else 9 if size > 560 else 8 if size > 192 else 6
    )
    lift = min(it for it in LIFTS if it * columns >= size)
    fill = lift * (22 if graph == 1 else 10) - size
    blocks = np.pad(
        message.reshape(words, size).astype(int), ((0, 0), (0, fill)), constant_values=-1
    )
    rings = [np.append(it[unsent * lift : 2 * lift], encoded_by_py3gpp(it, graph)) for it in blocks]
    turn, word = np.divmod(np.arange(length), words)
    rings = np.array([it[it >= 0] for it in rings])
    return rings[word, turn % rings.shape[1]].astype(int)


def data_cells(packet, count, header_cells, mode, fields):
    (planes, axes), rate = (max(mode // 11, 1), 1 + (mode >= 11)), Fraction(RATES[mode % 11])
    clip, sender, sequence = fields
    header = (((mode << 6 | clip) << 16 | sender) << 20 | sequence).to_bytes(6, "big")
    header += binascii.crc_hqx(header, 0xFFFF).to_bytes(2, "big")
    values = (count - header_cells) * axes
    _, words, size = segments(values * planes, rate)
    padded = (0xC00000 | len(packet)).to_bytes(3, "big") + packet + b"\x80"
    padded = padded.ljust(words * size // 8 - 4, b"\0")
    message = bits_of(padded + zlib.crc32(header + padded).to_bytes(4, "big"))
    message = np.pad(message ^ prbs(8 * 1021 * sequence, len(message)), (0, words * size % 8))
    stride = next(it for it in range(values * 618 // 1000, values) if math.gcd(it, values) == 1)
    bits, (plane, place) = (
        np.zeros((values, planes), int),
        np.divmod(np.arange(values * planes), values),
    )
    bits[place * stride % values, plane] = coded(message, values * planes, rate, 1)
    levels = np.arange(2**planes - 1, -(2**planes), -2) / np.sqrt(axes * (4**planes - 1) / 3)
    payload = levels[np.cumsum(bits, axis=1) % 2 @ 2 ** np.arange(planes)[::-1]]
    length = axes * header_cells
    signs = 1 - 2 * (coded(bits_of(header), length, Fraction(64, length), 2) ^ prbs(0, length))
    cells, parts = np.zeros(count, complex), [1, 1j][:axes]
    is_header = np.isin(range(count), np.arange(header_cells) * count // header_cells)
    cells[is_header] = signs.reshape(-1, axes) @ parts * levels[abs(levels - 0.5**0.5).argmin()]
    cells[~is_header] = payload.reshape(-1, axes) @ parts
    return cells


def symbols_from_the_manual(packet, sender, sequence, clip=0, mode=15, word=(2, 5, 0, 0, 1)):
    delay, doppler, is_full, halvings, protection = word
    rows, l_max = 128 >> halvings, (4, 7, 10, 14, 20, 28, 40, 56)[delay]
    reach = 2 * math.ceil((1, 2, 4, 7, 11, 16, 24, 40)[doppler] / 2**halvings) + 2
    is_data, grid = np.ones((rows, 128), bool), np.zeros((rows, 128), complex)
    guarded = slice(None) if is_full else slice(rows // 2 - reach, rows // 2 + reach + 1)
    is_data[guarded, 64 - l_max : 65 + l_max] = False
    header_cells = (96, 224, 512, 1152)[protection]
    grid[is_data] = data_cells(packet, is_data.sum(), header_cells, mode, (clip, sender, sequence))
    grid[rows // 2, 64] = 10 ** ((26.4 - 1.5 * halvings + (3, 0, 4, 7)[protection]) / 20)
    body = np.fft.ifft(grid, axis=0, norm="ortho").ravel()
    known = (1 - 2 * prbs(9216, 512)).reshape(-1, 2) @ [1, 1j] / np.sqrt(2)
    signs = 1 - 2.0 * bits_of(hashlib.shake_128(b"otfs").digest(2000))
    chirp, opening = np.exp(1j * np.pi * (np.arange(256) - 128) ** 2 / 256), []
    for following in reversed(range((1, 1, 2, 4)[protection])):
        first = delay << 10 | doppler << 7 | is_full << 6 | halvings << 4 | protection << 2
        opening += [chirp, known, known * signs[first | following :][:256]]
    return np.concatenate((*opening, body[-l_max:], body))


def noisy(bursts, rng, level=0.01):
    samples = np.concatenate(list(bursts))
    return samples + level * rng.standard_normal(2 * len(samples)).view(complex)


def test_transmitter_sends_what_the_manual_says(rng):
    packets = [rng.bytes(1830), rng.bytes(1000)]
    for sequence, ours in enumerate(link.transmit(packets, AIR2, sender=513)):
        theirs = shaped(np.pad(symbols_from_the_manual(packets[sequence], 513, sequence), (0, 36)))
        gain = np.vdot(theirs, ours).real / np.vdot(theirs, theirs).real
        assert relative_error(ours, gain * theirs) < 1e-3
        assert np.mean(abs(ours) ** 2) == pytest.approx(0.27**2, rel=0.03)


@pytest.mark.parametrize("mode", range(0, 55, 6))
def test_the_manual_gives_every_mode_guard_and_length(mode):
    rng = np.random.default_rng(mode)
    guard = {"l_max": int(rng.integers(1, 41)), "k_max": int(rng.integers(1, 25))}
    sender = Transmitter(AIR2.replace(constellation=NAMES[mode // 11], **guard), RATES[mode % 11])
    sender.queue.add(packet := rng.bytes(int(sender.full_packet ** rng.uniform(0.5, 1))))
    symbols, plan, _ = sender.next_frame()
    theirs = symbols_from_the_manual(packet, 0, 0, mode=mode, word=plan.announcement)
    assert relative_error(plan.symbols_of(symbols), theirs) < 1e-5


def test_the_manuals_cut_peaks_are_what_the_receiver_cancels(rng):
    symbols = symbols_from_the_manual(packet := rng.bytes(1830), 0, 0, clip=33)
    pulse = shaped(np.ones(1))
    pulse = pulse[:40] * np.sqrt(2) / np.linalg.norm(pulse)
    later = scipy.signal.resample(np.pad(pulse, 200), 880)[401:481:2]
    for shape in (pulse, later) * 3:
        samples = np.convolve(np.kron(symbols, [1, 0]), shape)
        samples /= np.maximum(abs(samples) / 10 ** ((33 / 4 - 6) / 20), 1)
        symbols = np.correlate(samples, shape, "valid")[::2] / 2
    decoder, frames = decoding.FrameDecoder(AIR2), []
    receiver = link.receiver.Receiver(decoder, frames.append)
    receiver.is_watched = lambda: True
    receiver.feed(noisy([shaped(np.pad(symbols, (0, 36)))], rng, 0.003))
    assert frames[0].packets == [packet]
    assert np.mean((abs(frames[0].symbols.view(np.float32)) - 0.5**0.5) ** 2) < 10**-2.5


@pytest.mark.parametrize("seed", range(24))
def test_a_receiver_follows_any_guard_length_and_mode(seed):
    rng = np.random.default_rng(seed)
    waveform = str(rng.choice(["rcp", "rcp", "cp", "ofdm", "zak"]))
    listener = AIR2.replace(waveform=waveform)
    guard = {"l_max": int(rng.integers(5, 41)), "k_max": int(rng.integers(1, 17))}
    name = str(rng.choice(["bpsk", "4qam", "16qam", "64qam", "256qam"]))
    rate = str(rng.choice(["1/5", "1/3", "1/2", "3/4", "8/9"]))
    packets = [rng.bytes(int(it)) for it in np.exp(rng.uniform(0, 7.5, 3))]
    sender = Transmitter(listener.replace(constellation=name, **guard), rate)
    assert packets_in(noisy(sender.bursts(packets, False), rng, 0.002), listener) == packets


@pytest.mark.parametrize("swapped", [False, True])
def test_new_and_recent_words_are_read_beside_interference(swapped, rng):
    faults = Impairments(interference="tone:30,fm:20")
    channel, sent, heard = RadioChannel(AIR2, EVA, 15, faults, rng), [], []
    for name, rate in [("bpsk", "1/2"), ("4qam", "1/3"), ("4qam", "1/2")] * 2:
        packets, bursts = full_frames(2, rng, AIR2.replace(constellation=name), rate)
        sent, heard = sent + packets, [*heard, *map(channel.process, bursts)]
    samples = np.concatenate([*heard, channel.process(np.zeros(3000, "c8"))], axis=-1)
    frames = link.receive(samples.conj() if swapped else samples, AIR2)
    assert [packet for frame in frames for packet in frame.packets] == sent


def test_a_short_packet_takes_a_short_burst():
    short, full = (len(next(link.transmit([bytes(it)], AIR2))) for it in (40, 1830))
    assert short < full / 5 and full == pytest.approx(len(next(link.transmit([b""]))), rel=0.02)


def test_senders_that_take_turns_are_counted_and_reassembled_apart(rng, tmp_path):
    packets = {name: rng.bytes(7000) for name in (1, 2)}
    one, two = (list(link.transmit([it], AIR2, sender=name)) for name, it in packets.items())
    turns = [it for pair in zip(one, two, strict=True) for it in pair]
    frames = link.receive(noisy(turns, rng), AIR2)
    assert {it.sender: it.packets[0] for it in frames if it.packets} == packets
    noisy(turns[:3] + turns[4:], rng).astype(np.complex64).tofile(tmp_path / "a.cf32")
    flags = "--preset", "air2", "--rate", "3.84M", "--paths", tmp_path / "a.csv"
    found = otfs_json("rx", tmp_path / "a.cf32", *flags)
    found = found["senders"]
    assert [(it["sender"], it["frames_lost"], it["packets"]) for it in found] == [
        (1, 0, 1),
        (2, 1, 0),
    ]


def test_a_sender_whose_payloads_all_fail_is_listed_with_its_losses(rng):
    dense = AIR2.replace(constellation="256qam")
    good = link.transmit([rng.bytes(1830) for _ in range(3)], AIR2, sender=1)
    bad = link.transmit([rng.bytes(12_000) for _ in range(3)], dense, "8/9", sender=2)
    receiver = link.receiver.Receiver(decoding.FrameDecoder(AIR2, effort="live"), lambda _: None)
    receiver.feed(noisy([it for pair in zip(good, bad, strict=False) for it in pair], rng, 0.06))
    receiver.finish()
    counts = receiver.statistics
    assert {name: (it.frames_ok, it.frames_lost) for name, it in counts.senders.items()} == {
        1: (3, 0),
        2: (0, 3),
    }
    assert counts.frames_lost == 3


@pytest.mark.parametrize(
    ("sent", "heard"), [("--air-format=2", "--preset=air2"), ("--air-format=1 --preset=air2", "")]
)
def test_the_flag_gives_a_presets_counterpart(sent, heard, tmp_path):
    (tmp_path / "in").write_bytes(bytes(4000))
    otfs("tx", tmp_path / "in", tmp_path / "a.cf32", *sent.split())
    flags = "--rate=3.84M", "--workers=1", *heard.split()
    found = otfs_json("rx", tmp_path / "a.cf32", tmp_path / "out", *flags)
    assert found["frames_lost"] == 0 and found["snr_db"] > 30


def test_neither_format_hears_the_other_or_noise(rng):
    for sender, listener in ((AIR, AIR2), (AIR2, AIR)):
        assert not list(link.receive(noisy(link.transmit([bytes(4000)], sender), rng), listener))
    assert not list(link.receive(noisy([np.zeros(2**21)], rng), AIR2))


@pytest.mark.parametrize("peak_db", [3.2, 4, 6])
def test_peaks_are_cut_inside_the_band(peak_db, rng):
    packets = [rng.bytes(size) for size in (1830, 1830, 1830, 50)]
    samples = np.concatenate(list(link.transmit(packets, AIR2.replace(peak_db=peak_db))))
    powers, spectrum = abs(samples) ** 2, abs(np.fft.fft(samples)) ** 2
    found = 10 * np.log10(np.percentile(powers, 99.9) / powers.mean())
    assert found == pytest.approx(peak_db, abs=0.3)
    beyond = abs(np.fft.fftfreq(len(samples), 1 / 3.84e6)) > 1.3e6
    assert spectrum[beyond].sum() < 1e-4 * spectrum.sum()
    assert packets_in(noisy([samples], rng), AIR2) == packets


def test_cancelling_the_distortion_carries_a_mode_that_it_would_stop(monkeypatch, rng):
    config = AIR2.replace(constellation="64qam", peak_db=4)
    samples = noisy(link.transmit(packets := [rng.bytes(8000)], config, "3/4"), rng)
    assert packets_in(samples, AIR2) == packets
    monkeypatch.setattr(decoding, "distortion", lambda sent, **_: 0 * sent)
    assert not packets_in(samples, AIR2)


def test_the_lowest_mode_works_under_the_noise():
    config = AIR2.replace(constellation="bpsk")
    sweep = sim.Sweep(configs=config, code_rates="1/5", channel=EVA, snr_db=-5, frames=200)
    assert sim.run_sweep(sweep, workers=1)[0]["per"] <= 0.1


@pytest.mark.parametrize(
    ("make", "advice"),
    [
        (lambda: AIR.replace(peak_db=4), "preset air2"),
        (lambda: link.transmit([], AIR, sender=3), "preset air2"),
        (lambda: link.transmit([], AIR, "1/3"), "preset air2"),
        (lambda: link.transmit([], AIR2, sender=2**16), "65535"),
        (lambda: link.transmit([], AIR2.replace(l_max=60)), "l_max <= 56"),
        (lambda: otfs_sbl.encoder(AIR2), "single stages"),
        (lambda: otfs_sbl.synchroniser(AIR2), "single stages"),
    ],
)
def test_what_a_format_lacks_is_refused_with_the_way_out(make, advice):
    with pytest.raises(ValueError, match=advice):
        make()


def test_a_recording_brings_its_format_to_the_workers(tmp_path):
    (tmp_path / "in").write_bytes(content := np.random.default_rng(0).bytes(9000))
    otfs("tx", tmp_path / "in", tmp_path / "a.sigmf-data", "--preset", "air2", "--l-max", 40)
    otfs("rx", tmp_path / "a.sigmf-data", tmp_path / "out", "--workers", 2)
    assert (tmp_path / "out").read_bytes() == content


def test_an_echo_beyond_the_guard_is_the_senders_to_mend(tmp_path):
    (tmp_path / "in").write_bytes(bytes(20_000))

    def heard(*flags, status):
        otfs("tx", tmp_path / "in", tmp_path / "a.sigmf-data", "--preset", "air2", *flags)
        paths = "--path", "1,0,0", "--path", "0.9,23,3"
        otfs("channel", tmp_path / "a.sigmf-data", tmp_path / "b.sigmf-data", *paths, "--snr", 25)
        return otfs("rx", tmp_path / "b.sigmf-data", tmp_path / "out", status=status)

    advice = heard("--constellation", "16qam", status=1).stderr
    flags = re.search(r"add (--l-max .*) at the sender", advice)[1].split()
    heard("--constellation", "16qam", *flags, status=0)


def test_the_stored_recording_decodes():
    """It is never regenerated. Its bursts differ in guard, length, protection, peaks and sender."""
    samples = np.fromfile(ROOT / "tests/data/air-format-2.sigmf-data", np.int8) / np.float32(128)
    frames = link.receive(samples.view(np.complex64), AIR2)
    found = [(it.sender, hashlib.sha256(b"".join(it.packets)).hexdigest()[:16]) for it in frames]
    meta = json.loads((ROOT / "tests/data/air-format-2.sigmf-meta").read_text())
    assert [f"sender {name}, SHA-256 {digest}" for name, digest in found] == [
        it["core:comment"] for it in meta["annotations"]
    ]


@pytest.mark.parametrize("size", [30, 1830])
def test_cut_peaks_do_not_count_as_noise(size, rng):
    sent = link.transmit([rng.bytes(size)], AIR2.replace(peak_db=4))
    (frame,) = link.receive(noisy(sent, rng, 0.027), AIR2, effort="live")
    assert frame.snr_db == pytest.approx(20, abs=2)
    with pytest.warns(UserWarning, match="even without noise"):
        link.transmit([], AIR2.replace(peak_db=4, constellation="256qam"), "8/9")
