"""The receiving half of selective repeat: pieces in any order to packets in order, once each."""

from collections.abc import Iterable

from .counters import Counters
from .message import Piece, distance
from .outbox import WINDOW_BYTES, WINDOW_PACKETS

# No sender that keeps to its window reaches this. It bounds what any other can make us hold.
_MOST_HELD = 2 * WINDOW_BYTES


class _Assembly:
    """A packet's pieces can overlap, since a repeat may be cut differently."""

    def __init__(self) -> None:
        self.data = bytearray()
        self._have = 0  # a bit for each byte
        self._length: int | None = None

    def add(self, piece: Piece) -> None:
        stop = piece.offset + len(piece.data)
        self.data += bytes(max(stop - len(self.data), 0))
        self.data[piece.offset : stop] = piece.data
        self._have |= (1 << stop) - (1 << piece.offset)
        if piece.last:
            self._length = stop

    @property
    def is_whole(self) -> bool:
        return self._length == len(self.data) and self._have == (1 << self._length) - 1


class Inbox:
    def __init__(self, counters: Counters) -> None:
        self._counters = counters
        self._next = self._held = 0
        self._assemblies: dict[int, _Assembly] = {}

    def take(self, pieces: Iterable[Piece], floor: int) -> list[bytes]:
        """The packets that are now due. Holes before `floor` will never be filled."""
        packets = self._release(self._next + distance(floor, self._next))
        for piece in pieces:
            ahead = distance(piece.packet, self._next)
            if 0 <= ahead < WINDOW_PACKETS and self._held < _MOST_HELD:
                assembly = self._assemblies.setdefault(self._next + ahead, _Assembly())
                self._held -= len(assembly.data)
                assembly.add(piece)
                self._held += len(assembly.data)
        packets += self._release(self._next)
        self._counters.packets_delivered += len(packets)
        self._counters.bytes_delivered += sum(map(len, packets))
        return packets

    def _release(self, floor: int) -> list[bytes]:
        packets = []
        while True:
            assembly = self._assemblies.get(self._next)
            if assembly and assembly.is_whole:
                packets.append(bytes(assembly.data))
            elif self._next < floor:
                self._counters.packets_skipped += 1
            else:
                return packets
            if assembly:
                self._held -= len(self._assemblies.pop(self._next).data)
            self._next += 1
