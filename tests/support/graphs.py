"""Small flowgraphs."""

import functools
import shutil
import sys
import threading

import numpy as np
import pmt
from gnuradio import blocks, gr, pdu

from . import ROOT, run, with_environment

_SUFFIXES = {np.dtype("u1"): "b", np.dtype("f4"): "f", np.dtype("c8"): "c"}


def tag(offset, key, value=True):
    return gr.tag_utils.python_to_tag((offset, pmt.intern(key), pmt.to_pmt(value), pmt.PMT_NIL))


def source_of(items, tags=(), repeat=False):
    make = getattr(blocks, f"vector_source_{_SUFFIXES[items.dtype]}")
    return make(items.tolist(), repeat, 1, list(tags))


def run_to_end(graph, max_items=10**8):
    ended = threading.Thread(target=graph.run, args=(max_items,), daemon=True)
    ended.start()
    ended.join(100)
    assert not ended.is_alive(), "the flowgraph hangs"


def through(items, chain, out_type="c8", tags=(), max_items=10**8):
    """What comes out of the chain, and its tags as (offset, key)."""
    graph, sink = gr.top_block(), getattr(blocks, f"vector_sink_{_SUFFIXES[np.dtype(out_type)]}")()
    graph.connect(source_of(items, tags), *chain, sink)
    run_to_end(graph, max_items)
    return np.array(sink.data(), out_type), [(it.offset, str(it.key)) for it in sink.tags()]


def connect_packets(graph, packets, block):
    """Stock blocks that send the packets to `block` as PDUs, and then end."""
    starts = np.cumsum([0, *map(len, packets)]).tolist()
    tags = [tag(start, "length", len(it)) for start, it in zip(starts, packets, strict=False)]
    source = source_of(np.frombuffer(b"".join(packets), np.uint8), tags)
    source.set_min_output_buffer(0, 2**18)
    graph.connect(source, to_pdu := pdu.tagged_stream_to_pdu(gr.types.byte_t, "length"))
    graph.msg_connect(to_pdu, "pdus", block, "pdus")


def grcc(folder, *flowgraphs, status=0):
    environment = with_environment(GRC_BLOCKS_PATH=ROOT / "grc", HOME=folder.parent)
    return run(
        sys.executable,
        shutil.which("grcc"),
        "-o",
        folder,
        *flowgraphs,
        env=environment,
        status=status,
        quiet=not status,  # GRC logs a variable's error with its traceback
    )


@functools.cache
def qt_application():
    from PyQt5 import Qt

    return Qt.QApplication(["tests", "-platform", "offscreen"])


class Messages:
    def __init__(self, graph, block, port):
        self._store = blocks.message_debug()
        graph.msg_connect(block, port, self._store, "store")

    def raw(self):
        return [self._store.get_message(index) for index in range(self._store.num_messages())]

    def values(self):
        return [pmt.to_python(message) for message in self.raw()]

    def packets(self):
        return [bytes(pmt.u8vector_elements(pmt.cdr(message))) for message in self.raw()]
