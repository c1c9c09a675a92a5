"""Packets to frame payloads and back: small ones share a frame, and large ones span frames."""

import zlib
from collections import deque

from .header import SEQUENCES

MAX_PACKET = 65_536
SEGMENT_HEADER = 3
_FIRST, _LAST = 1 << 23, 1 << 22
_CRC_BYTES = 4


def whole_packet(packet: bytes) -> bytes:
    """The payload of a frame that holds this packet alone."""
    return (_FIRST | _LAST | len(packet)).to_bytes(SEGMENT_HEADER, "big") + packet


class Packer:
    """Queues packets, and fills payloads of `capacity` bytes from them in order."""

    def __init__(self, capacity: int) -> None:
        self.capacity = capacity
        self.queued_bytes = 0  # with their segment headers
        self._waiting: deque[bytes] = deque()
        self._started = False

    def add(self, packet: bytes) -> None:
        if len(packet) > MAX_PACKET:
            raise ValueError(
                f"a packet of {len(packet)} bytes is too long: split it at {MAX_PACKET} bytes"
            )
        self._waiting.append(packet)
        self.queued_bytes += SEGMENT_HEADER + len(packet)

    def next_payload(self) -> bytes:
        payload = bytearray()
        while self._waiting and (room := self.capacity - len(payload) - SEGMENT_HEADER) >= 0:
            packet = self._waiting[0]
            flags = 0 if self._started else _FIRST
            if len(packet) <= room:
                self._waiting.popleft()
                self._started, flags = False, flags | _LAST
                self.queued_bytes -= SEGMENT_HEADER
            elif room == 0 or (payload and len(packet) + SEGMENT_HEADER <= self.capacity):
                break  # split in two, it would be lost twice as often
            else:
                if not self._started:
                    packet += _check(packet)
                    self.queued_bytes += _CRC_BYTES
                self._started, self._waiting[0], packet = True, packet[room:], packet[:room]
            payload += (flags | len(packet)).to_bytes(SEGMENT_HEADER, "big") + packet
            self.queued_bytes -= len(packet)
        return bytes(payload)


class Unpacker:
    """Takes the payloads of intact frames in order. A packet with a part missing is left out."""

    def __init__(self) -> None:
        self._partial: bytearray | None = None
        self._next_sequence = 0

    def packets(self, payload: bytes, sequence: int) -> list[bytes]:
        if sequence != self._next_sequence:
            self._partial = None
        self._next_sequence = (sequence + 1) % SEQUENCES
        found, at = [], 0
        while at + SEGMENT_HEADER <= len(payload):
            word = int.from_bytes(payload[at : at + SEGMENT_HEADER], "big")
            at += SEGMENT_HEADER + word % _LAST
            if at > len(payload):
                self._partial = None
                break
            packet = self._join(payload[at - word % _LAST : at], word)
            if packet is not None and len(packet) <= MAX_PACKET:
                found.append(packet)
        return found

    def _join(self, segment: bytes, flags: int) -> bytes | None:
        partial, self._partial = bytearray() if flags & _FIRST else self._partial, None
        if flags & _FIRST and flags & _LAST:
            return segment
        if partial is None or len(partial) + len(segment) > MAX_PACKET + _CRC_BYTES:
            return None
        partial += segment
        if not flags & _LAST:
            self._partial = partial
            return None
        # Two transmitters' frames can follow each other with sequence numbers that happen to fit.
        packet = bytes(partial[:-_CRC_BYTES])
        return packet if _check(packet) == partial[-_CRC_BYTES:] else None


def _check(packet: bytes) -> bytes:
    return zlib.crc32(packet).to_bytes(_CRC_BYTES, "big")
