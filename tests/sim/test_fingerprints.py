"""Whatever changes a method's results changes its fingerprint, and nothing else does."""

from pathlib import Path

import pytest
from gnuradio.otfs_sbl.sim.fingerprints import UNKNOWN, fingerprint

# Notebook cells. VALUE is also in the environment, in a module and in a file.
CELLS = {
    "named partial": "def g(k): return k\nf = update_wrapper(partial(g, k=VALUE), g)",
    "decorator class": "class A:\n def __call__(self): return self.k\n"
    "f = update_wrapper(A(), len)\nf.k = VALUE",
    "static call": "class A:\n __call__ = staticmethod(lambda: VALUE)\nf = A()",
    "cached": "g = cache(lambda: VALUE)\ndef f(): return g()",
    "late import": "def f():\n import value_module\n return value_module.K",
    "environment": "import os\ndef f(): return os.environ['OTFS_SETTING']",
    "environment by a constant": "import os\nKEY = 'OTFS_SETTING'\ndef f(): return os.getenv(KEY)",
    "file in the environment": "import os\ndef f(): return open(os.environ['OTFS_FILE']).read()",
    "file at home": "import os\ndef f(): return open(os.path.expanduser('~/value.txt')).read()",
    "file": "def f(): return open('folder/value.txt').read()",
    "file in a folder": "import pathlib\nHERE = pathlib.Path('folder')\n"
    "def f(): return (HERE / 'value.txt').read_text()",
    "library's version": "import pytest\npytest.__version__ = 'VALUE'\ndef f(): return pytest",
}


def fingerprint_of(cell):
    exec(f"from functools import *\n{cell}", names := {"__name__": "__main__"})
    return fingerprint(names["f"], names["f"])


@pytest.mark.parametrize("kind", CELLS)
def test_a_change_shows(kind, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(pytest, "__version__", pytest.__version__)
    Path("folder").mkdir()
    monkeypatch.setenv("HOME", str(tmp_path / "folder"))
    monkeypatch.setenv("OTFS_FILE", "folder/value.txt")
    found = []
    for value in "112":
        monkeypatch.setenv("OTFS_SETTING", value)
        Path("value_module.py").write_text(f"K = {value}")
        Path("folder/value.txt").write_text(value)
        Path(f"folder/unrelated{len(found)}").touch()
        found.append(fingerprint_of(CELLS[kind].replace("VALUE", value)))
    assert found[0] == found[1] != found[2]


def test_a_method_that_looks_its_globals_up_never_matches():
    assert fingerprint_of("def f(): return globals()['K']").startswith(UNKNOWN)
