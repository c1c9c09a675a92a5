"""What GRC's Advanced tab offers for every block, and blocks that meet in one flowgraph."""

import os

import numpy as np
import pytest
from gnuradio import blocks, gr, otfs_sbl

from support import ROOT, SHORT, SMALL, full_frames
from support.graphs import Messages, connect_packets, run_to_end, source_of

CORE = max(os.sched_getaffinity(0))


def adjust(name, block, buffer_setting):
    """As the code that GRC generates does."""
    block.set_block_alias(f"my_{name}_{buffer_setting}")
    block.set_processor_affinity([CORE])
    getattr(block, buffer_setting)(4096)
    block.set_log_level("error")
    assert (block.processor_affinity(), block.log_level()) == ([CORE], "error")
    return block


@pytest.mark.parametrize("buffer_setting", ["set_min_output_buffer", "set_max_output_buffer"])
@pytest.mark.parametrize(
    "names",
    [
        "transmitter radio_channel receiver",
        "encoder framer modulator burst_shaper synchroniser demodulator estimator detector decoder",
    ],
)
def test_the_modem_delivers_with_every_common_setting(rng, names, buffer_setting):
    chain = [adjust(it, getattr(otfs_sbl, it)(SHORT), buffer_setting) for it in names.split()]
    graph, (packets, _) = gr.top_block(), full_frames(3, rng, SHORT)
    connect_packets(graph, packets, chain[0])
    graph.connect(*chain)
    received = Messages(graph, chain[-1], "pdus")
    run_to_end(graph)
    assert received.packets() == packets


def test_a_limit_on_the_buffer_outlives_a_restart():
    graph, block = gr.top_block(), otfs_sbl.modulator(SMALL)
    block.set_max_output_buffer(4096)
    graph.connect(source_of(np.ones(SMALL.cells, "c8")), block, blocks.null_sink(8))
    run_to_end(graph)
    assert block.max_output_buffer(0) == 4096


def test_the_receivers_workers_follow_its_affinity():
    receiver = otfs_sbl.receiver(SHORT)
    (worker,) = receiver._intake._link._pool._workers
    receiver.set_processor_affinity([CORE])
    assert os.sched_getaffinity(worker.process.pid) == {CORE}
    assert receiver._intake.buffer.processor_affinity() == [CORE]
    receiver.unset_processor_affinity()
    assert os.sched_getaffinity(worker.process.pid) == os.sched_getaffinity(0)
    assert receiver.processor_affinity() == []
    receiver._intake._link.abandon()


@pytest.mark.parametrize("name", ["modulator", "dd_channel"])
def test_a_core_that_is_not_there_is_refused(name):
    with pytest.raises(ValueError, match="choose among"):
        getattr(otfs_sbl, name)(SMALL).set_processor_affinity([1000])


def test_no_block_needs_the_schedulers_private_state():
    """GNU Radio's main branch has no Python binding for what `detail` returns."""
    sources = list(ROOT.glob("python/**/*.py"))
    assert sources and not [path for path in sources if ".detail(" in path.read_text()]


def noises(kind, *seeds):
    graph, sinks = gr.top_block(), [blocks.vector_sink_c() for _ in seeds]
    for seed, sink in zip(seeds, sinks, strict=True):
        channel = getattr(otfs_sbl, kind)(SHORT, seed=seed)
        channel.set_snr_db(0)
        graph.connect(source_of(np.zeros(8000, "c8")), channel, sink)
    run_to_end(graph)
    return np.array([sink.data() for sink in sinks])


@pytest.mark.parametrize("kind", ["dd_channel", "radio_channel"])
def test_channels_differ_unless_they_are_given_one_seed(kind, capfd):
    mixed = noises(kind, None, 0, None, 1)
    assert abs(np.corrcoef(mixed) - np.eye(4)).max() < 0.06
    assert mixed.std(axis=1) == pytest.approx(mixed[1].std(), 0.05)
    plain = noises(kind, None, None)
    assert np.array_equal(plain, mixed[[1, 0]]) and "seed" not in capfd.readouterr().err
    assert np.array_equal(noises(kind, 0, 0), mixed[[1, 1]])
    assert capfd.readouterr().err.count("seed 0 too") == 1
