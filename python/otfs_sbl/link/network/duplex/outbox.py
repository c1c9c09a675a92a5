"""The sending half of selective repeat.

Frames are acknowledged, but what is sent again is their pieces of packets. Those can be cut anew,
so that what was lost in a fast mode can go again in a slow one.
"""

import heapq
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from .counters import Counters
from .message import MAX_PIECE, PIECE_HEADER_BYTES, Piece

MAX_TRIES = 10
WINDOW_PACKETS, WINDOW_BYTES = 2**13, 2**22


class Span(NamedTuple):
    """The bytes of a packet from `start` to `stop`, which have been lost `losses` times."""

    packet: int
    start: int
    stop: int
    losses: int = 0


@dataclass
class _Packet:
    data: bytes
    open_spans: int = 1  # not yet acknowledged


class Outbox:
    """Numbers packets, and keeps them until they are acknowledged or given up."""

    def __init__(self, counters: Counters) -> None:
        self.floor = self.next = (
            0  # the window: the oldest packet that is kept, and the first unused
        )
        self._counters = counters
        self._packets: dict[int, _Packet] = {}
        self._ends = {0: 0}  # for the window's packets, how many bytes came before each
        self._waiting: list[Span] = []  # a heap: the oldest holds up all the others

    @property
    def waiting_bytes(self) -> int:
        return sum(PIECE_HEADER_BYTES + span.stop - span.start for span in self._waiting)

    def fill(
        self, room: int, next_packet: Callable[[], bytes | None]
    ) -> tuple[list[Span], list[Piece]]:
        """At most `room` bytes for a frame: what was lost, and then new packets."""
        spans, pieces = [], []
        while (room := room - PIECE_HEADER_BYTES) > 0:
            if not (self._waiting or self._admit(next_packet)):
                break
            span = heapq.heappop(self._waiting)
            packet = self._packets[span.packet]
            if (cut := span.start + min(room, MAX_PIECE)) < span.stop:
                heapq.heappush(self._waiting, span._replace(start=cut))
                span = span._replace(stop=cut)
                packet.open_spans += 1
            data = packet.data[span.start : span.stop]
            spans.append(span)
            pieces.append(Piece(span.packet, span.start, data, span.stop == len(packet.data)))
            room -= len(data)
        return spans, pieces

    def acknowledge(self, spans: Iterable[Span]) -> None:
        for span in spans:
            if packet := self._packets.get(span.packet):
                packet.open_spans -= 1
                if not packet.open_spans:
                    self._counters.packets_acknowledged += 1
                    self._counters.bytes_acknowledged += len(packet.data)
                    self._forget(span.packet)

    def repeat(self, spans: Iterable[Span]) -> None:
        for span in spans:
            if span.packet not in self._packets:
                continue
            if span.losses + 1 < MAX_TRIES:
                heapq.heappush(self._waiting, span._replace(losses=span.losses + 1))
            else:
                self._give_up([span.packet])

    def abandon(self, is_chosen: Callable[[bytes], bool]) -> None:
        self._give_up([number for number, it in self._packets.items() if is_chosen(it.data)])

    def _give_up(self, numbers: list[int]) -> None:
        self._counters.packets_given_up += len(numbers)
        for number in numbers:
            self._forget(number)
        self._waiting = sorted(span for span in self._waiting if span.packet in self._packets)

    def _admit(self, next_packet: Callable[[], bytes | None]) -> bool:
        number, end = self.next, self._ends[self.next]
        if number - self.floor >= WINDOW_PACKETS or end - self._ends[self.floor] >= WINDOW_BYTES:
            return False
        if (data := next_packet()) is None:
            return False
        self._packets[number] = _Packet(data)
        self._waiting.append(Span(number, 0, len(data)))
        self.next += 1
        self._ends[self.next] = end + len(data)
        return True

    def _forget(self, number: int) -> None:
        del self._packets[number]
        while self.floor < self.next and self.floor not in self._packets:
            del self._ends[self.floor]
            self.floor += 1
