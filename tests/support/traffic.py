"""Numbered UDP packets to a peer that runs the same, and a check of those that come from it.

Arguments: the peer's IPv4 and IPv6 addresses, seconds, packets a second. It prints JSON.
"""

import json
import random
import select
import socket
import sys
import time
from pathlib import Path

PORT, GRACE_SECONDS = 4400, 2
SIZES = [10] * 20 + [60] * 15 + [300] * 3 + [1400, 3000]


def packet(number):
    rng = random.Random(number)
    return number.to_bytes(4, "big") + rng.randbytes(rng.choice(SIZES))


def checksum_errors():
    """The kernel would silently drop a packet that the link had damaged."""
    rows = [line.split() for line in Path("/proc/net/snmp").read_text().splitlines()]
    tables = zip(rows[::2], rows[1::2], strict=True)
    counts = [pair for table in tables for pair in zip(*table, strict=True)]
    counts += [line.split() for line in Path("/proc/net/snmp6").read_text().splitlines()]
    faults = "CsumErrors", "HdrErrors", "TruncatedPkts"
    return sum(int(count) for name, count in counts if name.endswith(faults))


def main(peer, peer_6, seconds, rate):
    sockets = [socket.socket(kind, socket.SOCK_DGRAM) for kind in (socket.AF_INET, socket.AF_INET6)]
    sockets[1].setsockopt(socket.IPPROTO_IPV6, socket.IPV6_V6ONLY, 1)
    for it in sockets:
        it.bind(("", PORT))
    counts = dict.fromkeys(("sent", "received", "corrupt", "repeated_or_out_of_order"), 0)
    last, start = {}, time.monotonic() + GRACE_SECONDS / 2
    while (now := time.monotonic() - start) < seconds + GRACE_SECONDS:
        if (number := counts["sent"]) < min(now, seconds) * rate:
            sockets[number % 2].sendto(packet(number), ((peer, peer_6)[number % 2], PORT))
            counts["sent"] += 1
        for ready in select.select(sockets, [], [], 0.5 / rate)[0]:
            raw = ready.recv(65536)
            number = int.from_bytes(raw[:4], "big")
            counts["received"] += 1
            counts["corrupt"] += raw != packet(number)
            counts["repeated_or_out_of_order"] += number <= last.get(ready, -1)
            last[ready] = number
    counts["corrupt"] += checksum_errors()
    print(json.dumps(counts))


if __name__ == "__main__":
    main(*sys.argv[1:3], *map(float, sys.argv[3:]))
