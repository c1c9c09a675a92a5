import os

import pytest

from support.virtual_radio import Island


@pytest.fixture(scope="session")
def island():
    with Island() as made:
        yield made


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def pytest_runtest_setup(item):
    if item.path.name.startswith("on_island") and "OTFS_SBL_ISLAND" not in os.environ:
        pytest.skip("opening a radio searches the network: test_blocks.py runs this file")
