import io
import random

import pytest
from gnuradio.otfs_sbl.link.network.collector import Collector
from gnuradio.otfs_sbl.link.network.transfer import (
    MAX_FILE,
    Piece,
    parse_transfer,
    transfer_packets,
)
from hypothesis import given, settings
from hypothesis import strategies as st

CONTENT = random.Random(0).randbytes(1000)


def packets_of(content=CONTENT, is_file=True, passes=1):
    return list(transfer_packets(io.BytesIO(content), is_file, 113, passes))


def collect(target, packets, stream=None):
    collector = Collector(target, stream)
    for packet in packets:
        collector.add(packet)
    return collector.finish()


@pytest.mark.parametrize("is_file", [True, False])
@pytest.mark.parametrize("size", [0, 1, 100, 101, 1000])
def test_pieces_may_come_in_any_order_and_twice(tmp_path, is_file, size):
    packets, stream = packets_of(CONTENT[:size], is_file, passes=2), io.BytesIO()
    random.Random(size).shuffle(packets)
    assert collect(tmp_path / "out", packets).complete
    assert collect(tmp_path / "spool", packets, stream).complete
    assert (tmp_path / "out").read_bytes() == stream.getvalue() == CONTENT[:size]
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


def test_failed_transfer_keeps_what_it_has_and_destroys_nothing(tmp_path):
    for name in ("out", "out.partial"):
        (tmp_path / name).write_text("precious")
    packets = packets_of()
    outcome = collect(tmp_path / "out", packets[:3] + packets[5:10])
    assert outcome.missing == [(200, 400), (900, 1000)]
    assert "200-399, 900-999" in str(outcome)
    assert outcome.kept.read_bytes() == CONTENT[:200] + bytes(200) + CONTENT[400:900]
    assert (tmp_path / "out").read_text() == (tmp_path / "out.partial").read_text() == "precious"


def test_wrong_checksum_is_not_complete(tmp_path):
    packets = packets_of()
    packets[2] = packets[2][:-1] + bytes([packets[2][-1] ^ 1])
    assert "checksum is wrong" in str(collect(tmp_path / "out", packets))
    assert not (tmp_path / "out").exists()


def test_other_transfers_do_not_mix_in(tmp_path):
    others = [packets_of(bytes([index]) * 900)[3] for index in range(10)]
    packets = packets_of()
    assert collect(tmp_path / "out", packets[:6] + others + packets[6:]).complete
    assert (tmp_path / "out").read_bytes() == CONTENT


@settings(max_examples=1000)
@given(
    st.sampled_from([b"", b"D", b"M"]), st.binary(max_size=50) | st.binary(min_size=44, max_size=44)
)
def test_any_packet_parses_within_the_limits(kind, rest):
    part = parse_transfer(kind + rest)
    assert part is None or (part.offset if isinstance(part, Piece) else part.size) <= MAX_FILE
