"""Locks on to the strongest path: its timing, its clock, its carrier and its phase."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline

from .. import _kernels
from ..dsp.arrays import Array, power
from ..link.air.pulse import Pulse
from ..link.reception.arrival import Burst
from .reference import Reference
from .settings import Coverage

# With the receiver's 128 phases, a drifting clock's rounding would be a target 60 dB down.
_FINE_PHASES = 4096
_STOPBAND_WEIGHT = 0.01  # the sent signal is that much weaker there
_OFFSETS = np.arange(-5, 6) / 4  # symbols from the preamble's timing, for a clock 150 ppm off
_TIMED, _PIECE = 1024, 64  # symbols: a carrier that a preamble has found turns little in a piece
_FINER = 8  # than a Doppler bin


@dataclass(frozen=True)
class Clocks:
    """The carrier in cycles a symbol, and by how much the receiver's clock is fast."""

    frequency: float
    drift: float


@lru_cache(maxsize=4)
def _fine_filters(pulse: Pulse) -> Array:
    """Each is the middle one, delayed, as nearly as least squares can make it.

    The receiver's are cut off at other places for each phase. As a clock drifts through them, the
    still echoes would swing by -55 dB, at 19 Hz for 5 ppm: just like someone who walks.
    """
    frequencies, filters = np.linspace(-0.5, 0.5, 8 * pulse.taps), pulse.matched_filters
    weights = np.where(abs(frequencies) < (1 + pulse.roll_off) / 4, 1, _STOPBAND_WEIGHT)
    responses = weights[:, None] * np.exp(-2j * np.pi * np.outer(frequencies, range(pulse.taps)))
    shifts = np.exp(-2j * np.pi * np.outer(frequencies, np.linspace(-0.5, 0.5, 17)))
    wanted = (responses @ filters[len(filters) // 2])[:, None] * shifts
    coarse = np.linalg.lstsq(responses, wanted, rcond=None)[0].real.T
    between = CubicSpline(np.linspace(0, 1, len(coarse)), coarse)
    return np.asarray(between(np.linspace(0, 1, _FINE_PHASES + 1)), np.float32)


def peak_offset(before: float, peak: float, after: float) -> float:
    """Where a parabola through three values peaks, in steps from the middle one."""
    return 0.5 * (before - after) / min(before - 2 * peak + after, -1e-30)


class Sampler:
    """The matched filter, on the sender's clock. Each antenna comes out times its `scale`."""

    def __init__(self, burst: Burst, reference: Reference, coverage: Coverage) -> None:
        self._burst, self._reference, self._coverage = burst, reference, coverage
        self._bank = _fine_filters(reference.burst_format.pulse)
        self.scales = np.array([1 / math.sqrt(it.power or 1) for it in burst.conditions])
        self._middle = len(reference.symbols) // 2

    def middle_at(self, clocks: Clocks) -> float:
        """The sample at which the strongest path brings the burst's middle symbol."""
        count = min(_TIMED, self._middle // _PIECE * _PIECE)
        first, step = self._middle - count // 2, 2 * (1 + clocks.drift)
        sent = self._reference.symbols[first : first + count].conj().reshape(-1, _PIECE)
        heard = self._sampled(clocks, step * first + 2 * _OFFSETS, count)
        sums = np.einsum("aops,ps->aop", heard.reshape(*heard.shape[:2], -1, _PIECE), sent)
        levels = np.sqrt(power(sums).sum(axis=(0, 2), dtype=float))
        at = min(max(int(levels.argmax()), 1), len(levels) - 2)
        offset = at + min(max(peak_offset(*levels[at - 1 : at + 2]), -1), 1)
        return float(step * self._middle + 2 * np.interp(offset, range(len(levels)), _OFFSETS))

    def heard(self, clocks: Clocks, middle: float, mirrored: bool = False) -> Array:
        """As [antenna and half symbol, symbol], in the form that `Reference` describes.

        `mirrored` is the same of the samples' conjugate, which an IQ imbalance adds.
        """
        coverage, step = self._coverage, 2 * (1 + clocks.drift)
        starts = middle + step * (np.array([0, 0.5]) - self._middle - coverage.lead)
        heard = self._sampled(clocks, starts, len(self._reference.symbols), mirrored)
        heard[..., : coverage.skipped] = 0
        return heard.reshape(-1, heard.shape[-1])

    def _sampled(self, clocks: Clocks, starts: Array, count: int, mirrored: bool = False) -> Array:
        rows = [
            _kernels.sample_symbols(
                samples=samples.conj() if mirrored else samples,
                bank=self._bank,
                dc=condition.dc.conjugate() if mirrored else condition.dc,
                gain=scale,
                omega=math.pi * clocks.frequency,
                step=2 * (1 + clocks.drift),
                starts=starts,
                count=count,
            )
            for samples, condition, scale in zip(
                self._burst.samples, self._burst.conditions, self.scales, strict=True
            )
        ]
        return rows[0][None] if len(rows) == 1 else np.stack(rows)


def frequency_left(heard: Array, reference: Reference, lead: int) -> float:
    """The strongest path's, in cycles a symbol."""
    count = (heard.shape[1] - lead) // _PIECE * _PIECE
    sent = reference.symbols[:count].conj()
    sums = (heard[::2, lead : lead + count] * sent).reshape(len(heard) // 2, -1, _PIECE).sum(axis=2)
    size = _FINER << (count // _PIECE).bit_length()
    levels = power(_kernels.row_spectra(sums, to_time=False, columns=size)).sum(axis=0)
    at = int(levels.argmax())
    at_peak = at + peak_offset(*levels.take([at - 1, at, at + 1], mode="wrap").tolist())
    return ((at_peak / size + 0.5) % 1 - 0.5) / _PIECE
