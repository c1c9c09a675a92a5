"""The files of GNU Radio's File Meta Sink, SDRangel, SatDump and Universal Radio Hacker."""

import binascii
import contextlib
import io
import struct
import tarfile

import numpy as np
import pmt
import pytest
import zstandard
from gnuradio import blocks, gr
from hypothesis import given, settings
from hypothesis import strategies as st

from support import SHORT, full_frames, otfs
from support.graphs import source_of, tag
from support.recordings import load, stored

RATE = 3_840_000
_, (BURST,) = full_frames(1, np.random.default_rng(0), SHORT)
SHORTS = stored(BURST, "ci16_le")


def meta_sink(path, detached=False, tags=(), source=None, item=8, kind="FLOAT", is_complex=True):
    graph, kind = gr.top_block(), getattr(blocks, f"GR_FILE_{kind}")
    sink = blocks.file_meta_sink(
        item, str(path), RATE, 1, kind, is_complex, 777, pmt.make_dict(), detached
    )
    graph.connect(source or source_of(BURST, tags), sink)
    graph.run()
    sink.close()
    return path


def rx_time(offset, whole, fraction):
    made = tag(offset, "rx_time")
    made.value = pmt.make_tuple(pmt.from_uint64(whole), pmt.from_double(fraction))
    return made


@pytest.mark.parametrize("name", ["inline.dat", "inline.cf32", "apart.dat", "apart.dat.hdr"])
def test_a_file_meta_sink_gives_its_samples_centres_and_times(tmp_path, name):
    tags = [rx_time(0, 1_700_000_000, 0.5), tag(0, "rx_freq", 915e6), tag(900, "other", [1, "a"])]
    tags += [tag(1000, "rx_freq", 868e6), rx_time(2000, 1_700_000_002, 0.75)]
    meta_sink(tmp_path / name.removesuffix(".hdr"), name.startswith("apart"), tags)
    (samples,), recording = load(tmp_path / name)
    assert np.array_equal(samples, BURST) and recording.warnings == []
    assert [(it.start, it.sample_rate, it.frequency, it.time) for it in recording.segments] == [
        (0, RATE, 915e6, 0),
        (1000, RATE, 868e6, pytest.approx(1000 / RATE)),
        (2000, RATE, 868e6, pytest.approx(2.25)),
    ]
    assert sorted(recording.paths) == sorted(tmp_path.iterdir())


@pytest.mark.parametrize("detached", [False, True])
def test_a_file_meta_sink_of_integers(tmp_path, detached):
    def record(width):
        source = blocks.vector_source_s(np.frombuffer(SHORTS, "i2").tolist(), False, width)
        return meta_sink(tmp_path / "a.dat", detached, (), source, 2 * width, "SHORT", False)

    assert abs(load(record(2))[0] - BURST).max() < 1e-4
    with pytest.raises(ValueError, match=r"File Meta Sink.* give --format"):
        load(record(1))
    assert abs(load(tmp_path / "a.dat", "ci16")[0] - BURST).max() < 1e-4


def test_a_file_meta_sink_that_was_killed_or_cut_or_piped(tmp_path):
    whole = (path := meta_sink(tmp_path / "a.dat")).read_bytes()
    size_at = whole.rindex(b"bytes\x0b") + 6
    path.write_bytes(whole[:size_at] + bytes(8) + whole[size_at + 8 :])
    assert np.array_equal(load(path)[0][0], BURST)
    path.write_bytes(whole[:-80])
    (samples,), recording = load(path)
    assert np.array_equal(samples, BURST[:-10]) and "truncated" in recording.warnings[0]
    flags = "--format", "cf32", "--rate", RATE
    assert b"Meta Sink" in otfs("rx", "-", "-", *flags, input=whole, text=False, status=2).stderr


def test_the_names_rate_replaces_a_sound_cards_in_every_segment(tmp_path):
    whole = (path := meta_sink(tmp_path / "a_3840000sps.dat")).read_bytes()
    path.write_bytes(whole.replace(struct.pack(">d", RATE), struct.pack(">d", 48_000)))
    recording = load(path)[1]
    assert "sound card" in recording.warnings[0]
    assert {it.sample_rate for it in recording.segments} == {RATE}


def sdriq(bits):
    head = struct.pack("<IQQII", RATE, 915_000_000, 1_700_000_000_000, bits, 0)
    samples = SHORTS if bits == 16 else stored(BURST, "ci32_le")
    return head + struct.pack("<I", binascii.crc32(head)) + samples


