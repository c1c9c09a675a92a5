"""Monte Carlo sweeps and plots."""

from .runner import run_sweep
from .store import load_results
from .sweep import Sweep

__all__ = ["Sweep", "load_results", "run_sweep"]
