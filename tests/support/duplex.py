"""Two nodes of the two-way link, joined by a model of the air in place of radios."""

import random
from collections import deque

from gnuradio.otfs_sbl.link.air.burst_format import burst_format_of
from gnuradio.otfs_sbl.link.network.duplex.node import Node
from gnuradio.otfs_sbl.link.network.duplex.rates import modes_of

from support import AIR

FRAME = burst_format_of(AIR).burst_seconds
MODES = modes_of(AIR)


class Pair:
    """`air(side, frame, mode)` gives the (frame, SNR) pairs that the other side gets."""

    def __init__(self, seed=0, modes=MODES, delay=2):
        self.rng, self.modes, self.delay = random.Random(seed), modes, delay
        self.nodes = [self.new_node(), self.new_node()]
        self.delivered = [], []  # to each side
        self.loss, self.snr_db, self.leak = [0, 0], 30.0, 0
        self.slot, self._on_air = 0, (deque(), deque())

    @property
    def now(self):
        return self.slot * FRAME

    def new_node(self):
        return Node(self.modes, FRAME, random.Random(self.rng.random()))

    def air(self, side, frame, mode):
        return [(frame, self.snr_db)] * (self.rng.random() >= self.loss[side])

    def step(self):
        for side, node in enumerate(self.nodes):
            while self._on_air[side] and self._on_air[side][0][0] <= self.slot:
                self.delivered[side].extend(
                    node.receive(*self._on_air[side].popleft()[1], self.now)
                )
            if sent := node.next_frame(self.now):
                assert len(sent[0]) <= sent[1].capacity
                due = self.slot + self.delay
                self._on_air[1 - side].extend((due, it) for it in self.air(side, *sent))
                if self.rng.random() < self.leak:
                    self._on_air[side].append((due, (sent[0], 60.0)))
        self.slot += 1

    def run(self, seconds):
        for _ in range(round(seconds / FRAME)):
            self.step()
        return self

    def saturate(self, seconds, sides=(0,), size=1500):
        """Bits a second that each of `sides` gets across, when it always has more to send."""
        before = [self.nodes[1 - side].counters.bytes_delivered for side in sides]
        for _ in range(round(seconds / FRAME)):
            for node in (self.nodes[side] for side in sides):
                while backlog(node) < 100:
                    node.offer(bytes(size), self.now)
            self.step()
        after = [self.nodes[1 - side].counters.bytes_delivered for side in sides]
        return [8 * (new - old) / seconds for old, new in zip(before, after, strict=True)]


def backlog(node):
    counts = node.counters
    done = counts.packets_acknowledged + counts.packets_dropped + counts.packets_given_up
    return counts.packets_offered - done