def ziq(bits, compressed):
    samples = stored(BURST, {8: "ci8", 16: "ci16_le", 32: "cf32_le"}[bits])
    if compressed:  # a frame for each buffer
        samples = b"".join(map(zstandard.compress, (samples[:4000], samples[4000:])))
    return b"ZIQ_" + struct.pack("<BBQQ", compressed, bits, RATE, 2) + b"{}" + samples


def coco():
    with tarfile.open(mode="w:bz2", fileobj=(packed := io.BytesIO())) as tar:
        (member := tarfile.TarInfo("tmp/tmpa1b2")).size = BURST.nbytes
        tar.addfile(member, io.BytesIO(BURST.tobytes()))
    return packed.getvalue()


URH, SATDUMP = (
    "USRP-20240101_120000-915MHz-3_84MSps-4MHz",
    "2024-01-01_12-00-00_3840000SPS_915000000Hz",
)
FILES = {
    "sixteen.sdriq": sdriq(16),
    "twenty-four.2024-01-01T12_00_00_000.sdriq": sdriq(24),
    "sdriq_by_its_checksum.bin": sdriq(24),
    f"{URH}.complex": BURST.tobytes(),
    f"{URH}.complex16s": stored(BURST, "ci8"),
    f"{URH}.complex16u": stored(BURST, "cu8"),
    f"{URH}.complex32s": SHORTS,
    f"{URH}.complex32u": (np.frombuffer(SHORTS, "<u2") ^ 0x8000).tobytes(),
    f"{URH}.coco": coco(),
    f"{SATDUMP}.f32": BURST.tobytes(),
    f"{SATDUMP}.s16": SHORTS,
    f"{SATDUMP}.s8": stored(BURST, "ci8"),
    f"{SATDUMP}.cs32": (np.frombuffer(SHORTS, "<i2").astype("<i4") << 16).tobytes(),
    "915MHz.ziq": ziq(16, False),
    **{f"{bits}_915MHz.ziq": ziq(bits, True) for bits in (8, 16, 32)},
    "name-f9.150000e+08-s3.840000e+06-t20240101120000.cfile": BURST.tobytes(),
}


@pytest.mark.parametrize("name", FILES)
def test_a_recorders_file_needs_no_flag(tmp_path, name):
    (tmp_path / name).write_bytes(FILES[name])
    (samples,), recording = load(tmp_path / name)
    assert (recording.sample_rate, recording.centres, recording.warnings) == (RATE, [915e6], [])
    assert abs(samples - BURST).max() < 0.02  # two steps of 8 bits


@pytest.mark.parametrize("name", ["sixteen.sdriq", "915MHz.ziq", f"{URH}.coco"])
def test_one_channel_is_not_split_among_antennas(tmp_path, name):
    (tmp_path / name).write_bytes(FILES[name])
    assert load(tmp_path / name, None, None, 2)[0].shape == (1, len(BURST))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("a.ziq", b"ZIQ2" + SHORTS, "record as cs16"),
        ("a.ziq", b"ZIQ_\1", "truncated"),
        ("a.sdriq", b"x" + sdriq(16)[1:], "says SDRangel, but it has no such header"),
        ("a.coco", coco()[:100], "truncated"),
        ("a.cf32.gz", SHORTS, "unpack it"),
        ("a.dat.hdr", b"\x09\x07\x02\x00\x04strt\x0b", r"put .*a\.dat beside it"),
        ("a.dat", b"\x09\x07\x02\x00\x04strt\x0b", "damaged"),
    ],
    ids=lambda it: it if isinstance(it, str) else "",
)
def test_what_is_refused_gets_advice_that_can_work(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match=cause):
        load(tmp_path / name)


@pytest.mark.parametrize("name", ["sink.dat", "16_915MHz.ziq", f"{URH}.coco"])
def test_damage_is_read_or_refused(tmp_path, name):
    path = tmp_path / name
    whole = FILES.get(name) or meta_sink(path).read_bytes()

    @settings(max_examples=100)
    @given(st.integers(0, 160), st.binary(min_size=1, max_size=8))
    def check(at, damage):
        path.write_bytes(whole[:at] + damage + whole[at + len(damage) :])
        with contextlib.suppress(ValueError):
            assert load(path)[0].size <= 4 * len(whole)

    check()
