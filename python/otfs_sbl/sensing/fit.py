"""Targets of any delay and Doppler, fitted to a dwell by Gauss-Newton steps.

It is least squares, with the dwell's wander as further unknowns. Those are real, so a gain's real
and imaginary parts are two unknowns each. A target is a tone over time, times a pulse over delay,
and so every inner product is the product of two short ones.
"""

import numpy as np

from ..dsp.arrays import Array
from .dwell import Dwell

_MOST_STEPS, _LONGEST_STEP = 12, 0.3  # bins
_SETTLED = 0.3  # noise variances: what a step must promise for another look to be taken
_RIDGE = 1e-6  # of a target's energy, so that two at one place can be solved for
SLOWEST = 0.2  # bins: a slower target cannot be told from the clutter


class TargetFit:
    """Dopplers are in cycles a dwell, and delays in symbols on the dwell's own axis.

    gains: [target, antenna].
    explained: the energy that the targets take off the dwell.
    worth: what each takes off, beyond what the others' gains could.
    """

    def __init__(self, dwell: Dwell, dopplers: Array, delays: Array) -> None:
        self._dwell, self.delays = dwell, np.clip(delays, *dwell.lags.axis.candidates[[0, -1]])
        self.dopplers = np.copysign(np.maximum(abs(dopplers), SLOWEST), dopplers)
        count, antennas = len(delays), dwell.antennas
        self.gains, self.explained, self.worth = np.zeros((0, antennas)), 0.0, np.zeros(0)
        if not count:
            return
        turns = 2j * np.pi * dwell.times[:, None]
        tones = np.exp(turns * self.dopplers) * dwell.amplitudes[:, None]
        tones = dwell.without_mean(np.hstack((tones, turns * tones)))
        pulses, slopes = dwell.lags.pulses_and_slopes(self.delays)
        self._tones, self._pulses = tones[:, :count], pulses
        # The targets, then their slopes in Doppler and in delay, each on every antenna.
        gram, heard = _products(
            dwell, np.hstack((tones, self._tones)), np.hstack((pulses, pulses, slopes))
        )
        size = 2 * count * antennas
        plain, coupling = gram[:size, :size], gram[:size, size:]
        inverse = np.linalg.inv(plain + _RIDGE * len(tones) * np.eye(size))
        parts = inverse @ heard[:size]
        self.gains, self.explained = (
            parts.view(complex).reshape(count, -1),
            float(parts @ heard[:size]),
        )
        each, own = parts.reshape(count, -1), np.arange(count)
        variances = inverse.reshape(count, 2 * antennas, count, -1)[own, :, own]
        self.worth = np.sum(each * np.linalg.solve(variances, each[..., None])[..., 0], axis=1)
        moves = np.eye(2 * count).repeat(2 * antennas, axis=0) * np.tile(parts, 2)[:, None]
        self._curvature = moves.T @ (gram[size:, size:] - coupling.T @ inverse @ coupling) @ moves
        self._slope = moves.T @ (heard[size:] - coupling.T @ parts)

    def settled(self, noise: float) -> "TargetFit":
        fit, count = self, len(self.delays)
        for _ in range(_MOST_STEPS * bool(count)):
            damping = noise / (2 * _LONGEST_STEP) ** 2 * np.eye(2 * count)
            step = np.linalg.solve(fit._curvature + damping, fit._slope)
            step *= min(_LONGEST_STEP / max(abs(step).max(), 1e-12), 1)
            if step @ fit._slope < _SETTLED * noise:
                break
            for share in (1, 0.25):
                places = np.array([fit.dopplers, fit.delays]) + share * step.reshape(2, -1)
                if (tried := TargetFit(self._dwell, *places)).explained > fit.explained:
                    break
            else:
                break
            fit = tried
        return fit

    def final_places(self) -> Array:
        """Dopplers and delays after one more step, which was too small to be worth a look."""
        step = np.linalg.lstsq(self._curvature, self._slope, rcond=1e-6)[0].reshape(2, -1)
        return np.asarray(np.array([self.dopplers, self.delays]) + np.clip(step, -0.05, 0.05))

    def with_targets(self, dopplers: Array, delays: Array) -> "TargetFit":
        return TargetFit(
            self._dwell, np.append(self.dopplers, dopplers), np.append(self.delays, delays)
        )

    def without(self, targets: int | Array) -> "TargetFit":
        return TargetFit(self._dwell, *np.delete([self.dopplers, self.delays], targets, axis=1))

    def residual(self) -> Array:
        dwell = self._dwell
        if not len(self.delays):
            return dwell.steadied
        shapes = (self.gains[:, :, None] * self._pulses.T[:, None]).reshape(len(self.delays), -1)
        series, directions = dwell.wander_in(self._tones, shapes)
        model = np.hstack((self._tones, -series)) @ np.vstack((shapes, directions))
        return np.subtract(dwell.steadied, model, out=model)


def _products(dwell: Dwell, tones: Array, pulses: Array) -> tuple[Array, Array]:
    """Of the columns with each other and the dwell, as [column, antenna, real or imaginary]."""
    antennas, values = dwell.antennas, len(pulses)
    complex_gram: Array = (tones.conj().T @ tones) * (pulses.T @ pulses)
    if antennas > 1:
        complex_gram = np.kron(complex_gram, np.eye(antennas))
    gram: Array = np.empty((len(complex_gram), 2, len(complex_gram), 2))
    gram[:, 0, :, 0] = gram[:, 1, :, 1] = complex_gram.real
    gram[:, 1, :, 0], gram[:, 0, :, 1] = complex_gram.imag, -complex_gram.imag
    gram = gram.reshape(2 * len(complex_gram), -1)
    for direction, smoother in dwell.wanders:
        shares = (direction.conj().reshape(antennas, values) @ pulses).T
        series = np.conj(tones[:, :, None] * shares).reshape(len(tones), -1).view(float)
        gram -= series.T @ smoother(series)
    over_time = (tones.conj().T @ dwell.steadied).reshape(-1, antennas, values)
    heard = np.einsum("cav,vc->ca", over_time, pulses)
    return gram, np.ascontiguousarray(heard).ravel().view(float)
