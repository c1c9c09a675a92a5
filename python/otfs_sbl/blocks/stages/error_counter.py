"""Counts the bits in which two streams differ."""

import threading
from collections import deque

import numpy as np

from ...dsp.arrays import Array
from ...dsp.checks import check_name
from ...link.network.pattern import bit_errors
from ..base import WORK_DONE, Block, Composite
from ..messages import Pacer, to_pmt
from .mapping import INPUTS

_MAX_LEAD = 2**25  # items: several frames of the largest grid
_RECENT_REPORTS = 10


class _Comparison:
    """Either stream may run far ahead of the other, as the reference does of a whole link."""

    def __init__(self, item_bits: int) -> None:
        self.bits = self.errors = 0
        self.changed = threading.Condition()
        self.queues, self.ended = (bytearray(), bytearray()), [False, False]
        self._item_bits = item_bits
        self._history = deque([(0, 0)], _RECENT_REPORTS)

    def add(self, side: int, items: bytes) -> None:
        self.queues[side].extend(items)
        count = min(map(len, self.queues))
        self.errors += bit_errors(*(bytes(queue[:count]) for queue in self.queues))
        self.bits += count * self._item_bits
        for queue in self.queues:
            del queue[:count]
        self.changed.notify()

    def report(self) -> dict[str, float]:
        bits, errors = self._history[0]
        self._history.append((self.bits, self.errors))
        return {
            "bits": self.bits,
            "bit_errors": self.errors,
            "ber": self.errors / max(self.bits, 1),
            "recent_ber": (self.errors - errors) / max(self.bits - bits, 1),
        }


class _Side(Block):
    def __init__(self, comparison: _Comparison, side: int) -> None:
        super().__init__("error_counter", [np.uint8], [])
        self._comparison, self._side = comparison, side
        self._port, self._pacer = self._add_output_port("statistics"), Pacer()

    def _start(self) -> None:
        self._comparison.ended[self._side] = False
        self._comparison.queues[self._side].clear()

    def _work(self, inputs: list[Array], outputs: list[Array]) -> int:
        comparison, other = self._comparison, 1 - self._side
        with comparison.changed:
            if comparison.ended[other] and not comparison.queues[other]:
                if self._side == 0:
                    return WORK_DONE  # a reference may be endless
            elif len(comparison.queues[self._side]) > _MAX_LEAD:
                comparison.changed.wait(0.1)
                return 0
            else:
                comparison.add(self._side, inputs[0].tobytes())
            if self._side and self._pacer.is_due():
                self.message_port_pub(self._port, to_pmt(comparison.report()))
        self.consume(0, len(inputs[0]))
        return 0

    def _stop(self) -> None:
        with self._comparison.changed:
            self._comparison.ended[self._side] = True


class error_counter(Composite):
    """Input 0 is what was sent and input 1 what arrived. It counts as far as the shorter goes."""

    def __init__(self, input: str = "bytes") -> None:
        check_name("input", input, INPUTS)
        self._comparison = _Comparison(8 if input == "bytes" else 1)
        sides = [_Side(self._comparison, side) for side in (0, 1)]
        super().__init__("error_counter", [1, 1], [], sides)
        for index, side in enumerate(sides):
            self.connect((self, index), side)
        self._forward_output(sides[1], "statistics")

    def bits(self) -> int:
        return self._comparison.bits

    def bit_errors(self) -> int:
        return self._comparison.errors

    def ber(self) -> float:
        return self.bit_errors() / max(self.bits(), 1)
