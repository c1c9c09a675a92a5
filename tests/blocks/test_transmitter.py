"""The transmitter, whatever its senders do."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, otfs_sbl, pdu
from gnuradio.otfs_sbl import link
from gnuradio.otfs_sbl.blocks.running import running

from support import SHORT, packets_in, wait_until
from support.graphs import connect_packets, run_to_end

PDUS = pmt.intern("pdus")


def pdu_of(packet, **metadata):
    return pmt.cons(pmt.to_pmt(metadata), pmt.init_u8vector(len(packet), list(packet)))


def rig(**settings):
    graph, block, sink = (
        gr.top_block(),
        otfs_sbl.transmitter(SHORT, **settings),
        blocks.vector_sink_c(),
    )
    graph.connect(block, sink)
    return graph, block, sink


def samples_in(sink):
    return np.array(sink.data(), np.complex64)


@pytest.mark.parametrize("name", ["transmitter", "encoder"])
def test_a_flood_does_not_stop_the_frames(name):
    graph, block = gr.top_block(), getattr(otfs_sbl, name)(SHORT, queue_bytes=10_000)
    sender = pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
    graph.connect(blocks.null_source(1), blocks.stream_to_tagged_stream(1, 1, 32, "length"), sender)
    graph.msg_connect(sender, "pdus", block, "pdus")
    graph.connect(block, blocks.throttle(8, 2 * SHORT.sample_rate), blocks.null_sink(8))
    with running(graph, [block]):
        wait_until(lambda: block.packets_dropped > 20_000, 30)
        before = block.frames
        wait_until(lambda: block.frames > before + 50, 30)
        wait_until(lambda: block.nmsgs(PDUS) < 5000, 30)


def test_many_small_packets_that_fit_the_queue_all_go_out():
    graph, block, sink = rig()
    packets = [number.to_bytes(2, "big") for number in range(3000)]
    connect_packets(graph, packets, block)
    run_to_end(graph)
    assert packets_in(samples_in(sink), SHORT) == packets


@pytest.mark.parametrize("continuous", [False, True])
def test_it_ends_with_its_last_sender(continuous):
    graph, block, sink = rig(continuous=continuous)
    connect_packets(graph, [b"early"], block)
    late = pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
    pace = blocks.throttle(1, 100)
    pace.set_max_noutput_items(5)
    tagger = blocks.stream_to_tagged_stream(1, 1, 5, "length")
    graph.connect(blocks.vector_source_b(list(b"later" * 3)), pace, tagger, late)
    graph.msg_connect(late, "pdus", block, "pdus")
    run_to_end(graph)
    assert sorted(packets_in(samples_in(sink), SHORT)) == [b"early", *[b"later"] * 3]


def test_a_pdu_can_name_its_own_mode(capfd):
    graph, block, sink = rig()
    for message in (
        pdu_of(b"usual", constellation="16qam"),
        pdu_of(bytes(700), constellation="64qam", code_rate="3/4"),
        pdu_of(bytes(700), constellation="4qam", code_rate="1/2"),
        pdu_of(b"odd", constellation="8psk", code_rate="1/2"),
        pmt.cons(pmt.from_long(1), pmt.cdr(pdu_of(b"no dictionary"))),
    ):
        block._post(PDUS, message)
    block._post_end()
    run_to_end(graph)
    frames = list(link.receive(samples_in(sink), SHORT))
    assert [(it.header.constellation, it.packets) for it in frames] == [
        ("4qam", [b"usual", b"no dictionary"]),
        ("64qam", [bytes(700)]),
    ]
    said = capfd.readouterr().err
    assert block.packets_dropped == 2 and "do not fit" in said and "unknown" in said


def test_tags_fit_the_bursts_at_a_radios_rate():
    graph, block, sink = rig(sample_rate=100e6 / 26)
    connect_packets(graph, [bytes(2000)], block)
    run_to_end(graph)
    tags = {
        key: [it for it in sink.tags() if str(it.key) == key] for key in ("packet_len", "tx_eob")
    }
    ends = np.cumsum([pmt.to_long(it.value) for it in tags["packet_len"]]).tolist()
    assert [it.offset for it in tags["packet_len"]] == [0, *ends[:-1]] and len(ends) > 3
    assert [it.offset + 1 for it in tags["tx_eob"]] == ends and ends[-1] == len(sink.data())
