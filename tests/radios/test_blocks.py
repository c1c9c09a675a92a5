"""The files named on_island_* open radios, so they run in a pytest of their own, on an island."""

import sys
from pathlib import Path

import pytest

from support import ROOT, run
from support.virtual_radio import HAS_USRP


@pytest.mark.parametrize("part", ["setup", "streams"])
def test_on_island(island, tmp_path, part):
    tests = Path(__file__).with_name(f"on_island_{part}.py")
    options = "-q", "-p", "no:cacheprovider", "--basetemp", tmp_path / "inner"
    done = run(*island.prefix, sys.executable, "-m", "pytest", tests, *options, cwd=ROOT)
    assert " passed" in done.stdout and ("skipped" not in done.stdout or not HAS_USRP)
