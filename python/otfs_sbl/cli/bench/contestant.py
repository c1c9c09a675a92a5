"""Runs as a script under any version of this module, and so uses only what is public in all.

Each line of its input is a task in JSON, and gets a line with the seconds that it took.
"""

import json
import os
import resource
import statistics
import sys
import time
from collections.abc import Iterator
from importlib import import_module
from typing import Any

Task = dict[str, Any]
_CHUNK = 2**18  # samples from the file at a time: a backlog, as a file or a busy computer gives


def _chunks(task: Task, size: int) -> Iterator[Any]:
    """Read as they are needed, as a flowgraph's source does, so that they add no memory."""
    numpy = import_module("numpy")
    if task["antennas"] > 1:
        yield numpy.fromfile(task["file"], "c8").reshape(task["antennas"], -1)
        return
    chunk = numpy.empty(size, "c8")
    with open(task["file"], "rb", buffering=0) as file:
        while count := file.readinto(chunk) // chunk.itemsize:
            yield chunk[:count]


def call(task: Task, module: Any, config: Any) -> tuple[float, int]:
    """Without the time that reading the file takes."""
    reading = 0.0

    def chunks() -> Iterator[Any]:
        nonlocal reading
        asked = time.perf_counter()
        for chunk in _chunks(task, _CHUNK):
            reading += time.perf_counter() - asked
            yield chunk
            asked = time.perf_counter()

    started = time.perf_counter()
    frames = module.link.receive(chunks(), config, antennas=task["antennas"], effort="live")
    good = sum(frame.ok for frame in frames)
    return time.perf_counter() - started - reading, good


def latency(task: Task, module: Any, config: Any) -> tuple[float, int]:
    """The median, from handing over a burst's samples to having its frame."""
    handed = [0.0]

    def bursts() -> Iterator[Any]:
        for burst in _chunks(task, task["chunk"]):
            handed[0] = time.perf_counter()
            yield burst

    frames = module.link.receive(bursts(), config, effort="live")
    waits = [time.perf_counter() - handed[0] for frame in frames if frame.ok]
    return statistics.median(waits or [1.0]), len(waits)


def flowgraph(task: Task, module: Any, config: Any) -> tuple[float, int]:
    """From its start to its end. The workers have started before."""
    gr, blocks, pdu, pmt = map(
        import_module, ("gnuradio.gr", "gnuradio.blocks", "gnuradio.pdu", "pmt")
    )
    graph, source = gr.top_block(), blocks.file_source(gr.sizeof_gr_complex, task["file"])
    source.set_min_output_buffer(0, _CHUNK)
    receiver = module.receiver(config, workers=task["workers"], when_behind="wait", effort="live")
    graph.connect(source, receiver)
    graph.msg_connect(receiver, "pdus", pdu.pdu_remove(pmt.intern("time")), "pdus")
    started = time.perf_counter()
    graph.run()
    return time.perf_counter() - started, int(receiver.statistics()["frames_ok"])


def sweep(task: Task, module: Any, config: Any) -> tuple[float, int]:
    channel = module.dsp.ChannelModel("eva", fixed_powers=True)
    counts = {name: task[name] for name in ("frames", "seed")}
    what = module.sim.Sweep(
        snr_db=[task["snr_db"]], channel=channel, configs=[config], code_rates=["1/2"], **counts
    )
    started = time.perf_counter()
    (row,) = module.sim.run_sweep(what, workers=1)
    return time.perf_counter() - started, round(row["frames"] * (1 - row["per"]))


def _answer(task: Task, every_core: set[int]) -> Task:
    module = import_module("gnuradio.otfs_sbl")
    for name in ("dsp", "link", *["sim"] * (task["kind"] == "sweep")):
        import_module(f"gnuradio.otfs_sbl.{name}")
    os.sched_setaffinity(0, task["cores"] or every_core)  # new threads and workers inherit it
    run = {it.__name__: it for it in (call, latency, flowgraph, sweep)}[task["kind"]]
    seconds, good = run(task, module, module.dsp.FrameConfig(**task["frame"]))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    return {"seconds": seconds, "good": good, "peak_mb": peak}


def main() -> None:
    answers, every_core = os.fdopen(os.dup(1), "w"), os.sched_getaffinity(0)
    os.dup2(2, 1)  # GNU Radio logs there
    for line in sys.stdin:
        try:
            answer = _answer(json.loads(line), every_core)
        except Exception as error:
            answer = {"error": str(error)}
        print(json.dumps(answer), file=answers, flush=True)


if __name__ == "__main__":
    main()
