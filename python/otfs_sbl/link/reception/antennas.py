"""An antenna is a leading axis of the samples."""

from collections.abc import Sequence

import numpy as np

from ...dsp.arrays import Array


def stacked(rows: Sequence[Array]) -> Array:
    """One array for each antenna, as one. A single antenna's is not copied."""
    return np.array(rows) if len(rows) > 1 else rows[0][None]
