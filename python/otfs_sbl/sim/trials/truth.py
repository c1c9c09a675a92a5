"""The true channel as an aligned frame sees it, for NMSE and for the genie of coded sweeps.

A receiver chooses its own timing, carrier and gain, so the paths that were drawn are not the
channel that it has to estimate. A twin of the radio channel therefore carries a train of impulses,
without noise, and that is sampled as the receiver sampled the frame. It shows each tap's gain over
time, with the pulses, the clocks' drift and the phase noise in it.
"""

import copy
import dataclasses
import math
from functools import cached_property, lru_cache

import numpy as np

from ... import _kernels
from ...channels.impairments import RadioChannel
from ...dsp.arrays import Array, power, sum_of_tones
from ...dsp.channel import NO_PATHS, Channel
from ...dsp.frame import FrameConfig
from ...link.air.burst_format import SAMPLES_PER_SYMBOL, burst_format_of
from ...link.reception.alignment import AlignedFrame

_TONE_SPACING, _SPARE_BINS = 2 / 3, 4
_NEGLIGIBLE = 1e-6  # of the channel's power


class Truth:
    """Made before `radio` has carried `sent`, whose burst starts at sample `offset`."""

    def __init__(self, radio: RadioChannel, config: FrameConfig, sent: Array, offset: int) -> None:
        self._config, self._format = config, burst_format_of(config)
        self._radio, self._sent, self._offset = radio, sent, offset
        self._twin = copy.deepcopy(radio)
        paths = radio.fading.channel()
        tails = self._format.pulse.taps // 2  # symbols, so that two echoes' pulses hardly overlap
        self._period = config.l_max + math.ceil(np.ptp(paths.delays)) + tails
        self._first_tap = (config.l_max - self._period) // 2
        self._reach = math.ceil(max(config.k_max, np.ptp(paths.dopplers) / 2)) + _SPARE_BINS
        # One impulse before the body and one after it, so that no fit has to extrapolate.
        self._impulses = config.body_length // self._period + 3

    def is_burst(self, aligned: AlignedFrame) -> bool:
        """Otherwise the receiver has taken noise, or a part of the burst, for a preamble."""
        late = aligned.time * self._format.sample_rate - self._offset
        most = len(self._format.preamble) + SAMPLES_PER_SYMBOL * self._period
        return self._fits(aligned) and abs(late) < most

    def _fits(self, aligned: AlignedFrame) -> bool:
        """In air format 2, noise can announce another length."""
        return bool(aligned.samples.shape[1] == self._config.body_length)

    def _linear(self, twin: RadioChannel, samples: Array) -> Array:
        twin.impairments = dataclasses.replace(twin.impairments, leak_db=None, back_off_db=None)
        return twin.carry(np.pad(samples, (0, max(len(self._sent) - len(samples), 0))))

    @cached_property
    def _streams(self) -> tuple[Array, Array]:
        """The burst without noise or distortion, and the impulses, at each antenna."""
        train = np.zeros(self._format.body_start + self._impulses * self._period, np.complex64)
        train[self._format.body_start % self._period :: self._period] = 1
        burst, faults = self._radio.clean, self._radio.impairments
        if faults.leak_db is not None or faults.back_off_db is not None:
            burst = self._linear(copy.deepcopy(self._twin), self._sent)
        return burst, self._linear(self._twin, np.pad(self._format.shape(train), (self._offset, 0)))

    def _sample(self, stream: Array, aligned: AlignedFrame) -> Array:
        """From the first impulse's first tap on."""
        step = SAMPLES_PER_SYMBOL * (1 + aligned.clock_offset)
        start = aligned.time * self._format.sample_rate + aligned.start
        start += step * (self._first_tap - self._period)
        omega = 2 * math.pi * aligned.carrier_offset / self._format.sample_rate
        return _kernels.sample_symbols(
            samples=stream,
            bank=self._format.pulse.matched_filters,
            dc=0,
            gain=1,
            omega=omega,
            step=step,
            starts=np.array([start]),
            count=self._impulses * self._period,
        )[0]

    def _responses(self, aligned: AlignedFrame) -> list[tuple[Array, float]]:
        """For each antenna, gains as [impulse, tap], and the power of all else in its samples."""
        found, body = [], self._period - self._first_tap
        bursts = np.array([self._sample(row, aligned) for row in self._streams[0]])
        bursts = aligned.erasures.apply(bursts[:, body : body + self._config.body_length].copy())
        for heard, expected, impulses in zip(
            aligned.samples, bursts, self._streams[1], strict=True
        ):
            gain = np.vdot(expected, heard) / max(np.vdot(expected, expected).real, 1e-30)
            response = gain * self._sample(impulses, aligned).reshape(self._impulses, -1)
            found.append((response, float(power(heard - gain * expected).mean())))
        return found

    def errors(self, aligned: AlignedFrame, estimates: list[Channel]) -> tuple[float, float]:
        """The estimates' squared error and the channel's power, summed over the antennas."""
        error = strength = 0.0
        for (response, _), estimate in zip(self._responses(aligned), estimates, strict=True):
            left, paths = response[1:-1].astype(complex), estimate.on_taps(self._config)
            strength += self._power(left)
            for tap in np.unique(paths.delays):
                chosen, column = paths.delays == tap, int(tap) - self._first_tap
                turns = paths.dopplers[chosen] * self._period / self._config.cells
                gains = sum_of_tones(paths.gains[chosen], turns, 0, len(left))
                if column < self._period:
                    left[:, column] -= gains
                else:
                    error += float(power(gains).mean())
            error += self._power(left)
        return error, strength

    def _power(self, gains: Array) -> float:
        """Of [impulse, tap], where the waveform sends its energy."""
        weighed = self._config.layout.waveform.weighed(gains, np.arange(len(gains)) * self._period)
        return float(power(weighed).sum()) / len(gains)

    def channels(self, aligned: AlignedFrame) -> list[Channel]:
        """Each tap as a sum of tones. What they cannot hold is the `error_variance`."""
        if not self._fits(aligned):
            return [NO_PATHS] * len(aligned.samples)
        dopplers, tones, fit = _tones(
            self._reach, self._impulses, self._period / self._config.cells
        )
        channels = []
        for response, noise in self._responses(aligned):
            levels, taps = power(response).mean(axis=0), np.arange(self._period) + self._first_tap
            kept = (taps >= 0) & (levels > _NEGLIGIBLE * levels.sum())
            gains = fit @ response[:, kept]
            missed = levels[~kept].sum() + power(response[:, kept] - tones @ gains).mean(0).sum()
            delays, bins = np.meshgrid(taps[kept], dopplers)
            channels.append(Channel(gains, delays, bins, noise, float(missed)))
        return channels


@lru_cache(maxsize=8)
def _tones(reach: int, impulses: int, period: float) -> tuple[Array, Array, Array]:
    """Dopplers, their tones at the impulses' times, and the least-squares fit to those."""
    dopplers = _TONE_SPACING * np.arange(-(count := round(reach / _TONE_SPACING)), count + 1)
    tones = np.exp(2j * np.pi * np.outer((np.arange(impulses) - 1) * period, dopplers))
    return dopplers, tones, np.linalg.pinv(tones, 1e-3)
