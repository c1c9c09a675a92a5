"""What any pilot shows of the channel, in the form that every estimator takes: y = Phi h + w."""

import copy
import math
from functools import cached_property, lru_cache

import numpy as np

from ..arrays import Array
from ..channel import Channel, by_tone
from .embedded import pilot_block
from .layout import WIDEST_MARGIN, Layout


class PilotWindow:
    """The cells of a layout's echoes that a channel within the guard reaches, and `margin` rows.

    `rows` and `columns` count from the pilot block's first cell. Dopplers are in the rows' bins.
    """

    def __init__(self, layout: Layout, margin: int = 0) -> None:
        self.layout, self.config = layout, layout.config
        self.energy = layout.pilot_energy * layout.efficiency
        self.block = pilot_block(layout) * math.sqrt(self.energy)
        reach = layout.k_max + min(margin, layout.clear_rows, WIDEST_MARGIN)
        count = min(2 * reach + len(self.block), layout.soundings)
        self.rows = np.arange(count) - (count - len(self.block)) // 2
        self.columns = np.arange(self.config.l_max + self.config.pilot_columns)

    def cut(self, echoes: Array) -> Array:
        return echoes.take(self.rows, axis=0, mode="wrap")

    def responses(self, delays: Array, dopplers: Array) -> Array:
        """The window, flattened, for a unit path at each whole delay and any Doppler."""
        out = np.zeros((len(self.rows), len(self.columns), len(delays)), complex)
        inside = np.flatnonzero(delays <= self.config.l_max)
        delays, dopplers = delays[inside].astype(int), dopplers[inside]
        for (row, column), pilot in np.ndenumerate(self.block):
            spread = self._spread(delays, dopplers + row)
            out[:, delays + column, inside] += pilot * spread * self.phase(dopplers, column)
        for column in self.columns if self.layout.alias_step else ():
            steps = delays - column
            gains = self.layout.alias_gains(dopplers, steps) * (steps != 0)
            aliases = dopplers + steps * self.layout.alias_step
            out[:, column, inside] += self._single(column, aliases) * gains
        return out.reshape(-1, out.shape[2])

    def own_echoes(self, channel: Channel) -> Array:
        """[row, delay] for a single pilot, without what aliases add to other delays."""
        middles, row_turns = self._middles
        turns = np.exp(2j * np.pi * channel.dopplers * middles[channel.delays.astype(int)])
        turned = channel.gains * turns * self.phase(channel.dopplers, 0) * self.block[0, 0]
        dopplers, gains = by_tone(turned, channel.delays, channel.dopplers, len(self.columns))
        return np.asarray(self.layout.spread(dopplers - self.rows[:, None]) @ gains * row_turns)

    @cached_property
    def _middles(self) -> tuple[Array, Array]:
        """The middle of each delay's soundings, and what turns each [row, delay] back from it."""
        middles = np.broadcast_to(self.layout.middle(self.columns), self.columns.shape)
        return middles, np.exp(-2j * np.pi * np.outer(self.rows, middles))

    def _single(self, delays: Array, dopplers: Array) -> Array:
        return self.block[0, 0] * self._spread(delays, dopplers) * self.phase(dopplers, 0)

    def _spread(self, delays: Array, dopplers: Array) -> Array:
        offsets = dopplers - self.rows[:, None]
        return self.layout.spread(offsets) * np.exp(
            2j * np.pi * offsets * self.layout.middle(delays)
        )

    def phase(self, dopplers: Array, column: Array | int) -> Array:
        """How far a Doppler has turned when a pilot in this column is first sent."""
        return np.exp(2j * np.pi * dopplers * (self.layout.sent + column) / self.layout.span)


@lru_cache(maxsize=16)
def clear_window(layout: Layout) -> PilotWindow:
    return PilotWindow(layout, WIDEST_MARGIN)


class Sounding:
    """The pilots' echoes in one received grid, over Doppler and delay, whatever the waveform.

    echoes: [row, delay], the cells that no data reaches. Their noise is that of the grid.
    dopplers: each row's Doppler, in the frame's bins.
    """

    def __init__(self, grid: Array, layout: Layout) -> None:
        self.grid, self.layout, self.all_echoes = grid, layout, layout.echoes(grid)
        self._bins = layout.span / layout.config.cells  # of the echoes, in one of the frame

    @property
    def echoes(self) -> Array:
        return clear_window(self.layout).cut(self.all_echoes)

    @property
    def dopplers(self) -> Array:
        return clear_window(self.layout).rows / self._bins

    def responses(self, delays: Array, dopplers: Array) -> Array:
        """Phi: a column of `echoes.ravel()` for each path of gain 1. Delays must be whole.

        One beyond l_max has no echo there, and so a column of zeros.
        """
        paths = np.ravel(delays), np.ravel(dopplers) * self._bins
        if len(paths[0]) != len(paths[1]) or np.any(paths[0] % 1) or np.any(paths[0] < 0):
            raise ValueError(
                "give as many delays as Dopplers, and each delay as a whole number from 0 up: "
                "a fractional delay is paths at the delays around it"
            )
        return clear_window(self.layout).responses(*paths)

    def channel(
        self,
        gains: Array,
        delays: Array,
        dopplers: Array,
        noise_variance: float = 0.0,
        error_variance: float = 0.0,
    ) -> Channel:
        """From gains that were fitted to `responses`."""
        found = Channel(
            gains, delays, np.ravel(dopplers) * self._bins, noise_variance, error_variance
        )
        return self.layout.restore(found, self.grid)

    def without_aliases(self, channel: Channel) -> "Sounding":
        """With each delay's column freed of what this channel's other delays leak into it."""
        layout, waveform, window = self.layout, self.layout.waveform, clear_window(self.layout)
        heard = layout.echoes(waveform.to_grid(channel.cyclic_echoes(layout.pilot_body, waveform)))
        cleaned = copy.copy(self)
        cleaned.all_echoes = self.all_echoes - heard
        cleaned.all_echoes[window.rows] += window.own_echoes(channel)
        return cleaned

    def __repr__(self) -> str:
        return "<Sounding: {1} delays x {0} Doppler rows>".format(*self.echoes.shape)
