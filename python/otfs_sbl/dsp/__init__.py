"""Arrays to arrays: frame layout, modulation, channels, estimators and detectors."""

from .channel import Channel, nmse
from .config_file import load_config, save_config
from .detectors import Detection, detect
from .estimators import estimate_channel
from .fading import ChannelModel
from .frame import FrameConfig
from .layout import build_grid, data_mask, demap, map_bits, pilot_position
from .modulation import demodulate, frame_to_grid, grid_to_frame, modulate
from .sparse import SparseResult, recover_sparse

__all__ = [
    "Channel",
    "ChannelModel",
    "Detection",
    "FrameConfig",
    "SparseResult",
    "build_grid",
    "data_mask",
    "demap",
    "demodulate",
    "detect",
    "estimate_channel",
    "frame_to_grid",
    "grid_to_frame",
    "load_config",
    "map_bits",
    "modulate",
    "nmse",
    "pilot_position",
    "recover_sparse",
    "save_config",
]
