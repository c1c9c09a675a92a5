import struct

import pytest
from gnuradio.otfs_sbl.link.network.duplex.counters import Counters
from gnuradio.otfs_sbl.link.network.duplex.flows import QUEUE_BYTES, FlowQueue, flow_of
from hypothesis import given
from hypothesis import strategies as st


def tcp(port, size=1500, number=0, version=4, fragment=0, protocol=6):
    if version == 4:
        head = struct.pack(">BxHHHxB2xII", 0x45, size, number, fragment, protocol, 1, 2)
    else:
        head = struct.pack(
            ">B3xHBx16s16s", 0x60, size - 40, 44 if fragment else protocol, b"a", b"b"
        )
        head += struct.pack(">BxH4x", protocol, fragment) * bool(fragment)
    return (head + struct.pack(">HHI", port, 9, number)).ljust(size, b"\0")


@pytest.fixture
def counters():
    return Counters()


@pytest.fixture
def queue(counters):
    return FlowQueue(counters, target=0.05, interval=0.25)


def drain(queue, now=0):
    return list(iter(lambda: queue.take(now), None))


@pytest.mark.parametrize("version", [4, 6])
def test_a_flow_is_its_addresses_and_ports(version):
    first = flow_of(tcp(1, version=version))
    assert first == flow_of(tcp(1, 100, 7, version)) != flow_of(tcp(2, version=version))


@pytest.mark.parametrize("version", [4, 6])
def test_udp_and_its_fragments_stay_together(version):
    flows = {flow_of(tcp(it, version=version, fragment=it, protocol=17)) for it in (0, 185, 0x2000)}
    assert len(flows) == 1 and flow_of(tcp(0, version=version, protocol=1)) not in flows


@given(st.sampled_from([b"", b"\x45\0\0\x14", b"\x60\0\0\0\0\0\x2c"]), st.binary(max_size=60))
def test_any_bytes_have_a_flow(head, tail):
    assert all(-1 <= flow_of((head + tail).ljust(40)[:size]) < 1024 for size in (0, 19, 20, 40))


def test_a_sparse_flow_goes_first_and_busy_ones_share_evenly(queue):
    for _ in range(100):
        queue.add(tcp(1), 0)
        for _ in range(5):
            queue.add(tcp(2, 300), 0)
    taken = [len(queue.take(0)) for _ in range(120)]
    assert taken.count(1500) == pytest.approx(20, abs=1)
    queue.add(tcp(3, 84), 0)
    assert len(queue.take(0)) == 84


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(60, 3000), st.booleans()), max_size=60))
def test_each_flow_keeps_its_order(arrivals):
    queue, sent, taken = FlowQueue(Counters(), 1, 1), [], []
    for number, (port, size, take) in enumerate(arrivals):
        sent.append(tcp(port, size, number) if port else bytes([number]) * size)
        queue.add(sent[-1], 0)
        taken += [queue.take(0)] if take else []
    assert sorted(taken + drain(queue), key=flow_of) == sorted(sent, key=flow_of)
    assert queue.size == 0


def test_a_standing_queue_loses_packets_and_a_passing_burst_does_not(queue, counters):
    for _ in range(25):
        queue.add(tcp(1), 0)
    for step in range(25):
        queue.take(step * 0.01)
    assert counters.packets_dropped == 0
    for _ in range(20):
        queue.add(tcp(1), 1)
    for step in range(300):
        queue.add(tcp(1), 1 + step * 0.01)
        queue.take(1 + step * 0.01)
    assert 14 <= counters.packets_dropped <= 17  # down to the 5 packets that 50 ms are


def test_after_a_long_wait_only_each_flows_last_packet_is_left(queue):
    for number in range(30):
        for packet in (tcp(1, number=number), tcp(2, number=number), b"not IP"):
            queue.add(packet, number)
    left = drain(queue, 60)
    assert sorted(left) == [tcp(1, number=29), tcp(2, number=29)] + [b"not IP"] * 30


def test_a_flood_is_bounded_and_costs_only_its_own_flow(queue, counters):
    queue.add(tcp(1, 84), 0)
    for _ in range(3000):
        queue.add(tcp(2), 0)
    assert queue.size <= QUEUE_BYTES
    left = drain(queue)
    assert tcp(1, 84) in left and len(left) + counters.packets_dropped == 3001
