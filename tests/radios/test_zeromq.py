"""GNU Radio's own ZeroMQ sinks in place of a radio."""

import json
import struct
from contextlib import closing

import numpy as np
import pmt
import pytest
import zmq
from gnuradio import blocks, gr, zeromq
from gnuradio.otfs_sbl.blocks.running import running
from gnuradio.otfs_sbl.cli.main import main
from gnuradio.otfs_sbl.cli.streams import live
from gnuradio.otfs_sbl.link.network.zeromq import SampleSocket

from support import free_port, wait_until
from support.graphs import source_of

COUNT = 5000
VALUES = [
    pmt.to_pmt({"snr": 1.5, "name": "x", "z": 1j, "long": 2**40}),
    pmt.make_tuple(pmt.from_uint64(3), pmt.from_long(1), pmt.PMT_T, pmt.PMT_F),
    pmt.make_vector(2, pmt.cons(pmt.PMT_NIL, pmt.PMT_NIL)),
    *(getattr(pmt, f"make_{kind}vector")(3, 1) for kind in ("u8", "s16", "f32", "c32", "c64")),
]


@pytest.mark.parametrize("has_tags", [False, True])
@pytest.mark.parametrize("kind", ["push", "pub", "rep"])
def test_every_sink_gives_its_samples_in_order(kind, has_tags):
    address, graph = f"tcp://127.0.0.1:{free_port()}", gr.top_block()
    tags = [gr.tag_utils.python_to_tag((9, pmt.intern("k"), it, pmt.PMT_NIL)) for it in VALUES]
    source = source_of(np.arange(COUNT, dtype="c8"), tags, repeat=True)
    sink = getattr(zeromq, f"{kind}_sink")(
        8, 1, address, 10, has_tags, -1, *["key"] * (kind == "pub")
    )
    graph.connect(source, blocks.throttle(8, 5e5), sink)
    got = []
    with closing(SampleSocket(f"zmq:{address}", 64)) as socket, running(graph, []):
        wait_until(lambda: got.extend(socket.take(0.1).real) or len(got) > 3 * COUNT)
    assert np.array_equal(got, (got[0] + np.arange(len(got))) % COUNT)


def test_samples_that_begin_like_tags_are_samples():
    raw = struct.pack("=HB", 0x5FF0, 1) + bytes([255] * 29)
    with zmq.Context() as context, context.socket(zmq.PUSH) as push:
        push.bind("ipc://air")
        with closing(SampleSocket("zmq:ipc://air", 1)) as socket:
            push.send(raw)
            assert socket.take(60).tobytes() == raw


def test_a_duration_ends_when_the_sender_has_stalled(monkeypatch, capfd):
    monkeypatch.setattr(live, "_STALL_SECONDS", 0.2)
    graph = gr.top_block()
    noise = np.random.default_rng(1).normal(0, 0.01 / 2**0.5, 40_000).view(complex).astype("c8")
    graph.connect(source_of(noise), sink := zeromq.push_sink(8, 1, "ipc://air", 10, True))
    with running(graph, []):
        status = main(
            ["rx", "zmq:ipc://air", "out", "--duration", "0.1", "--workers", "1", "--json"]
        )
    out, said = capfd.readouterr()
    assert status == 1 and "stalled" in said.splitlines()[-1] and sink.nitems_read(0) == len(noise)
    assert json.loads(out)["noise_dbfs"] == pytest.approx(-40, abs=0.7)
    assert "level -40 dBFS, noise -40 dBFS" in said
