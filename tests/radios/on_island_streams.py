"""What goes into the air and comes out of it, through the real gr-soapy and gr-uhd blocks."""

import functools
import json
import os
import subprocess
import sys
import threading
from pathlib import Path

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, otfs_sbl, soapy
from gnuradio.otfs_sbl.blocks.radios.sending import Outflow, sending
from gnuradio.otfs_sbl.blocks.running import running
from gnuradio.otfs_sbl.dsp.resampler import resampler_for

from support import AIR, COMMAND, full_frames, otfs_json, packets_in, run, wait_until
from support.graphs import Messages, connect_packets, run_to_end, source_of
from support.virtual_radio import address, on_air, put_on_air, with_heap

LEGACY = """
import sys, pmt
from gnuradio import gr, otfs_sbl, soapy, uhd
from support import AIR, wait_until
from support.graphs import connect_packets
kind, _, device = sys.argv[1].partition(":")
if kind == "usrp":
    sink = uhd.usrp_sink(device, uhd.stream_args(cpu_format="fc32", channels=[0]), "packet_len")
    sink.set_samp_rate(3.84e6)
else:
    sink = soapy.sink(device, "fc32", 1, "", "", [""], [""])
    sink.set_length_tag_name("packet_len")
    sink.set_sample_rate(0, 3.84e6)
graph, transmitter = gr.top_block(), otfs_sbl.transmitter(AIR)
connect_packets(graph, [bytes(1500)] * 3, transmitter)
graph.connect(transmitter, sink)
graph.run()
del graph, sink
"""


def sink_of(model, kind="soapy", **wishes):
    return otfs_sbl.radio_sink(AIR, address(model, kind, tx="air", log="log"), 915e6, **wishes)


def heard(offset=0):
    """The packets in the air file."""
    samples, rate = on_air(Path("air"))
    converter = resampler_for(rate or 3.84e6, 3.84e6, offset)
    return packets_in(np.append(converter.process(samples), converter.flush()))


def post(block, packet):
    message = pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(packet), list(packet)))
    block.to_basic_block()._post(pmt.intern("pdus"), message)


def stock(make, model, **arguments):
    device = address(model, log="log", **arguments).partition(":")[2]
    return make(device, "fc32", 1, "", "", [""], [""])


@pytest.mark.parametrize(("model", "sent"), [("hackrf", 0), ("pluto", 8192), ("b210", 10_000)])
def test_the_virtual_radio_loses_what_a_real_one_would(model, sent):
    graph = gr.top_block()
    graph.connect(source_of(np.full(10_000, 0.5, "c8")), stock(soapy.sink, model, tx="air"))
    run_to_end(graph)
    found = np.count_nonzero(on_air(Path("air"))[0])
    assert found <= sent and f"discarded {10_000 - found}" in Path("log").read_text()
    assert found == sent or model == "pluto"  # whose queue may not have been played yet


def test_a_strict_virtual_radio_underflows():
    graph, slowly = gr.top_block(), blocks.throttle(8, 2e5)
    sink = stock(soapy.sink, "pluto", tx="air", strict=1)
    graph.connect(source_of(np.full(1000, 0.5, "c8"), repeat=True), slowly, sink)
    with running(graph, []):
        wait_until(lambda: "tx underflow" in Path("log").read_text())


def test_a_strict_virtual_radio_overflows():
    graph = gr.top_block()
    source = stock(soapy.source, "pluto", rx="air", strict=1)
    graph.connect(source, blocks.throttle(8, 2e5), blocks.null_sink(8))
    with running(graph, []):
        wait_until(lambda: "rx overflow" in Path("log").read_text())


@pytest.mark.parametrize("model", ["hackrf", "pluto", "bladerf"])
def test_a_lone_packet_is_not_held_back(model):
    graph, transmitter, sink = gr.top_block(), otfs_sbl.transmitter(AIR), sink_of(model)
    graph.connect(transmitter, sink)
    with running(graph, [transmitter, sink]):
        for count in range(1, 5):
            post(transmitter, b"lone")
            wait_until(lambda count=count: heard() == [b"lone"] * count)


