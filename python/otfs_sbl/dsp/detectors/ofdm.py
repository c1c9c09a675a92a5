"""OFDM's equalisers: one tap a subcarrier, or cancelling inter-carrier interference (ICI).

Each takes the body of every antenna. `step` takes what is believed of the data symbols, and
returns what the samples add to that.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ..arrays import Array, frozen, power
from ..channel import Channel
from ..erasures import NO_ERASURES, Erasures
from ..frame import FrameConfig
from ..linear import conjugate_gradients
from ..waveforms import waveform_of
from ..waveforms.ofdm import transform_rows
from .problem import NOISE_FLOOR, Detection, body_operator

_NODES, _SHARES = np.polynomial.legendre.leggauss(4)  # instants in a symbol, on -1 to 1
_SHARES = (_SHARES / 2).astype(np.float32)
_UNSOLVED = 0.01  # of the noise: the error that the linear solve may leave
_MOST_STEPS = 24
_LEAST_PRECISION = 1e-6
_MOST_ROUNDS, _DAMPING, _SETTLED = 8, 0.7, 0.02


@lru_cache(maxsize=16)
def _tap_spectra(width: int, taps: int) -> Array:
    turns = np.outer(np.arange(taps), np.arange(width)) / width
    return frozen(np.exp(-2j * np.pi * turns).astype(np.complex64))


def _responses(channel: Channel, config: FrameConfig, instants: Array) -> Array:
    """[instant, symbol, subcarrier]: the frequency response, at these samples of each symbol."""
    waveform, paths = waveform_of(config), channel.on_taps(config)
    (symbols, width), delays = waveform.shape, paths.delays.astype(int)
    dopplers, place = np.unique(paths.dopplers, return_inverse=True)
    rates = 2j * np.pi * dopplers / config.cells
    spectra = np.zeros((len(rates), delays.max(initial=0) + 1), np.complex64)
    np.add.at(spectra, (place, delays), paths.gains * np.exp(-rates[place] * delays))
    starts = np.exp(np.outer(waveform.stride * np.arange(symbols), rates)).astype(np.complex64)
    within = np.exp(np.outer(instants, rates)).astype(np.complex64)
    return np.asarray(starts * within[:, None] @ spectra @ _tap_spectra(width, spectra.shape[1]))


class _Antenna:
    """One antenna's body and channel, scaled to noise of variance 1.

    `responses` are at the nodes and then at the middle of the prefix, and `kept` is the share of
    the power there that was not erased.
    """

    def __init__(
        self, body: Array, channel: Channel, config: FrameConfig, erasures: Erasures, index: int
    ) -> None:
        waveform = waveform_of(config)
        (symbols, width), first = waveform.shape, waveform.first
        instants = np.append(first + (_NODES + 1) * width / 2, first / 2) - 0.5
        responses = _responses(channel, config, instants)
        floor = NOISE_FLOOR * float(power(responses[0]).mean())
        self.scale = 1 / math.sqrt(max(channel.noise_variance + channel.error_variance, floor))
        self.responses = responses * np.float32(self.scale)
        self.body = np.asarray(body, np.complex64) * np.float32(self.scale)
        self.channel = channel

        self._in_time = self._in_frequency = None
        self.kept = np.ones((len(instants), 1, 1), np.float32)
        if erasures.in_time is not None:
            self._in_time = np.asarray(erasures.in_time[index], np.float32)
            edges = first + np.round(np.cumsum([0, *_SHARES]) * width).astype(int)
            parts = np.split(np.square(self._in_time).reshape(symbols, -1), edges[:-1], axis=1)
            shares = [part.sum(axis=1) / max(part.shape[1], 1) for part in (*parts[1:], parts[0])]
            self.kept = np.array(shares, np.float32)[:, :, None]
        if erasures.in_frequency is not None:
            self._in_frequency = _on_grid(erasures.in_frequency[index], waveform.shape)
            # A prefix is too short to be filtered, so it is left out.
            gate = np.arange(waveform.body_length) % waveform.stride >= first
            self._in_time = gate * (np.float32(1) if self._in_time is None else self._in_time)
            self.body *= gate
            self.kept = self.kept * np.square(self._in_frequency)
            self.kept[-1] = 0
        self._waveform = waveform

    def erase(self, body: Array, adjoint: bool = False) -> Array:
        """What the cleaning of interference would have left of these samples."""
        if self._in_time is not None and not adjoint:
            body = body * self._in_time
        if self._in_frequency is not None:
            blocks = transform_rows(self._waveform.to_grid(body) * self._in_frequency, to_time=True)
            body = self._waveform.split_adjoint(blocks)
        return body * self._in_time if self._in_time is not None and adjoint else body


def _on_grid(weights: Array, shape: tuple[int, int]) -> Array:
    """[segment, bin] to [symbol, subcarrier], by the mean over each subcarrier's own band."""
    (symbols, width), (segments, bins) = shape, weights.shape
    fine = math.ceil(bins / width) | 1
    places = np.arange(width)[:, None] + (np.arange(fine) - fine // 2) / fine
    across = weights[:, np.round(places * bins / width).astype(int) % bins].mean(axis=2)
    return np.asarray(across[(2 * np.arange(symbols) + 1) * segments // (2 * symbols)], np.float32)


class _Equaliser:
    def __init__(
        self,
        bodies: Array,
        channels: Sequence[Channel],
        config: FrameConfig,
        erasures: Erasures = NO_ERASURES,
    ) -> None:
        self._config, self._waveform, self._layout = config, waveform_of(config), config.layout
        self._antennas = [
            _Antenna(body, channel, config, erasures, index)
            for index, (body, channel) in enumerate(zip(bodies, channels, strict=True))
            if channel.gains.any()
        ]
        self._prepare()

    def _prepare(self) -> None:
        raise NotImplementedError

    def _detection(self, observed: Array, precision: Array, steps: int) -> Detection:
        variance = 1 / np.maximum(self._layout.data_of(precision), np.float32(_LEAST_PRECISION))
        return Detection(self._layout.data_of(observed), variance, steps)


class OneTap(_Equaliser):
    """Maximum-ratio combining. ICI counts as noise, at the level that each cell's fading gives."""

    def _prepare(self) -> None:
        matched = np.zeros(self._waveform.shape, np.complex64)
        precision = np.zeros(self._waveform.shape, np.float32)
        for antenna in self._antennas:
            responses = (antenna.responses * np.sqrt(antenna.kept))[:-1]
            gain = np.einsum("i,ijk->jk", _SHARES, responses)
            weight = 1 / (1 + np.einsum("i,ijk->jk", _SHARES, power(responses - gain)))
            matched += gain.conj() * weight * self._waveform.to_grid(antenna.body)
            precision += power(gain) * weight
        observed = matched / np.maximum(precision, np.float32(_LEAST_PRECISION))
        self._found = self._detection(observed, precision, 1)

    def step(self, means: Array, variances: Array | float) -> Detection:
        return self._found


class IciCanceller(_Equaliser):
    """Subtracts what is believed, and takes the LMMSE estimate of the rest from every sample.

    The channel is applied exactly, so the estimate gathers the energy that Doppler moves to other
    subcarriers, and the energy in the prefixes. Its variance is that of a channel whose strength
    changes during the symbol, among neighbours of the cell's own neighbours' variance.
    """

    def _prepare(self) -> None:
        waveform, config = self._waveform, self._config
        self._operators = [body_operator(it.channel, config, it.scale) for it in self._antennas]
        strengths = np.zeros((len(_NODES) + 1, *waveform.shape), np.float32)
        for antenna in self._antennas:
            strengths += power(antenna.responses) * antenna.kept
        # The prefix is a second look at the end of the symbol.
        ends, copied = np.cumsum(_SHARES), waveform.first / waveform.shape[1]
        twice = np.clip((ends - (1 - copied)) / _SHARES, 0, 1).astype(np.float32)
        self._strengths = strengths[:-1] + twice[:, None, None] * strengths[-1]
        self._strength = np.einsum("i,ijk->jk", _SHARES, self._strengths)

    def _matched(self, grid: Array, subtract: bool) -> Array:
        """A' A grid, or A' (received - A grid), where A leads from the grid to every antenna."""
        sent = self._waveform.to_samples(grid)
        total = np.zeros_like(sent)
        for antenna, operator in zip(self._antennas, self._operators, strict=True):
            heard = antenna.erase(operator.apply(sent))
            heard = antenna.body - heard if subtract else heard
            total += operator.adjoint(antenna.erase(heard, adjoint=True))
        return transform_rows(self._waveform.join_adjoint(total), to_time=False)

    def step(self, means: Array, variances: Array | float) -> Detection:
        believed, doubts = self._layout.grid_of(means), np.zeros_like(self._strength)
        doubts[self._layout.is_data] = variances
        spread, pull = np.sqrt(doubts), self._matched(believed, subtract=True)
        change = np.zeros_like(pull)

        def multiply(values: Array) -> Array:
            return values + spread * self._matched(spread * values, subtract=False)

        scales = 1 / (1 + doubts * self._strength)
        tolerance = _UNSOLVED * doubts.size
        solved, _, steps = conjugate_gradients(
            multiply, spread * pull, scales, tolerance, _MOST_STEPS
        )
        if steps:
            change = spread * solved
            pull -= self._matched(change, subtract=False)
        precision = np.maximum(self._precision(doubts), np.float32(_LEAST_PRECISION))
        return self._detection(believed + change + pull / precision, precision, steps + 1)

    def _precision(self, doubts: Array) -> Array:
        beside = np.roll(doubts, 1, axis=1) + np.roll(doubts, -1, axis=1)
        doubt = np.float32(0.25) * beside + np.float32(0.5) * doubts.mean(axis=1, keepdims=True)
        unknown = 1 / (1 + doubt * self._strengths)
        gathered = np.einsum("i,ijk,ijk->jk", _SHARES, self._strengths, unknown)
        return np.asarray(gathered / np.einsum("i,ijk->jk", _SHARES, unknown))


EQUALISERS = {"ici": IciCanceller, "one-tap": OneTap}


def detect_ofdm(name: str, grid: Array, channel: Channel, config: FrameConfig) -> Detection:
    """Without a code: expectation propagation between an equaliser and the constellation."""
    waveform, constellation = waveform_of(config), config.layout.constellation
    body = waveform.split_adjoint(transform_rows(grid, to_time=True))
    without_prefixes = Erasures(waveform.split_adjoint(np.ones(grid.shape, np.float32))[None])
    equaliser = EQUALISERS[name](body[None], [channel], config, without_prefixes)
    means, doubts = np.zeros(config.data_symbols, np.complex64), np.ones(config.data_symbols, "f4")
    found, rounds = equaliser.step(means, doubts), 1
    while rounds < _MOST_ROUNDS:
        fresh, fresh_doubts = _extrinsic(found, constellation.points)
        means += np.float32(_DAMPING) * (fresh - means)
        doubts += np.float32(_DAMPING) * (fresh_doubts - doubts)
        before, found = found, equaliser.step(means, doubts)
        if np.mean(power(found.symbols - before.symbols) / found.variance) < _SETTLED:
            break
        rounds += 1
    return Detection(found.symbols, found.variance, rounds)


def _extrinsic(found: Detection, points: Array) -> tuple[Array, Array]:
    """What the constellation adds to a detection. Where it adds nothing, a wide prior stands in."""
    exponents = -power(found.symbols - points[:, None]) / found.variance
    weights = np.exp(np.maximum(exponents - exponents.max(axis=0), -30))
    weights /= weights.sum(axis=0)
    means = np.einsum("i,ij->j", points, weights)
    spread = np.einsum("ij,ij->j", power(points[:, None] - means), weights)
    share = np.minimum(spread / found.variance, 1 / (1 + found.variance))
    return (means - share * found.symbols) / (1 - share), share * found.variance / (1 - share)
