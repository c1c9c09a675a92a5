"""A burst and the symbols that were sent in it, to the channel's response over time."""

from dataclasses import dataclass

import numpy as np

from ..dsp.arrays import Array, mean_power
from ..link.air.pulse import DISPERSION
from ..link.reception.arrival import Burst
from .echoes import SIGNIFICANT, Echoes
from .lags import lags_of
from .lock import Clocks, Sampler, frequency_left
from .reference import Reference
from .settings import Coverage

_MOST_TRIES = 6  # of sampling again. A clock 60 ppm off takes four
_SAME_SENDER = 4e-3  # cycles a symbol: no preamble is further off its carrier
# Cycles a symbol, and symbols over a burst. Sampling further off would change the still echoes
# from frame to frame, or blur them, by more than 60 dB under the direct path.
_CARRIER_ERROR, _SLIP = 3e-5, 5e-3
_WORTH_A_LOOK = 4  # an IQ image is looked for in every fourth burst, until one is seen


@dataclass(frozen=True, eq=False)
class Response:
    """Gains at each half symbol of delay, from `-lead` on, with the strongest path near 0.

    still: [antenna, lag], the mean over the burst.
    moving: [segment, antenna, lag], the rest, times each segment's weight.
    times: of the segments' middles, in symbols from the stream's start.
    noise: each antenna's variance of a gain in one segment.
    frequency, phases: the strongest path's carrier in cycles a symbol, and its phase noise in each
        segment. Both have been taken out.
    """

    still: Array
    moving: Array
    times: Array
    weights: Array
    noise: Array
    frequency: float
    phases: Array


class ResponseMeter:
    """It keeps the clocks from burst to burst, so that most are sampled only once."""

    def __init__(self, coverage: Coverage) -> None:
        self._coverage = coverage
        self._lags = lags_of(coverage.lead, coverage.taps, coverage.config.excess_band)
        self._clocks: Clocks | None = None
        self._bursts, self._has_image = 0, False

    def measure(self, burst: Burst, reference: Reference, time: float) -> Response | None:
        """`time` is the burst's, in seconds. None if a gap or the stream's end has cut it."""
        coverage, sampler = self._coverage, Sampler(burst, reference, self._coverage)
        clocks, length = self._clocks, len(reference.symbols)
        if not clocks or abs(burst.frequency - clocks.frequency) > _SAME_SENDER:
            clocks = Clocks(burst.frequency, -coverage.config.stretch_at(burst.frequency))
        looks_for_image = self._has_image or self._bursts % _WORTH_A_LOOK == 0
        self._bursts += 1
        for tries_left in reversed(range(_MOST_TRIES)):
            middle = sampler.middle_at(clocks)
            heard = sampler.heard(clocks, middle)
            left = frequency_left(heard, reference, coverage.lead)
            if abs(left) > _CARRIER_ERROR and tries_left:
                clocks = Clocks(clocks.frequency + left, clocks.drift)
                continue
            image = sampler.heard(clocks, middle, mirrored=True) if looks_for_image else None
            echoes = Echoes(heard, image, reference, coverage, clocks, left)
            slip = self._slip(echoes, reference)
            if not (slip and tries_left):
                break
            clocks = Clocks(clocks.frequency, clocks.drift + slip / length)
        moving, noise = echoes.moving()
        if echoes.is_cut(mean_power(heard)):
            return None
        self._clocks, self._has_image = clocks, echoes.has_image
        start = time * coverage.rate + (middle / 2 - length // 2 - coverage.lead)
        scales = sampler.scales[:, None]
        return Response(
            _by_lag(echoes.still[:, : coverage.taps]) / scales,
            _undispersed(_by_lag(moving), coverage.segment) * (1 / scales).astype(np.float32),
            start + coverage.skipped + echoes.middles,
            reference.weights,
            noise / sampler.scales**2,
            clocks.frequency + echoes.frequency,
            echoes.phases,
        )

    def _slip(self, echoes: Echoes, reference: Reference) -> float:
        """Symbols by which the still echoes slide over the burst, or 0 if that does no harm."""
        coverage, rows = self._coverage, echoes.residual
        if not echoes.has_direct_path:
            return 0.0
        still = _by_lag(echoes.still[:, : coverage.taps])
        later = self._lags.whitened(self._lags.later(still))
        still = self._lags.whitened(still)
        later -= still * (np.vdot(still, later) / np.vdot(still, still))
        ramp = np.linspace(-0.5, 0.5, len(echoes.middles), dtype=np.float32)
        slope = self._lags.whitened(_by_lag(np.tensordot(ramp, echoes.correlation(), 1)))
        energy = float(np.vdot(later, later).real * (ramp**2 @ reference.weights))
        slip = float(np.vdot(later, slope).real / energy)
        noise = mean_power(rows) / (reference.power * coverage.segment)
        return slip if slip**2 > max(_SLIP**2, SIGNIFICANT * noise / energy) else 0.0


def _by_lag(rows: Array) -> Array:
    """[..., antenna and half symbol, tap] to [..., antenna, lag]."""
    *leading, count, taps = rows.shape
    halves = rows.reshape(*leading, count // 2, 2, taps).swapaxes(-1, -2)
    return halves.reshape(*leading, count // 2, 2 * taps)


def _undispersed(gains: Array, segment: int) -> Array:
    """In place, on [segment, antenna, lag].

    The pulse sends each frequency at a time of its own, so each meets a moving path at another
    phase. At 3 kHz that would put ghosts 39 dB under a target, a symbol before and after it.
    """
    slopes = np.gradient(gains, axis=0) * np.float32(-DISPERSION / 2 / segment)
    gains[..., 2:] += slopes[..., :-2]
    gains[..., :-2] += slopes[..., 2:]
    return gains
