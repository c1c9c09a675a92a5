import pytest

from support.virtual_radio import Island


@pytest.fixture(scope="session")
def island():
    with Island() as made:
        yield made


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