def test_a_core_affinity_reaches_the_drivers():
    core = max(os.sched_getaffinity(0))
    for make in (otfs_sbl.radio_sink, otfs_sbl.radio_source):
        radio = make(AIR, address("b210"), 915e6)
        radio.set_processor_affinity([core])
        assert radio.end.blocks[-1].processor_affinity() == [core]


def test_ctrl_c_does_not_wait_for_an_idle_driver_that_hangs(monkeypatch):
    released, stop, waits = threading.Event(), gr.top_block.stop, []
    monkeypatch.setattr(gr.top_block, "stop", lambda graph: released.wait() and stop(graph))
    monkeypatch.setattr(threading.Thread, "join", lambda _, seconds: waits.append(seconds))
    monkeypatch.setattr(Outflow, "has_drained", True)
    end = otfs_sbl.radio_sink(AIR, address("pluto", tx="idle"), 915e6).end
    try:
        with pytest.raises(KeyboardInterrupt), sending(end) as put:
            put(np.zeros(100, "c8"))
            wait_until(lambda: end.blocks[0].nitems_read(0))
            raise KeyboardInterrupt
    finally:
        released.set()
    assert max(waits, default=0) < 1


def test_a_flowgraph_ends_only_when_a_deep_queue_is_empty(rng):
    packets = [rng.bytes(1500) for _ in range(60)]
    graph, transmitter = gr.top_block(), otfs_sbl.transmitter(AIR)
    connect_packets(graph, packets, transmitter)
    graph.connect(transmitter, sink_of("limesdr", lo_offset=-1e6))
    run_to_end(graph)
    assert heard(offset=1e6) == packets and "discarded 0" in Path("log").read_text()


def test_continuous_frames_are_one_transmission():
    graph, transmitter = gr.top_block(), otfs_sbl.transmitter(AIR, continuous=True)
    graph.connect(transmitter, sink := sink_of("b210", "usrp"))
    with running(graph, [transmitter, sink]):
        wait_until(lambda: transmitter.frames > 40)
        assert Path("log").read_text().count("end_of_burst") < 4  # a busy computer may pause


@pytest.mark.parametrize(("model", "kind"), [("n210", "usrp"), ("old-pluto", "soapy")])
def test_one_radio_in_both_directions_survives_restarts(model, kind):
    os.mkfifo("air")
    device = address(model, kind, tx="air", rx="air", log="log")
    graph, transmitter, receiver = gr.top_block(), otfs_sbl.transmitter(AIR), otfs_sbl.receiver(AIR)
    ends = otfs_sbl.radio_sink(AIR, device, 915e6), otfs_sbl.radio_source(AIR, device, 915e6)
    graph.connect(transmitter, ends[0])
    graph.connect(ends[1], receiver)
    got = Messages(graph, receiver, "pdus")
    steps = [[graph.start], [graph.lock, graph.unlock], [graph.stop, graph.wait, graph.start]]
    try:
        for number, calls in enumerate(steps):
            for call in calls:
                call()
            post(transmitter, packet := bytes([number]))
            wait_until(lambda packet=packet: packet in got.packets())
    finally:
        graph.stop()
        graph.wait()
    assert not any(block.error for block in ends) and receiver.statistics()["overflows"] == 0


@pytest.mark.parametrize(("kind", "order"), [("usrp", 1), ("soapy", -1)])
def test_a_b210_sends_on_one_channel_while_it_receives_on_two(kind, order):
    os.mkfifo("air")
    device = address("b210", kind, tx="air", rx="air", log="log", dead=0)
    makers = otfs_sbl.radio_sink, functools.partial(otfs_sbl.radio_source, antennas=2)
    sink, source = [make(AIR, device, 915e6, 20) for make in makers[::order]][::order]
    graph, transmitter = gr.top_block(), otfs_sbl.transmitter(AIR)
    receiver = otfs_sbl.receiver(AIR, antennas=2)
    graph.connect(transmitter, sink)
    for port in range(2):
        graph.connect((source, port), (receiver, port))
    got = Messages(graph, receiver, "pdus")
    with running(graph, [sink, source]):
        wait_until(lambda: "rx on" in Path("log").read_text())
        post(transmitter, b"both")
        wait_until(lambda: b"both" in got.packets())
    assert "second_" not in Path("log").read_text()


