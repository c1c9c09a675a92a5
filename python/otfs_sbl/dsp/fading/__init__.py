"""Channel models, and channels drawn from them."""

from .model import CHANNELS, ChannelFunction, ChannelModel, Fading, further_antenna
from .taps import MAX_PATHS

__all__ = ["CHANNELS", "MAX_PATHS", "ChannelFunction", "ChannelModel", "Fading", "further_antenna"]
