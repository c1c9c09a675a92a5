"""Sweeps on a Dask cluster of this machine, which lives or dies."""

import dataclasses
import gc
import os
import signal
import sys
import threading
import time

import pytest
from distributed import Client
from gnuradio.otfs_sbl import sim
from gnuradio.otfs_sbl.sim import cluster
from gnuradio.otfs_sbl.sim.runner import Run
from gnuradio.otfs_sbl.sim.workers import start_workers

from support import SMALL, free_port, start, wait_until

SWEEP = sim.Sweep(snr_db=[6, 9], configs=SMALL.replace(k_max=3), frames=12)


def numbers(rows):
    return [{key: value for key, value in row.items() if "seconds" not in key} for row in rows]


def start_dask(program, *arguments):
    loopback = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
    return start(sys.executable, "-m", f"distributed.cli.dask_{program}", *arguments, *loopback)


@pytest.fixture
def dask():
    """The scheduler's address, and the processes by name."""
    address = f"tcp://127.0.0.1:{(port := free_port())}"
    processes = {
        "scheduler": start_dask("scheduler", "--port", port),
        "worker": start_dask("worker", address, "--nthreads", 1, "--no-nanny"),
    }
    try:
        with Client(address, timeout=60, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=60)
        yield address, processes
    finally:
        for process in processes.values():
            process.kill()
            process.communicate()


def cut_short(address, path, harm, cause, monkeypatch):
    """The same sweep then goes on, to the numbers of one that was never broken."""

    def on_save():
        monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 1.0)
        harm()

    with pytest.raises(ValueError, match=cause):
        Run(dataclasses.replace(SWEEP, frames=10**6), path).complete(None, address, on_save)
    frames = max(row["frames"] for row in sim.load_results(path)) + 4
    longer = dataclasses.replace(SWEEP, frames=frames)
    resumed = sim.run_sweep(longer, path=path, workers=1)
    assert numbers(resumed) == numbers(sim.run_sweep(longer, workers=1))


def test_a_cluster_gives_the_same_numbers_until_its_workers_die(dask, tmp_path, monkeypatch):
    address, processes = dask
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "mine.py").write_text("import beside\ndef estimate(*it): return beside.sbl(*it)")
    (tmp_path / "beside.py").write_text(
        "from gnuradio.otfs_sbl import dsp\ndef sbl(*it): return dsp.estimate_channel(*it, 'sbl')"
    )
    own = dataclasses.replace(SWEEP, estimators=["sbl", f"{tmp_path}/mine.py:estimate"])
    assert numbers(sim.run_sweep(own, scheduler=address)) == numbers(sim.run_sweep(own, workers=1))
    cut_short(address, tmp_path / "a.json", processes["worker"].kill, "no workers", monkeypatch)


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGSTOP])
def test_a_scheduler_that_dies_or_hangs_is_named(dask, tmp_path, monkeypatch, capfd, how):
    address, processes = dask
    scheduler = processes["scheduler"]
    cut_short(
        address, tmp_path / "a.json", lambda: scheduler.send_signal(how), "has gone", monkeypatch
    )
    assert "Traceback" not in capfd.readouterr().err


def test_a_late_worker_gets_work_and_a_jobs_error_is_its_own(dask):
    address, processes = dask

    def job(error=None):
        if error:
            raise error
        time.sleep(0.1)
        return os.getpid()

    with start_workers(job, scheduler=address) as workers:
        for error in (FileNotFoundError(2, "No such file", "weights.pt"), TimeoutError("mine")):
            with pytest.raises(type(error), match=r"weights\.pt|mine"):
                workers.result(workers.submit(error))
        assert workers.depth == 4
        processes["late"] = start_dask("worker", address, "--nthreads", 2, "--no-nanny")
        wait_until(lambda: workers.depth == 12)

        def both_work():  # on a busy computer, the first may finish a batch alone
            futures = [workers.submit() for _ in range(workers.depth)]
            return {workers.result(it) for it in futures} == both

        both = {processes[it].pid for it in ("worker", "late")}
        wait_until(both_work, 30)


def test_a_result_that_dies_with_its_worker_logs_no_traceback(dask, monkeypatch, caplog):
    address, processes = dask
    with start_workers(abs, scheduler=address) as workers:
        wait_until((future := workers.submit(-1)).done)
        processes["worker"].send_signal(signal.SIGSTOP)  # until the fetch has begun
        threading.Timer(0.3, processes["worker"].kill).start()
        monkeypatch.setattr(cluster, "PATIENCE_SECONDS", 1.0)
        with pytest.raises(ValueError, match="no workers"):
            workers.result(future)
    del workers, future
    gc.collect()
    assert "never retrieved" not in caplog.text


def test_a_wrong_address_is_named():
    with pytest.raises(ValueError, match="cannot reach"):
        sim.run_sweep(SWEEP, scheduler="nonsense://127.0.0.1:1")
