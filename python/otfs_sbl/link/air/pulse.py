"""The pulse on the air, at two samples a symbol, and its matched filter."""

from functools import cached_property, lru_cache

import numpy as np

from ...dsp.arrays import Array, frozen
from ...dsp.pulses import pulse_reach, root_spectrum

_FILTER_PHASES = 128
DISPERSION = 2.4  # symbols of group delay either way; it takes 4.5 dB off the pilot's peaks
_SPARE = 4  # symbols beyond the plain pulse's reach, for that dispersion
_STEPS = 320  # of the integral over frequency


class Pulse:
    """A root-raised-cosine pulse behind an all-pass filter.

    The pilot is a train of spikes in time, and the all-pass spreads each over a few symbols.
    It cancels in the matched filter.
    """

    def __init__(self, roll_off: float) -> None:
        self.roll_off, self.taps = roll_off, 4 * (pulse_reach(roll_off) + _SPARE)
        self.samples = frozen(self._centred_on(self.taps / 2))

    @cached_property
    def between(self) -> Array:
        """Half a sample after each of `samples`."""
        return frozen(self._centred_on(self.taps / 2 - 0.5))

    @cached_property
    def matched_filters(self) -> Array:
        """[phase, tap], in the form that `sample_symbols` takes."""
        centres = self.taps / 2 - 1 + np.arange(_FILTER_PHASES + 1) / _FILTER_PHASES
        return frozen(self._centred_on(centres) / 2)

    def _centred_on(self, centres: Array | float) -> Array:
        """[centre, tap]: the inverse Fourier transform of its spectrum."""
        edge = (1 + self.roll_off) / 2
        frequency = (np.arange(_STEPS) + 0.5) * edge / _STEPS
        lag = np.pi * np.multiply.outer(centres, frequency)
        lag += DISPERSION * np.sin(2 * np.pi * frequency)
        spectra = root_spectrum(frequency, self.roll_off) * np.exp(-1j * lag)
        values = spectra @ np.exp(1j * np.pi * np.outer(frequency, np.arange(self.taps)))
        return np.asarray(values.real * 2 * edge / _STEPS, np.float32)


pulse_of = lru_cache(maxsize=16)(Pulse)
