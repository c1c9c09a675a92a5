"""Bytes to samples and back: coding, packets, pulse shaping and synchronisation."""

from .decoding import ReceivedFrame
from .receiver import receive
from .transmitter import transmit

__all__ = ["ReceivedFrame", "receive", "transmit"]
