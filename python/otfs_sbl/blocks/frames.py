"""Blocks that work on a frame at a time, over plain streams.

A frame is larger than GNU Radio's default buffers, so it is gathered inside the block.
"""

import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks

from ..dsp.arrays import Array
from .base import WORK_DONE, Block, Composite, ask_for_buffer

BAD_FRAME = "otfs_bad_frame"
_BUFFER_LIMITS = 2**15, 2**20  # items: larger buffers mean fewer calls into Python
_FRAMES_A_CALL = 4
_CALLED_PRODUCE = -2
_POLL_SECONDS = 0.1
_TURN_SECONDS = 0.02
_turn = threading.Lock()


@contextmanager
def _our_turn() -> Iterator[None]:
    """Blocks that compute at once pass the interpreter lock back and forth at every NumPy call.

    That takes several times as long as taking turns. A slow block holds up the others only briefly.
    """
    taken = _turn.acquire(timeout=_TURN_SECONDS)
    try:
        yield
    finally:
        if taken:
            _turn.release()


class Producer(Block):
    """Hands out `_pending` as the output has room for it."""

    def __init__(self, name: str, inputs: Sequence[Any], out_type: Any, out_size: int) -> None:
        super().__init__(name, inputs, [out_type] if out_type else [])
        self._pending: Array = np.empty(0)
        self._has_output, self._most_buffered = bool(out_type), -1
        if out_type:
            ask_for_buffer(self, int(np.clip(2 * out_size + 1, *_BUFFER_LIMITS)))

    def _start(self) -> None:
        """The first part of what is pending was lost with the buffers."""
        self._pending = self._pending[:0]
        if self._has_output:
            ask_for_buffer(self.gateway, self.min_output_buffer(0))
            self.gateway.set_max_output_buffer(0, self._most_buffered)

    def set_max_output_buffer(self, *port_and_items: int) -> None:
        """The user's limit outlives a restart."""
        self._most_buffered = port_and_items[-1]
        self.gateway.set_max_output_buffer(*port_and_items)

    def _hand_out(self, outputs: list[Array]) -> int:
        count = min(len(self._pending), len(outputs[0])) if outputs else 0
        if count:
            outputs[0][:count], self._pending = self._pending[:count], self._pending[count:]
        return count


class InputEnd(Block):
    """Watches a stream for its end, which GNU Radio does not reveal to a Python block in time."""

    def __init__(self, item_type: Any) -> None:
        super().__init__("input_end", [item_type], [])
        self._changed = threading.Condition()
        self._seen, self._ended = 0, False

    def _start(self) -> None:
        self._seen, self._ended = 0, False

    def _work(self, inputs: list[Array], outputs: list[Array]) -> int:
        with self._changed:
            self._seen = self.nitems_read(0) + len(inputs[0])
            self._changed.notify()
        self.consume(0, len(inputs[0]))
        return 0

    def _stop(self) -> None:
        with self._changed:
            self._ended = self._ended_naturally()
            self._changed.notify()

    def is_at(self, position: int) -> bool:
        """Whether the stream ends here. Waits a moment for either more items or the end."""
        with self._changed:
            self._changed.wait_for(lambda: self._ended or self._seen > position, _POLL_SECONDS)
            return self._ended and self._seen <= position


