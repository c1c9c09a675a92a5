import ast

import pytest

from support import ROOT

PACKAGE = ROOT / "python/otfs_sbl"
MAY_IMPORT = {
    "tables": set(),
    "dsp": {"tables"},
    "link": {"dsp"},
    "recordings": {"dsp"},
    "sim": {"dsp", "link", "recordings"},
    "blocks": {"dsp", "link", "recordings"},
    "cli": {"dsp", "link", "recordings", "sim", "blocks"},
}


def imports_of(path):
    """The first name of each import, counted from this package or else from the top."""
    here = path.relative_to(PACKAGE).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = list(here[: len(here) + 1 - node.level]) if node.level else []
            base += node.module.split(".") if node.module else []
            yield from ([*base, alias.name][0] for alias in node.names)


@pytest.mark.parametrize("layer", [*MAY_IMPORT, ""])
def test_imports_point_one_way(layer):
    paths = list((PACKAGE / layer).rglob("*.py") if layer else PACKAGE.glob("_[a-z]*.py"))
    forbidden = MAY_IMPORT.keys() - MAY_IMPORT.get(layer, set()) - {layer}
    if layer not in ("blocks", "cli"):
        forbidden |= {"gnuradio", "pmt"}
    assert paths
    assert [
        (path.name, name) for path in paths for name in imports_of(path) if name in forbidden
    ] == []


def test_kernels_know_neither_python_nor_gnu_radio():
    for path in [*ROOT.glob("lib/**/*.*"), *ROOT.glob("include/**/*.h")]:
        includes = [line for line in path.read_text().splitlines() if line.startswith("#include")]
        assert not [line for line in includes if "pybind" in line or "gnuradio" in line]
