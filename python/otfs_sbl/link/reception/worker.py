"""A decoding process, and what passes between it and the pool."""

import pickle
import select
import sys
import warnings
from contextlib import suppress
from functools import cache, partial
from multiprocessing.connection import Connection
from typing import Any

import numpy as np

from ...dsp.channel import NO_PATHS
from ...dsp.frame import FrameConfig
from ...dsp.plugins import message_of
from ..air.plan import plan_of
from ..transmitter import Transmitter
from .arrival import Arrival, Sighting
from .decoding import FrameDecoder, ReceivedFrame
from .pages import mapped_pages
from .statistics import Statistics
from .synchroniser import Synchroniser

Result = dict[str, Any] | str  # a frame's fields, or an error's message
packed = partial(pickle.dumps, protocol=5)
_EMPTY: dict[str, Any] = {"grid": NO_PATHS.gains, "channel": NO_PATHS, "symbols": NO_PATHS.gains}


def frame_of(result: Result) -> ReceivedFrame:
    if isinstance(result, str):
        raise ValueError(result)
    return ReceivedFrame(**_EMPTY | result)


def _result_of(frame: ReceivedFrame) -> Result:
    left_out = ("aligned",) if frame.thorough else ("aligned", "channels", *_EMPTY)
    return {name: value for name, value in vars(frame).items() if name not in left_out}


def rehearsed(config: FrameConfig, antennas: int) -> list[Arrival]:
    """A first burst builds tables and plans, and a live one should not wait for that."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # they are for whoever sends
        samples = np.tile(Transmitter(config.replace(peak_db=None)).next_burst(), (antennas, 1))
    synchroniser = Synchroniser(config, Statistics(), antennas)
    return [*synchroniser.feed(samples), *synchroniser.finish()][:1]


def serve(socket_descriptor: int, memory_descriptor: int) -> None:
    """A worker's life, which ends with its parent's."""
    parent, pages = Connection(socket_descriptor), cache(partial(mapped_pages, memory_descriptor))
    with suppress(EOFError, ConnectionError):
        parents_path, config, antennas, most = parent.recv()
        decoder = FrameDecoder(config)
        decoder.decode_all([(it, False) for it in rehearsed(config, antennas)] * decoder.batch)
        sys.path[:] = parents_path  # for the user's own estimator or detector
        parent.send([None])
        tasks: list[tuple[Arrival, bool]] = []
        while True:
            choices, (page, shape, start, length), seen, thorough = parent.recv()
            if choices and tasks:
                _answer(parent, decoder, tasks)
            sighting = Sighting(*seen)
            samples = pages(shape)[page, :, start : start + length]
            own = plan_of(config, sighting.announcement).config
            tasks.append((Arrival(samples, sighting, own), thorough))
            try:
                if choices:
                    methods, decoder.effort = choices
                    if methods != decoder.methods:
                        decoder.use(*methods)
            except Exception as error:
                parent.send([message_of(error)])
                tasks.clear()
                continue
            if len(tasks) >= min(most, decoder.batch) or not select.select([parent], [], [], 0)[0]:
                _answer(parent, decoder, tasks)


def _answer(parent: Connection, decoder: FrameDecoder, tasks: list[tuple[Arrival, bool]]) -> None:
    try:
        results = list(map(_result_of, decoder.decode_all(tasks)))
    except Exception as error:
        results = [message_of(error)] * len(tasks)
    parent.send_bytes(packed(results))
    tasks.clear()
