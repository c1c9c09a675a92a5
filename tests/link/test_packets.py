import random

import pytest
from gnuradio.otfs_sbl.link.air.packets import MAX_PACKET, Packer, Unpacker
from hypothesis import given, settings
from hypothesis import strategies as st

sizes = st.lists(st.integers(0, 60) | st.integers(0, 4000) | st.just(MAX_PACKET), max_size=12)


def packed(sizes, capacity, seed=0):
    rng, packer, payloads = random.Random(seed), Packer(capacity), []
    packets = [rng.randbytes(size) for size in sizes]
    for packet in packets:
        packer.add(packet)
    while packer.queued_bytes:
        payloads.append(packer.next_payload())
    return packets, payloads


def unpacked(numbered):
    unpacker = Unpacker()
    return [it for number, payload in numbered for it in unpacker.packets(payload, number % 2**28)]


@given(sizes, st.integers(50, 2000))
def test_packets_come_back_across_the_sequence_wrap(sizes, capacity):
    packets, payloads = packed(sizes, capacity)
    assert all(len(payload) <= capacity for payload in payloads)
    assert unpacked(enumerate(payloads, 2**28 - 2)) == packets


@given(sizes, st.sets(st.integers(0, 30)))
def test_lost_frames_never_corrupt_a_packet(sizes, lost):
    packets, payloads = packed(sizes, 500)
    remaining = iter(packets)
    found = unpacked(entry for entry in enumerate(payloads) if entry[0] not in lost)
    assert all(packet in remaining for packet in found)


def test_small_packets_share_a_frame():
    assert len(packed([100] * 15, 1551)[1]) == 1


def test_halves_from_two_transmitters_are_not_joined():
    first, second = (packed([900], 500, seed)[1] for seed in (1, 2))
    assert unpacked([(0, first[0]), (1, second[1])]) == []


@settings(max_examples=1000)
@given(st.lists(st.lists(st.sampled_from([0, 0, 1, 4, 0x40, 0x80, 0xC0, 0xFF]), max_size=30)))
def test_any_payloads_give_only_bytes_that_they_hold(payloads):
    payloads = list(map(bytes, payloads))
    assert sum(map(len, unpacked(enumerate(payloads)))) <= sum(map(len, payloads))


def test_oversized_packet_is_refused():
    with pytest.raises(ValueError, match="65536"):
        Packer(100).add(bytes(MAX_PACKET + 1))
