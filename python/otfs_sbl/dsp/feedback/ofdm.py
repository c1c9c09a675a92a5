"""OFDM's equalisers: one tap a subcarrier, or cancelling inter-carrier interference (ICI)."""

import math
from functools import reduce

import numpy as np

from ... import _kernels
from ..arrays import Array, power
from ..constellation import SoftSymbols
from ..detectors.problem import Detection
from ..erasures import Erasures
from ..linear import conjugate_gradients
from ..waveforms import waveform_of
from ..waveforms.ofdm import transform_rows
from .equaliser import Equaliser
from .observation import Observation

# Gauss-Legendre's four instants in a symbol, from 0 to 1, and the share that each stands for.
_INSTANTS = np.array([0.06943, 0.33001, 0.66999, 0.93057])
_SHARES = np.array([0.17393, 0.32607, 0.32607, 0.17393], np.float32)
_UNSOLVED = 0.03  # of the noise: the error that the linear solve may leave
_MOST_STEPS = 24
_LEAST_PRECISION = np.float32(1e-6)
_LEAST_KEPT = np.float32(0.01)  # filters smear about this much into an erased symbol
_CLASSES_AN_OCTAVE = 2
_LARGEST_MEAN = 4.0


def _responses(seen: Observation, antenna: int) -> Array:
    """[instant, symbol, subcarrier]: the frequency response over the noise's amplitude.

    The last instant is the middle of the prefix.
    """
    waveform, gains = waveform_of(seen.config), seen.gains[antenna]
    (symbols, width), first = waveform.shape, waveform.first
    within = np.append(first + _INSTANTS * width - 0.5, first / 2)
    places = (within[:, None] + waveform.stride * np.arange(symbols)) / seen.spacing
    nodes = places.astype(int)
    past = (places - nodes).astype(np.float32)[..., None]
    taps = gains[nodes] * (1 - past) + gains[nodes + 1] * past
    # Echoes longer than a symbol need a finer transform.
    finer = math.ceil(gains.shape[1] / width)
    taps *= np.float32(math.sqrt(finer * width / seen.noise[antenna]))
    spectra = _kernels.zak(taps.reshape(-1, gains.shape[1]).T, False, finer * width)[::finer]
    return np.ascontiguousarray(spectra.T).reshape(-1, symbols, width)


