"""Hands out a sweep's frames and sums the results."""

import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path

from .store import Row, Store, row_of
from .sweep import Point, Sweep
from .totals import Totals
from .trials import Trials
from .workers import Workers, start_workers

LEAST_FRAMES = 20  # before an error count stops a point: one bad frame would reach it alone
_BATCH = 4
_SAVE_SECONDS = 1.0


class Run:
    """Each point takes its frames strictly in order, and drops those past its stopping rule.

    Its sums are then the same for any number of workers, and after any interruption.
    """

    def __init__(self, sweep: Sweep, path: Path | None) -> None:
        self._sweep, self._points = sweep, sweep._points()
        self._store = Store(sweep, path)
        self._totals = self._store.totals
        self._groups: dict[object, list[Point]] = {}
        for point in self._points:
            self._totals.setdefault(point, Totals())
            self._groups.setdefault((point.config, point.code_rate, point.snr_db), []).append(point)
        self._handed_out = {point: self._totals[point].frames for point in self._points}
        self.resumed_frames = sum(self._handed_out.values())

    def rows(self) -> list[Row]:
        return [row_of(at, self._totals[at]) for at in self._points if self._totals[at].frames]

    def share_done(self) -> float:
        most = self._sweep.frames
        done = sum(most if self._is_done(at) else self._totals[at].frames for at in self._points)
        return done / (most * len(self._points))

    def complete(
        self, workers: int | None, scheduler: str | None, on_save: Callable[[], None] | None = None
    ) -> None:
        """Saves as it goes, and on the way out whatever ends it."""
        try:
            with start_workers(Trials(self._sweep).run, workers, scheduler) as pool:
                self._drive(pool, on_save)
        finally:
            self._store.save()

    def _drive(self, pool: Workers, on_save: Callable[[], None] | None) -> None:
        groups = deque(self._groups.values())
        running: deque[tuple[list[Point], Future[list[list[Totals]]]]] = deque()
        next_save = time.monotonic() + _SAVE_SECONDS
        while groups or running:
            while groups and len(running) < pool.depth:
                group = groups.popleft()
                if batch := self._next_batch(group):
                    running.append((batch[0], pool.submit(*batch)))
                    groups.append(group)
            if running:
                points, future = running.popleft()
                self._take(points, future.result())
            if (now := time.monotonic()) > next_save:
                self._store.save()
                if on_save:
                    on_save()
                next_save = now + max(_SAVE_SECONDS, 20 * (time.monotonic() - now))

    def _next_batch(self, group: list[Point]) -> tuple[list[Point], range] | None:
        most, handed_out = self._sweep.frames, self._handed_out
        waiting = [
            point for point in group if handed_out[point] < most and not self._is_done(point)
        ]
        if not waiting:
            return None
        first = min(handed_out[point] for point in waiting)
        points = [point for point in waiting if handed_out[point] == first]
        frames = range(first, min(first - first % _BATCH + _BATCH, most))
        handed_out.update(dict.fromkeys(points, frames.stop))
        return points, frames

    def _take(self, points: list[Point], frames: list[list[Totals]]) -> None:
        for results in frames:
            for point, result in zip(points, results, strict=True):
                if not self._is_done(point):
                    # Replaced in one step, so that Ctrl-C never leaves a frame half added.
                    result.add(self._totals[point])
                    self._totals[point] = result

    def _is_done(self, point: Point) -> bool:
        totals, enough = self._totals[point], self._sweep.errors
        errors = totals.frame_errors if point.code_rate else totals.bit_errors
        stopped = enough is not None and errors >= enough and totals.frames >= LEAST_FRAMES
        return stopped or totals.frames >= self._sweep.frames


def run_sweep(
    sweep: Sweep,
    *,
    path: str | Path | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> list[Row]:
    """One row for each point. Results are kept in `path`, and a sweep found there is resumed.

    `workers` local processes share the work (None for all cores), or the Dask cluster at the
    address `scheduler`.
    """
    run = Run(sweep, Path(path) if path else None)
    run.complete(workers, scheduler)
    return run.rows()
