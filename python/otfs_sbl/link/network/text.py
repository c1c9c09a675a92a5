"""Shows transfers as they come, for a reader who would rather lose a line than wait for it."""

import hashlib
from collections.abc import Callable
from typing import IO

from ..reception.decoding import ReceivedFrame
from .collector import Outcome
from .transfer import Manifest, Piece, parse_transfer

_KEPT_GAPS = 1000


class TextPrinter:
    """Takes a `Collector`'s place. It joins a transfer at any point, and follows a new one.

    `on_gap` is told how many bytes were lost. `complete` only says that the sender has ended.
    """

    def __init__(self, stream: IO[bytes], on_gap: Callable[[int], None]) -> None:
        self._stream, self._on_gap = stream, on_gap
        self.complete, self.other_packets = False, 0
        self._follow(None)

    def _follow(self, transfer: int | None) -> None:
        self._transfer, self._position = transfer, 0
        self._digest, self._outcome = hashlib.sha256(), Outcome()

    def add_frame(self, frame: ReceivedFrame) -> None:
        for packet in frame.packets:
            self.add(packet)

    def add(self, packet: bytes) -> None:
        if (part := parse_transfer(packet)) is None:
            self.other_packets += 1
        elif not self.complete:
            if part.transfer != self._transfer:
                self._follow(part.transfer)
            if isinstance(part, Piece):
                self._show(part)
            elif self._position or not part.size:  # a file's manifest also comes before it
                self._end(part)

    def finish(self) -> Outcome:
        if not self.complete:
            self._outcome.missing.append((self._position, None))
        return self._outcome

    def _show(self, piece: Piece) -> None:
        self._skip_to(piece.offset)
        new = piece.content[self._position - piece.offset :]
        self._stream.write(new)
        self._stream.flush()
        self._digest.update(new)
        self._position += len(new)
        self._outcome.received += len(new)

    def _skip_to(self, offset: int) -> None:
        if offset > self._position:
            self._on_gap(offset - self._position)
            if len(self._outcome.missing) < _KEPT_GAPS:
                self._outcome.missing.append((self._position, offset))
            self._position = offset

    def _end(self, manifest: Manifest) -> None:
        self._skip_to(manifest.size)
        self._outcome.size = manifest.size
        self._outcome.complete = self._digest.digest() == manifest.digest
        self.complete = True
