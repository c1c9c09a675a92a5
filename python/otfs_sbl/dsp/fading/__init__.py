"""Channel models, and channels drawn from them."""

from ...tables.taps import MAX_PATHS
from .model import CHANNELS, ChannelFunction, ChannelModel, Fading, further_antenna

__all__ = ["CHANNELS", "MAX_PATHS", "ChannelFunction", "ChannelModel", "Fading", "further_antenna"]
