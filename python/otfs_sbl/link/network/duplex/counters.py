"""What a node has done since it started."""

from dataclasses import dataclass


@dataclass
class Counters:
    """docs/network.md explains each."""

    sessions: int = 0

    packets_offered: int = 0
    packets_dropped: int = 0
    packets_given_up: int = 0
    packets_acknowledged: int = 0
    bytes_acknowledged: int = 0
    frames_sent: int = 0
    frames_acknowledged: int = 0
    frames_unacknowledged: int = 0

    frames_received: int = 0
    frames_missed: int = 0
    packets_delivered: int = 0
    bytes_delivered: int = 0
    packets_skipped: int = 0

    frames_own: int = 0
    frames_foreign: int = 0
    frames_unsupported: int = 0
