"""Monte Carlo sweeps and plots."""

from .results import load_results
from .runner import run_sweep
from .sweep import Sweep

__all__ = ["Sweep", "load_results", "run_sweep"]
