"""tests/data/link-protocol-1.json is a conversation between two nodes of the first release.

A fifth of its frames were lost, so it has repeats. It is never regenerated.
"""

import json
from types import SimpleNamespace

import pytest
from gnuradio.otfs_sbl.link.network.duplex.message import Message
from gnuradio.otfs_sbl.link.network.duplex.node import Node

from support import ROOT
from support.duplex import FRAME, MODES

SAMPLE = json.loads((ROOT / "tests/data/link-protocol-1.json").read_text())


def test_every_message_is_written_as_it_was():
    for frame in SAMPLE["frames"]:
        message = Message.from_bytes(raw := bytes.fromhex(frame["bytes"]))
        assert message.sender == SAMPLE["names"][frame["from"]] and message.to_bytes() == raw


@pytest.mark.parametrize("side", [0, 1])
def test_a_node_takes_the_place_of_either_end(side):
    node = Node(MODES, FRAME, SimpleNamespace(randrange=lambda *_: SAMPLE["names"][side]))
    delivered = []
    for frame in SAMPLE["frames"]:
        if frame["from"] != side and frame["arrives"]:
            delivered += node.receive(bytes.fromhex(frame["bytes"]), 6, frame["time"])
            last = Message.from_bytes(bytes.fromhex(frame["bytes"]))
    assert [packet.hex() for packet in delivered] == SAMPLE["packets"][1 - side]
    answer = Message.from_bytes(node.next_frame(frame["time"])[0])
    assert (answer.listener, answer.latest, answer.received & 1) == (last.sender, last.number, 1)
