import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(2024)


@pytest.fixture(autouse=True)
def own_home(tmp_path_factory, monkeypatch):
    """No test reads or writes the user's settings. Caches are shared, for speed."""
    shared = tmp_path_factory.getbasetemp() / "home"
    shared.mkdir(exist_ok=True)
    monkeypatch.setenv("PIP_CACHE_DIR", str(shared / "pip"))
    monkeypatch.setenv("HOME", str(shared))
    monkeypatch.setenv("XDG_CACHE_HOME", str(shared / ".cache"))
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
