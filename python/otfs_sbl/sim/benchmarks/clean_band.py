"""What cleaning and resampling cost where nothing interferes, in time and in lost frames."""

from collections import Counter
from typing import Any

import numpy as np

from ... import _kernels
from ...dsp.frame import FrameConfig
from ...link.receiver import Receiver
from ...link.reception.acquisition.preamble import Match
from ...link.reception.arrival import Arrival, Burst
from ...link.reception.cleaning import Condition
from ...link.reception.decoding import FrameDecoder
from ...link.reception.synchroniser import Synchroniser
from .hard_cases import Case, Replay
from .workload import Workload

# Each radio's sample rate over the modem's, at preset air.
RADIO_RATES = {"HackRF": 4 / 3.84, "N210 or X310": 100 / 26 / 3.84, "RTL-SDR": 2.4 / 3.84}
_SNRS_DB = 2.0, 2.1, 2.5, 2.6, 3.0, 3.1  # on 4-QAM's slope, in pairs that show what 0.1 dB is


class _AsItCame(Arrival):
    def cleaned(self) -> Burst:
        seen, measured = self.sighting, map(_kernels.cell_powers, self.samples)
        conditions = [Condition(dc, power, cells) for cells, dc, power in measured]
        return Burst(self.samples, seen.frequency, seen.time, conditions, seen.announcement)


class _Uncleaned(Synchroniser):
    """The baseline, which measures only each burst's DC and power."""

    def _cut(self, found: Match, config: FrameConfig) -> Arrival:
        arrival = super()._cut(found, config)
        return _AsItCame(arrival.samples, arrival.sighting, config)

    def _measure_imbalance(self, arrival: Arrival) -> None:
        """It does not."""


def time_extras(config: FrameConfig, seconds: float) -> dict[str, Any]:
    """The shares by which the receiver's time grows.

    The receivers take turns, so that a machine whose speed wanders treats them alike.
    """
    rates = 1.0, 1.0, *RADIO_RATES.values()
    replays = [Replay(config, Case(rate=rate)) for rate in rates]
    baseline = replays[0].receiver
    baseline.synchroniser = _Uncleaned(config, baseline.statistics)
    turns = [[it.time_pass() for it in replays] for _ in range(replays[0].passes_for(seconds))]
    uncleaned, usual, *resampled = np.transpose(turns)
    return {
        "cleaning": float(np.median(usual / uncleaned)) - 1,
        "resampling": {
            radio: float(np.median(times / usual)) - 1
            for radio, times in zip(RADIO_RATES, resampled, strict=True)
        },
    }


def count_losses(config: FrameConfig, seconds: float) -> list[dict[str, float]]:
    """With cleaning and without, on the same samples. Every SNR meets the same draws."""
    config, rows = config.replace(constellation="4qam"), []
    for snr_db in _SNRS_DB:
        counts, heard, seed = Counter[str](), 0.0, 0
        while heard < seconds:
            load = Workload.make(config, snr_db=snr_db, samples=2**18, seed=seed)
            counts["frames"] += len(load.bursts)
            counts["lost"] += _lost(load, Synchroniser)
            counts["lost_uncleaned"] += _lost(load, _Uncleaned)
            heard, seed = heard + len(load.bursts) * load.burst_seconds, seed + 1
        rows.append({"snr_db": snr_db, **counts})
    return rows


def _lost(load: Workload, synchroniser: type[Synchroniser]) -> int:
    receiver = Receiver(FrameDecoder(load.config, effort="live"), lambda _: None)
    receiver.synchroniser = synchroniser(load.config, receiver.statistics)
    for samples in load.bursts:
        receiver.feed(samples)
    receiver.finish()
    return len(load.bursts) - receiver.statistics.frames_ok
