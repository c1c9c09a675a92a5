import time

import pmt
import pytest
from gnuradio import blocks, gr, otfs_sbl
from gnuradio.otfs_sbl.blocks.messages import to_pmt

from support import SHORT, wait_until
from support.graphs import Messages, connect_packets, run_to_end

SLOW = SHORT.replace(spacing=3000)


def post(block, packet, port="pdus"):
    block._post(pmt.intern(port), pmt.cons(pmt.PMT_NIL, to_pmt(packet)))


class TwoEnds:
    def __init__(self, **mode):
        self.graph = graph = gr.top_block()
        self.links = [otfs_sbl.duplex_link(SLOW, **mode) for _ in range(2)]
        self.channels, self.receivers = [], []
        for near, far in (self.links, self.links[::-1]):
            transmitter, receiver = otfs_sbl.transmitter(SLOW), otfs_sbl.receiver(SLOW)
            self.channels.append(otfs_sbl.radio_channel(SLOW, "awgn", snr_db=25))
            graph.msg_connect(near, "to_transmitter", transmitter, "pdus")
            graph.connect(transmitter, self.channels[-1], receiver)
            for listener in (far, near):  # each also hears itself
                graph.msg_connect(receiver, "pdus", listener, "from_receiver")
        self.delivered = [Messages(graph, link, "pdus") for link in self.links]

    def __enter__(self):
        self.graph.start()
        return self

    def __exit__(self, *_):
        self.graph.stop()
        self.graph.wait()


def test_pdus_arrive_once_and_in_order_through_fades_and_restarts(rng):
    sent = [rng.bytes(size) for size in rng.integers(1, 3000, 20)]
    ends = TwoEnds()
    connect_packets(ends.graph, sent, ends.links[0])  # its end must not end the link
    reports = Messages(ends.graph, ends.links[0], "statistics")
    with ends:
        wait_until(lambda: ends.delivered[1].packets() == sent)
        assert ends.links[0].statistics()["frames_own"] > 0
        wait_until(lambda: any(it.get("mode") == "64qam 3/4" for it in reports.values()))

        back, graph = [], ends.graph
        for stop, go in [
            (graph.lock, graph.unlock),
            (lambda: (graph.stop(), graph.wait()), graph.start),
            (lambda: ends.channels[1].set_snr_db(-20), lambda: ends.channels[1].set_snr_db(25)),
        ]:
            for action in (stop, go):
                back.append(rng.bytes(5000))
                post(ends.links[1], back[-1])
                time.sleep(0.05)
                action()
            wait_until(lambda: ends.delivered[0].packets() == back)
    assert [link.error for link in ends.links] == [None, None]


def test_bad_pdus_and_a_flood_are_dropped_and_counted(capfd):
    link, graph = otfs_sbl.duplex_link(SLOW, "16qam", "2/3"), gr.top_block()
    frames = Messages(graph, link, "to_transmitter")
    post(link, bytes(2**16))
    link._post(pmt.intern("pdus"), pmt.intern("text"))
    flood = pmt.cons(pmt.PMT_NIL, to_pmt(bytes(1000)))
    for _ in range(40_000):
        link._post(pmt.intern("pdus"), flood)
    graph.start()
    wait_until(lambda: link.statistics()["packets_offered"] == 40_002 and frames.raw())
    graph.stop()
    graph.wait()
    assert link.statistics()["packets_dropped"] > 38_900 and link.statistics()["state"] == "down"
    assert pmt.to_python(pmt.car(frames.raw()[0])) == {"constellation": "16qam", "code_rate": "2/3"}
    assert "not PDUs of up to 65535 bytes" in capfd.readouterr().err


def test_it_ends_with_the_last_of_its_senders():
    link, graph = otfs_sbl.duplex_link(SLOW), gr.top_block()
    connect_packets(graph, [b"packet"], link)
    graph.connect(blocks.null_source(8), blocks.head(8, 10**5), receiver := otfs_sbl.receiver(SLOW))
    graph.msg_connect(receiver, "pdus", link, "from_receiver")
    run_to_end(graph)
    assert link.statistics()["packets_offered"] == 1


def test_wrong_wiring_and_settings_are_named():
    link, graph = otfs_sbl.duplex_link(SLOW), gr.top_block()
    Messages(graph, link, "to_transmitter")
    post(link, b"no SNR comes with this", "from_receiver")
    run_to_end(graph)
    assert "receiver's pdus" in link.error
    with pytest.raises(ValueError, match="unknown constellation"):
        otfs_sbl.duplex_link(SLOW, "8psk")
