import ast
import graphlib
import re
import sys

import pytest

from support import ROOT, run

PACKAGE = ROOT / "python/otfs_sbl"
MAY_IMPORT = {
    "tables": set(),
    "dsp": set(),
    "link": {"dsp"},
    "channels": {"dsp", "link", "tables"},
    "recordings": {"dsp"},
    "sensing": {"dsp", "link"},
    "sim": {"channels", "dsp", "link", "recordings", "sensing"},
    "blocks": {"channels", "dsp", "link", "recordings", "sensing"},
    "cli": {"channels", "dsp", "link", "recordings", "sensing", "sim", "blocks"},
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


def modules_imported_by(path):
    """Wherever the import stands: in a function, or under TYPE_CHECKING."""
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = path.parents[node.level - 1].joinpath(*(node.module or "").split("."))
            for alias in node.names:
                stems = base / alias.name, base
                files = (
                    it
                    for stem in stems
                    for it in (
                        stem / "__init__.py",
                        stem.with_suffix(".py"),
                        stem.with_suffix(".pyi"),
                    )
                )
                yield next(it for it in files if it.is_file())


def test_no_imports_go_in_a_circle():
    graph = {path: set(modules_imported_by(path)) for path in PACKAGE.rglob("*.py")}
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) >= len(graph) > 200


def test_only_waveforms_and_pilots_ask_which_kind_they_have():
    names = "rcp|cp|zp|rzp|zak|afdm|ofdm|embedded|spread|superimposed"
    asks = re.compile(rf'(==|!=| in) \(?"({names})"|\.(waveform|pilot) (==|!=|in )')
    paths = [it for it in PACKAGE.rglob("*.py") if it.parent.name not in ("waveforms", "pilots")]
    assert [it.name for it in paths if asks.search(it.read_text())] == []


@pytest.mark.parametrize("command", ["tx", "rx", "sim"])
def test_commands_start_without_scipys_slow_parts(command):
    """They would add half to the time that each command and each worker takes to start."""
    listing = f"import sys, gnuradio.otfs_sbl.cli.{command}; print(*sys.modules)"
    loaded = set(run(sys.executable, "-c", listing).stdout.split())
    assert "scipy.fft" in loaded
    assert not loaded & {f"scipy.{it}" for it in ("signal", "stats", "optimize", "interpolate")}