class FrameBlock(Producer):
    """Calls `_process` on every `in_size` items, and moves each tag to its item's place."""

    def __init__(self, name: str, in_type: Any, in_size: int, out_type: Any, out_size: int) -> None:
        super().__init__(name, [in_type], out_type, _FRAMES_A_CALL * out_size)
        self.frames = self.bad_frames = 0
        self.cpu_seconds = 0.0
        self.in_type, self.out_type = in_type, out_type
        self.input_end: InputEnd | None = None
        self._in_size, self._frame = in_size, np.empty(in_size, in_type)

    def _start(self) -> None:
        super()._start()
        self._frames_in_stream = self._filled = 0
        self._tags: list[tuple[int, Any]] = []

    def _process(self, frame: Array) -> Array:
        """`frame` is short only at the end of the input, and only inside a `Flushing`."""
        raise NotImplementedError

    def _place(self, index: int) -> int:
        """Where in the output frame an item of the input frame ends up."""
        return index

    def _frame_tag(self, key: str, consume: bool = False) -> Any:
        """The value of the frame's last tag with this key, or None."""
        symbol = pmt.intern(key)
        found = [entry for entry in self._tags if pmt.eq(entry[1].key, symbol)]
        if consume:
            self._tags = [entry for entry in self._tags if not pmt.eq(entry[1].key, symbol)]
        return found[-1][1].value if found else None

    def _tag_frame(self, key: str, value: Any) -> None:
        self._tag(self.nitems_written(0), key, value)

    def _flag_bad_frame(self) -> None:
        self.bad_frames += 1
        if self._frame_tag(BAD_FRAME) is None:
            self._tag_frame(BAD_FRAME, pmt.PMT_T)

    def _awaits_end(self) -> bool:
        return self.input_end is not None and self._filled > 0

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # With nothing required, the scheduler keeps calling after the input has ended.
        return [0 if len(self._pending) or self._awaits_end() else 1]

    def _work(self, inputs: list[Array], outputs: list[Array]) -> int:
        items = inputs[0]
        if not (len(items) or len(self._pending)):
            if self.input_end and self.input_end.is_at(self.nitems_read(0)):
                if not self._awaits_end():
                    return WORK_DONE
                self._complete_frame()
            return self._hand_out(outputs)
        # Several frames in a row find the caches warm, and wake the neighbours less often.
        with _our_turn():
            deadline = time.monotonic() + _TURN_SECONDS / 2
            while True:
                if len(items) and not len(self._pending):
                    wanted = self._in_size - self._filled
                    self._gather(items[:wanted])
                    items = items[wanted:]
                if count := self._hand_out(outputs):
                    self.produce(0, count)
                    outputs = [outputs[0][count:]]
                if len(self._pending) or not len(items) or time.monotonic() > deadline:
                    return _CALLED_PRODUCE

    def _gather(self, items: Array) -> None:
        start = self.nitems_read(0) - self._filled
        self._tags += [
            (tag.offset - start, tag) for tag in self.get_tags_in_window(0, 0, len(items))
        ]
        self._frame[self._filled : self._filled + len(items)] = items
        self._filled += len(items)
        self.consume(0, len(items))
        if self._filled == self._in_size:
            self._complete_frame()

    def _complete_frame(self) -> None:
        with np.errstate(all="ignore"):
            self._pending = self._process(self._frame[: self._filled])
        for index, tag in self._tags if self.out_type else ():
            offset = self.nitems_written(0) + self._place(index)
            self.add_item_tag(0, offset, tag.key, tag.value, tag.srcid)
        self.frames += 1
        self._frames_in_stream += 1
        self._filled, self._tags = 0, []

    def _stop(self) -> None:
        self.cpu_seconds += time.thread_time()  # each block has a thread of its own
        if self._filled and self.input_end is None and self._ended_naturally():
            self._say(f"left out the last {self._filled} items: a frame has {self._in_size}")


class Flushing(Composite):
    """A FrameBlock that also processes the part of a frame that a finite input ends with."""

    def __init__(self, name: str, block: FrameBlock, outputs: int = 1) -> None:
        """With several `outputs`, the block's items go to each in turn."""
        in_size, out_size = (np.dtype(kind).itemsize for kind in (block.in_type, block.out_type))
        block.input_end = InputEnd(block.in_type)
        super().__init__(name, [in_size], [out_size] * outputs, [block, block.input_end])
        self.connect(self, block.input_end)
        dealer = [blocks.stream_to_streams(out_size, outputs)] if outputs > 1 else []
        self.connect(self, block, *dealer)
        for port in range(outputs):
            self.connect(([block, *dealer][-1], port), (self, port))
