"""Pilot schemes: where pilots and data lie on the grid, and how the pilots show the channel."""

from .embedded import Embedded
from .layout import Layout, NoPilot
from .spread import Spread, Superimposed

PILOTS: dict[str, type[Layout]] = {
    "embedded": Embedded,
    "spread": Spread,
    "superimposed": Superimposed,
    "none": NoPilot,
}