def test_two_rates_on_a_radio_that_has_one_are_refused():
    device = address("pluto", tx="air", rx="air")
    graph, sink = gr.top_block(), otfs_sbl.radio_sink(AIR, device, 915e6)
    source = otfs_sbl.radio_source(AIR, device, 868e6, sample_rate=5e6)
    graph.connect(source, sink)
    run_to_end(graph)
    assert "same sample rate" in sink.error


@pytest.mark.parametrize(("model", "kind"), [("x310", "usrp"), ("hackrf", "soapy")])
def test_an_overflow_is_counted_and_costs_one_frame(rng, model, kind):
    packets, bursts = full_frames(8, rng)
    put_on_air(Path("air"), np.concatenate(bursts), 3.84e6, 915e6)
    device = address(model, kind, rx="air", overflow=110_000)
    graph, receiver = gr.top_block(), otfs_sbl.receiver(AIR)
    graph.connect(source := otfs_sbl.radio_source(AIR, device, 915e6), receiver)
    got = Messages(graph, receiver, "pdus")
    with running(graph, [source, receiver]):
        wait_until(lambda: packets[-1] in got.packets())
    assert receiver.statistics()["overflows"] == 1 and len(got.packets()) in (6, 7)
    if kind == "usrp":  # its clock runs on over the gap
        times = [metadata["time"] for metadata, _ in got.values()]
        assert times[-1] - times[0] == pytest.approx(7 * len(bursts[0]) / 3.84e6, abs=2e-6)


def test_clipping_is_counted_before_resampling():
    """A neighbour that the resampler takes out has overdriven the converter."""
    put_on_air(Path("air"), np.exp(2j * np.pi * 0.33 * np.arange(2**21)), 10e6, 915e6)
    device = address("hackrf", rx="air")
    source = otfs_sbl.radio_source(AIR, device, 915e6, gain=100, lo_offset=3e6)
    graph, receiver = gr.top_block(), otfs_sbl.receiver(AIR)
    graph.connect(source, receiver)
    with running(graph, [source, receiver]):
        wait_until(lambda: receiver.statistics()["clipping"] > 0.05)
        assert receiver.statistics()["level_dbfs"] > -6


def test_the_commands_take_forced_rates_antennas_and_typed_lines():
    radio = "--frequency", "915M", "--json"
    command = [*COMMAND, "tx", "-", address("hackrf", tx="air"), "--rate", "6M", *radio]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as sender:
        sender.stdin.write(b"a typed line\n")
        sender.stdin.flush()
        wait_until(lambda: Path("air").exists() and b"a typed line" in b"".join(heard()))
        assert json.loads(sender.communicate()[0])["sample_rate"] == 6e6
    device = address("b210", "usrp", rx="air", dead=0)
    flags = "--rate", "5M", "--antennas", 2, "--workers", 1, "--record", "kept", "--duration", 5
    report = otfs_json("rx", device, "out", *flags, *radio[:2])
    assert report["radio"]["sample_rate"] == 5e6 and Path("out").read_bytes() == b"a typed line\n"
    assert otfs_json("rx", "kept", "again", "--workers", 1)["complete"]


@pytest.mark.parametrize("kind", ["usrp", "soapy"])
def test_a_stock_sink_with_a_length_tag_still_works(kind):
    # 255 fills new memory with zeros, which gr-soapy's count of a burst's samples relies on.
    python = *with_heap(255), f"PYTHONPATH={os.pathsep.join(sys.path)}", sys.executable
    run(*python, "-c", LEGACY, address("b210", kind, tx="air"), timeout=30)
    assert heard() == [bytes(1500)] * 3
