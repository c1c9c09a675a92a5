"""The unitary Zak transform, and whole frames of any waveform."""

import numpy as np

from .. import _kernels
from .arrays import Array
from .frame import FrameConfig, checked_config, waveform_of
from .layout import build_grid


def modulate(grid: Array) -> Array:
    """An (N, M) grid to M * N samples, with no prefix. Single precision stays single."""
    grid = np.asarray(grid)
    if grid.ndim != 2 or grid.size == 0:
        raise ValueError(f"a grid has shape (N, M), not {grid.shape}")
    if grid.dtype == np.complex64:
        return _kernels.zak(grid, to_time=True).ravel()
    return np.fft.ifft(grid, axis=0, norm="ortho").ravel()


def demodulate(samples: Array, shape: tuple[int, int]) -> Array:
    """M * N samples, with no prefix, to a grid of shape (N, M)."""
    samples = np.asarray(samples)
    if len(shape) != 2 or min(shape) < 1 or samples.size != shape[0] * shape[1]:
        raise ValueError(
            f"{samples.size} samples do not fill a grid of shape {shape}: "
            "pass N * M samples, without the prefix"
        )
    if samples.dtype == np.complex64:
        return _kernels.zak(samples.reshape(shape), to_time=False)
    return np.fft.fft(samples.reshape(shape), axis=0, norm="ortho")


def add_prefix(samples: Array, length: int) -> Array:
    return np.concatenate((samples[len(samples) - length :], samples))


def modulate_frame(symbols: Array, config: FrameConfig) -> Array:
    """Data symbols to samples, with pilot, guard and prefix."""
    return grid_to_frame(build_grid(symbols, config), config)


def grid_to_frame(grid: Array, config: FrameConfig) -> Array:
    """A grid to the `frame_length` samples of the configuration's waveform."""
    waveform = waveform_of(checked_config(config))
    return add_prefix(waveform.to_samples(_shaped(grid, config)), waveform.prefix_length)


def frame_to_grid(samples: Array, config: FrameConfig) -> Array:
    """`frame_length` samples to their grid."""
    waveform, samples = waveform_of(checked_config(config)), np.asarray(samples, np.complex64)
    if samples.shape != (config.frame_length,):
        raise ValueError(f"a frame has {config.frame_length} samples, not {samples.shape}")
    return waveform.to_grid(samples[waveform.prefix_length :])


def is_usable(frame: Array) -> bool:
    """False for a frame of zeros, or one that holds a NaN, an infinity or a value over 1e12."""
    _, energy, _, _, invalid = _kernels.measure_samples(frame, full_scale=1, copy=None)
    return energy > 0 and not invalid


def _shaped(grid: Array, config: FrameConfig) -> Array:
    grid, shape = np.asarray(grid, np.complex64), checked_config(config).shape
    if grid.shape != shape:
        raise ValueError(f"the grid has shape {grid.shape}, and the configuration {shape}")
    return grid


def checked_grid(grid: Array, config: FrameConfig) -> Array:
    """One antenna's grid, or those of several along a leading axis."""
    grids = np.asanyarray(grid, np.complex64)
    _shaped(grids[0] if grids.ndim == 3 and len(grids) else grids, config)
    if not is_usable(grids):
        raise ValueError("the grid is all zeros, or holds a NaN, an infinity or a value over 1e12")
    return grids