def _kept(seen: Observation) -> Array:
    """[antenna, instant, symbol, subcarrier]: the share of the power that was not erased."""
    waveform, erasures = waveform_of(seen.config), seen.erasures
    (symbols, width), antennas = waveform.shape, len(seen.samples)
    kept: Array = np.ones((antennas, len(_SHARES) + 1, 1, 1), np.float32)
    if erasures.in_time is not None:
        edges = waveform.first + np.round(np.cumsum([0, *_SHARES[:-1]]) * width).astype(int)
        powers = np.square(erasures.in_time, dtype=np.float32).reshape(-1, symbols, waveform.stride)
        prefix, *parts = np.split(powers, edges, axis=2)
        shares = [part.sum(axis=2) / max(part.shape[2], 1) for part in (*parts, prefix)]
        # A symbol's late echoes are heard in the next one's prefix.
        shares[-2] = np.maximum(shares[-2], np.roll(shares[-1], -1, axis=1) / 2)
        kept = kept * np.maximum(np.stack(shares, axis=1)[..., None], _LEAST_KEPT)
    bands = Erasures(in_frequency=erasures.in_frequency).kept_in_blocks(waveform.body_length, width)
    if bands is not None:
        middles = waveform.first + width / 2 + waveform.stride * np.arange(symbols)
        blocks = np.round(middles / (width // 2)).astype(int)
        kept = kept * _through_sidelobes(bands.take(blocks, axis=1, mode="clip"))[:, None]
    return kept


def _through_sidelobes(shares: Array) -> Array:
    """A subcarrier's spectrum is a sinc, so a fifth of its power lies in its neighbours' bands."""
    distances = np.fft.fftfreq(shares.shape[-1], 1 / shares.shape[-1])
    weights = 1 / (2 * np.pi**2 * (distances**2 - 0.25))
    weights[0] = 1 - weights[1:].sum()
    smoothed = np.fft.ifft(np.fft.fft(shares) * np.fft.fft(weights))
    return np.asarray(smoothed.real.clip(0, 1), np.float32)


def _over_symbol(values: Array) -> Array:
    return np.asarray(np.einsum("i,ijk->jk", _SHARES, values))


def one_tap(seen: Observation) -> Detection:
    """Maximum-ratio combining. ICI counts as noise, at the level that each cell's fading gives."""
    waveform = waveform_of(seen.config)
    matched = np.zeros(waveform.shape, np.complex64)
    precision = np.full(waveform.shape, _LEAST_PRECISION)
    for antenna, (body, noise) in enumerate(zip(seen.samples, seen.noise, strict=True)):
        responses = _responses(seen, antenna)[:-1]
        gain = _over_symbol(responses)
        weight = 1 / (1 + _over_symbol(power(responses - gain)))
        matched += gain.conj() * weight * waveform.to_grid(body) * np.float32(noise**-0.5)
        precision += power(gain) * weight
    data_of = waveform.layout.data_of
    return Detection(data_of(matched / precision), 1 / data_of(precision), 1)


class IciCanceller(Equaliser):
    """Subtracts the echoes of what is believed, and takes the LMMSE estimate of the rest.

    The channel is applied exactly, so the estimate gathers the energy that Doppler moves to other
    subcarriers, and the energy in the prefixes. Each cell has its own doubt and its own variance.
    """

    def __init__(self, observation: Observation) -> None:
        super().__init__(observation)
        layout = self.waveform.layout
        self._believed, self._doubts = layout.pilot_grid, layout.is_data.astype(np.float32)
        self._kept = _kept(observation)

    def detect(self) -> Detection:
        seen, waveform = self.observation, self.waveform
        (strengths, kept), spread = self._strengths(), np.sqrt(self._doubts)
        if self.sent is None:
            self.residual = seen.residual(waveform.to_samples(self._believed))
        pull = self._matched(self.residual.copy())

        def echoed(grid: Array) -> Array:
            return self._matched(seen.echoes(waveform.to_samples(grid)))

        # In units of each cell's spread, so that a certain cell is no special case.
        solved, steps = conjugate_gradients(
            lambda values: values + spread * echoed(spread * values),
            spread * pull,
            1 / (1 + self._doubts * _over_symbol(strengths)),
            _UNSOLVED * spread.size,
            _MOST_STEPS,
        )
        change = spread * solved
        if steps:
            pull -= echoed(change)
        precision = self._precision(strengths, kept)
        symbols = waveform.layout.data_of(self._believed + change + pull / precision)
        return Detection(symbols, 1 / waveform.layout.data_of(precision), steps + 1)

    def _matched(self, residual: Array) -> Array:
        # Where the body wraps, the channel jumps and its adjoint is not exact.
        residual[:, : self.waveform.first] = 0
        blocks = self.waveform.join_adjoint(self.observation.matched(residual))
        return transform_rows(blocks, to_time=False)

    def _strengths(self) -> tuple[Array, Array]:
        """Signal over noise, summed over the antennas, and the share of it that was not erased.

        Both are [instant, symbol, subcarrier].
        """
        seen, waveform = self.observation, self.waveform
        wholes = [power(_responses(seen, antenna)) for antenna in range(len(seen.samples))]
        total = reduce(np.add, map(np.multiply, wholes, self._kept))
        kept = self._kept[0] if len(wholes) == 1 else total / (sum(wholes) + _LEAST_PRECISION)
        # The prefix is a second look at the end of the symbol.
        copied = np.cumsum(_SHARES) - 1 + waveform.first / waveform.shape[1]
        twice = np.clip(copied / _SHARES, 0, 1).astype(np.float32)[:, None, None]
        kept = kept[:-1] + (1 - kept[:-1]) * twice * kept[-1]
        return total[:-1] + twice * total[-1], kept + _LEAST_PRECISION

    def _precision(self, strengths: Array, kept: Array) -> Array:
        """Where a symbol fades or is erased in part, the other subcarriers' doubt costs some."""
        doubts = self._doubts
        beside = np.roll(doubts, 1, axis=1) + np.roll(doubts, -1, axis=1)
        doubt = np.float32(0.25) * beside + np.float32(0.5) * doubts.mean(axis=1, keepdims=True)
        left = kept / (kept + doubt * strengths)
        unknown = _over_symbol(kept * left + np.maximum(1 - kept, 0))
        return np.asarray(_over_symbol(strengths * left) / unknown + _LEAST_PRECISION)

    def learn(self, detection: Detection, posterior: SoftSymbols) -> None:
        """Takes only what the decoder has added. That is judged over cells that faded alike."""
        variance, layout = np.asarray(detection.variance), self.waveform.layout
        levels = np.log2(variance) * _CLASSES_AN_OCTAVE
        classes = (levels - levels.min()).astype(int)
        shares = np.bincount(classes, posterior.variances / variance)
        kept = (shares / np.maximum(np.bincount(classes), 1)).astype(np.float32)[classes]
        kept = np.minimum(kept, 1 / (1 + variance))
        means = (posterior.means - kept * detection.symbols) / (1 - kept)
        # Under a wrong channel they would grow without bound, and the channel with them.
        means = means.view(np.float32).clip(-_LARGEST_MEAN, _LARGEST_MEAN).view(np.complex64)
        doubts = kept * variance / (1 - kept)
        self._believed, self.doubt = layout.grid_of(means), float(doubts.mean())
        self._doubts[layout.is_data] = doubts
        self.sent = self.waveform.to_samples(self._believed)
