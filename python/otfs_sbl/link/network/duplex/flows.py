"""The queue in front of the link: flows take turns, and each is kept short.

This is the scheme of fq_codel (RFC 8290). The kernel's own cannot do it here: a TUN device never
tells its queueing discipline to wait, so no queue forms there. PDUs cannot be held back either.
"""

import math
import zlib
from collections import deque
from dataclasses import dataclass, field

from .counters import Counters
from .message import PIECE_HEADER_BYTES

QUEUE_BYTES = 2**20
_QUANTUM = 300  # bytes a turn: small, so that short packets wait less
_FLOWS = 1024
_STALE_INTERVALS = 4
_NOT_IP = -1
_TCP, _FRAGMENT = 6, 44


def flow_of(packet: bytes) -> int:
    """One number for the IP packets that share addresses and protocol, and for TCP its ports.

    UDP is often cut into fragments, which have no ports and would get out of order.
    """
    version, size = packet[0] >> 4 if packet else 0, len(packet)
    if version == 4 and size >= 20 and int.from_bytes(packet[2:4], "big") == size:
        protocol, addresses, start = packet[9], packet[12:20], 4 * (packet[0] & 15)
        is_fragment = bool(int.from_bytes(packet[6:8], "big") & 0x3FFF)
    elif version == 6 and int.from_bytes(packet[4:6], "big") + 40 == size:
        is_fragment = packet[6] == _FRAGMENT and size > 40
        protocol, addresses, start = packet[40 if is_fragment else 6], packet[8:40], 40
    else:
        return _NOT_IP
    ports = packet[start : start + 4] if protocol == _TCP and not is_fragment else b""
    return zlib.crc32(bytes([protocol]) + addresses + ports) % _FLOWS


def is_ip(packet: bytes) -> bool:
    return flow_of(packet) != _NOT_IP


@dataclass
class _Flow:
    key: int
    packets: deque[tuple[float, bytes]] = field(default_factory=deque)  # with when each came
    size: int = 0
    credit: int = _QUANTUM
    next_drop: float = math.inf
    drops: int = 0  # since the wait was last short


class FlowQueue:
    """A flow whose packets wait over `target` seconds for all of an `interval` loses some.

    That is how TCP learns to slow down. Packets that are not IP form one flow, which loses none
    until the queue is full.
    """

    def __init__(self, counters: Counters, target: float, interval: float) -> None:
        self.size = 0  # in bytes, as sent
        self._counters, self._target, self._interval = counters, target, interval
        self._flows: dict[int, _Flow] = {}
        self._new: deque[_Flow] = deque()
        self._old: deque[_Flow] = deque()

    def add(self, packet: bytes, now: float) -> None:
        if (key := flow_of(packet)) not in self._flows:
            self._flows[key] = _Flow(key)
            self._new.append(self._flows[key])
        self._flows[key].packets.append((now, packet))
        self._flows[key].size += PIECE_HEADER_BYTES + len(packet)
        self.size += PIECE_HEADER_BYTES + len(packet)
        while self.size > QUEUE_BYTES:
            self._drop(max(self._flows.values(), key=lambda flow: flow.size))

    def take(self, now: float) -> bytes | None:
        while turns := self._new or self._old:
            flow = turns[0]
            if flow.credit > 0 and flow.packets:
                self._shorten(flow, now)
                packet = self._pop(flow)
                flow.credit -= PIECE_HEADER_BYTES + len(packet)
                return packet
            turns.popleft()
            if flow.credit <= 0:
                flow.credit += _QUANTUM
                self._old.append(flow)
            elif turns is self._new:  # or it could stay new for ever, and starve the old
                self._old.append(flow)
            else:
                del self._flows[flow.key]
        return None

    def drop_ip_before(self, time: float) -> None:
        for flow in self._flows.values():
            while flow.key != _NOT_IP and flow.packets and flow.packets[0][0] < time:
                self._drop(flow)

    def _shorten(self, flow: _Flow, now: float) -> None:
        """A flow's last packet stays: one packet is no queue."""
        while flow.key != _NOT_IP and len(flow.packets) > 1:
            waited = now - flow.packets[0][0]
            if waited < self._target:
                break
            if waited > _STALE_INTERVALS * self._interval:
                self._drop(flow)
                continue
            if flow.next_drop == math.inf:
                flow.next_drop = now + self._interval
            elif now >= flow.next_drop:
                self._drop(flow)
                flow.drops += 1
                flow.next_drop = now + self._interval / math.sqrt(flow.drops)
            return
        flow.next_drop, flow.drops = math.inf, 0

    def _drop(self, flow: _Flow) -> None:
        self._pop(flow)
        self._counters.packets_dropped += 1

    def _pop(self, flow: _Flow) -> bytes:
        _, packet = flow.packets.popleft()
        flow.size -= PIECE_HEADER_BYTES + len(packet)
        self.size -= PIECE_HEADER_BYTES + len(packet)
        return packet
