"""A frame as the linear model y = A x + w, for a detector of your own."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..arrays import Array
from ..channel import Channel
from ..frame import FrameConfig
from ..modulation import checked_grid
from ..observation import Observation


def linear_model(
    grid: Array, channel: Channel | Sequence[Channel], config: FrameConfig
) -> tuple[Any, Array]:
    """A, a SciPy `LinearOperator` from the data symbols x, and y, for any waveform and antennas.

    The pilots' echoes are gone from y, and both are scaled so that w is white, of variance 1.
    """
    from scipy.sparse.linalg import LinearOperator

    grid = checked_grid(grid, config)
    seen = Observation.of(grid, channel, layout := config.layout)
    amplitudes = np.sqrt(seen.noise, dtype=np.float32)[:, None]

    def forward(symbols: Array) -> Array:
        sent = seen.waveform.to_samples(layout.data_grid(symbols.astype(np.complex64).ravel()))
        return (seen.echoes(sent) / amplitudes).ravel()

    def adjoint(samples: Array) -> Array:
        rows = samples.astype(np.complex64).reshape(seen.samples.shape) * amplitudes
        return seen.matched(seen.kept_of(rows))[layout.is_data]

    shape = seen.samples.size, layout.data_symbols
    heard = seen.cancel(np.zeros(shape[1], np.complex64))[1] / amplitudes
    return LinearOperator(shape, forward, adjoint, dtype=np.complex64), heard.ravel()
