from contextlib import closing

import pytest

from support.lab import Lab


@pytest.fixture
def lab(tmp_path_factory):
    with closing(Lab(tmp_path_factory.mktemp("lab"))) as lab:  # a socket's path must be short
        yield lab
