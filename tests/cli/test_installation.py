"""Each way to install, from a copy of the checkout that is then removed. These need the network."""

import json
import os
import re
import shutil
import site
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio.otfs_sbl import _venv
from gnuradio.otfs_sbl._optional import IN_CONDA

from support import ROOT, otfs_json, run, with_environment

pytestmark = [pytest.mark.xdist_group("installation"), pytest.mark.timeout(1800)]

PYTHON = "/usr/bin/python3"
UNOPTIMISED = {"SKBUILD_CMAKE_BUILD_TYPE": "None", "CMAKE_BUILD_TYPE": "None"}  # in half the time
NUMPY = "import numpy; print('numpy==' + numpy.__version__)"
RUN_BRIEFLY = """
import time
from PyQt5 import Qt
from simulated_link import simulated_link
application, window = Qt.QApplication([]), simulated_link()
window.start()
while not window.counter.bits():
    application.processEvents()
    time.sleep(0.01)
window.stop()
window.wait()
print(window.counter.ber())
"""
USE_LEARNED_ESTIMATOR = """
from gnuradio import blocks, gr, otfs_sbl
frame, graph = otfs_sbl.frame_config("air-short"), gr.top_block()
bursts = [it for burst in otfs_sbl.link.transmit([b"one"], frame) for it in burst]
receiver = otfs_sbl.receiver(frame, "learned.py:estimate", workers=2)
graph.connect(blocks.vector_source_c(bursts), receiver)
graph.run()
print(receiver.statistics()["frames_ok"])
"""


def venv(folder, *options):
    run(PYTHON, "-m", "venv", *options, folder)
    return folder / "bin"


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    if IN_CONDA:
        pytest.skip("these ways install for the system's Python: run them outside conda")
    folder = tmp_path_factory.mktemp("built")
    source = folder / "source"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "*.so", "*.deb", "tests")
    )
    git = ["git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for step in (["init", "-q"], ["add", "."], ["commit", "-qm", "All"]):
        run(*git, *step)
    # pip installs a git URL by building this same wheel from it.
    pip = venv(folder / "git", "--system-site-packages") / "pip"
    building = {"env": with_environment(**UNOPTIMISED), "timeout": 900}
    run(pip, "wheel", "--no-deps", "-w", folder, f"git+file://{source}", **building)
    run(pip, "install", run(PYTHON, "-c", NUMPY).stdout.strip(), *folder.glob("*.whl"))

    # The Debian package is made by a plain CMake build, which can also go to another prefix.
    run("sh", "-c", "umask 077; scripts/package", cwd=source, **building)
    run("cmake", "--install", source / "build/package", "--prefix", folder / "cmake")
    shutil.move(*source.glob("gr-otfs-sbl_*.deb"), folder / "package.deb")
    shutil.rmtree(source)
    return folder


@pytest.fixture
def clean_home(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "home/.gnuradio").mkdir(parents=True)
    (tmp_path / "home/.gnuradio/config.conf").write_text("[grc]\ncanvas_font_size = 9\n")
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")
    for name in ("PYTHONPATH", "GRC_BLOCKS_PATH", "XDG_CACHE_HOME"):
        monkeypatch.delenv(name, raising=False)
    return tmp_path / "home"


def faults(command):
    found = json.loads(subprocess.run([command, "doctor", "--json"], capture_output=True).stdout)
    return {it["check"]: it["detail"] for it in found if it["status"] == "fault"}


@pytest.mark.parametrize("way", ["git", "cmake"])
def test_the_systems_grc_compiles_and_runs_a_shipped_flowgraph(built, clean_home, way):
    command = built / way / "bin/otfs-sbl"
    assert "register-grc" in faults(command)["grc"]
    run(command, "register-grc")
    assert not faults(command)
    run(command, "examples", ".")
    run("grcc", "-o", ".", "simulated_link.grc")
    assert float(run(PYTHON, "-c", RUN_BRIEFLY).stdout.split()[-1]) < 1e-3

    run(command, "register-grc", "--undo")
    left = [name for _, folders, files in os.walk(clean_home) for name in folders + files]
    assert not [name for name in left if "otfs" in name]
    assert (clean_home / ".gnuradio/config.conf").read_text() == "[grc]\ncanvas_font_size = 9\n"


def test_grcs_python_imports_from_the_venv_once_it_has_the_blocks(built, clean_home, tmp_path):
    """One package is installed, and one is editable, which only a .pth file makes importable."""
    (packages,) = built.glob("git/lib/python*/site-packages")
    (packages / "installed.py").write_text("from gnuradio.otfs_sbl.dsp import estimate_channel")
    (tmp_path / "project").mkdir()
    (tmp_path / "project/edited.py").write_text("METHOD = 'omp'")
    (packages / "edited.pth").write_text(f"{tmp_path / 'project'}\n")
    (tmp_path / "learned.py").write_text(
        "import edited, installed\n"
        "def estimate(grid, config): return installed.estimate_channel(grid, config, edited.METHOD)"
    )
    run(built / "git/bin/otfs-sbl", "register-grc")
    assert run(PYTHON, "-c", USE_LEARNED_ESTIMATOR).stdout.split()[-1] == "1"
    other_program = run(PYTHON, "-c", "import gnuradio.gr, installed", status=1, quiet=False)
    assert "No module named 'installed'" in other_program.stderr


@pytest.mark.parametrize(("in_another", "place"), [(False, 0), (True, 1)])
def test_our_venv_goes_before_the_system_but_not_before_another_venv(
    tmp_path, monkeypatch, in_another, place
):
    packages = tmp_path.resolve() / "lib/python{}.{}/site-packages".format(*sys.version_info)
    (packages / "gnuradio/otfs_sbl").mkdir(parents=True)
    (tmp_path / "pyvenv.cfg").touch()
    monkeypatch.setattr(_venv, "__file__", str(packages / "gnuradio/otfs_sbl/_venv.py"))
    monkeypatch.setattr(sys, "prefix", "/another" if in_another else sys.base_prefix)
    with monkeypatch.context() as briefly:
        briefly.setattr(sys, "path", site.getsitepackages()[:1])
        _venv.join_own_venv()
        found = list(sys.path)
    assert found.index(str(packages)) == place


@pytest.mark.skipif(not IN_CONDA, reason="this Python is not conda's")
def test_condas_grc_has_the_blocks_with_nothing_added_to_the_home_folder(clean_home):
    command = Path(sys.executable).with_name("otfs-sbl")
    assert not faults(command)
    assert json.loads(run(command, "register-grc", "--json").stdout) == {"added": []}
    run(command, "examples", ".")
    run("grcc", "-o", ".", "simulated_link.grc")
    assert float(run(sys.executable, "-c", RUN_BRIEFLY).stdout.split()[-1]) < 1e-3


@pytest.mark.skipif(
    "OTFS_SBL_CONDA" not in os.environ, reason="takes minutes: set OTFS_SBL_CONDA=micromamba"
)
def test_the_readmes_words_make_a_conda_environment_that_runs_an_example(clean_home, tmp_path):
    (words,) = re.findall(r"```sh\n(conda .*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    shutil.copytree(ROOT, "source", ignore=shutil.ignore_patterns(".*", "build", "*.so"))
    # GRC's window would wait for F6, so its compiler stands in for it.
    script = f"""
        eval "$("$OTFS_SBL_CONDA" shell hook --shell bash)"
        conda() {{ "$OTFS_SBL_CONDA" "$@"; }}
        gnuradio-companion() {{ grcc -o . "$1" && python -c "$RUN_BRIEFLY"; }}
        set -e
        {words}
    """
    settings = with_environment(
        MAMBA_ROOT_PREFIX=tmp_path / "conda", MAMBA_ALWAYS_YES="true", RUN_BRIEFLY=RUN_BRIEFLY
    )
    done = run("bash", "-c", script, cwd="source", env=settings, timeout=1500)
    assert float(done.stdout.split()[-1]) < 1e-3


def test_nothing_imports_grcs_private_modules():
    """Their classes change from one release of GNU Radio to the next."""
    sources = list(ROOT.glob("python/**/*.py"))
    assert sources and not [path for path in sources if "gnuradio.grc" in path.read_text()]


def test_the_debian_package_holds_the_blocks_and_the_command(built, clean_home, tmp_path):
    package, usr = built / "package.deb", tmp_path / "root/usr"
    needs = run("dpkg-deb", "--field", package, "Depends").stdout
    assert all(name in needs for name in ("gnuradio", "gir1.2-gtk-3.0", "libfftw3", "python3 (<<"))
    for entry in run("dpkg-deb", "--contents", package).stdout.splitlines():
        assert entry[7] == "r" and "root/root" in entry, entry
    run("dpkg-deb", "--extract", package, usr.parent)
    assert sorted(os.listdir(usr / "share/gnuradio/grc/blocks")) == sorted(os.listdir(ROOT / "grc"))
    assert (usr / "lib/python3/dist-packages/gnuradio/otfs_sbl/__init__.py").is_file()
    run(usr / "bin/otfs-sbl", "tx", ROOT / "CITATION.cff", "a.sigmf-data")
    assert "cff-version" in run(usr / "bin/otfs-sbl", "rx", "a.sigmf-data", "-").stdout


@pytest.mark.skipif(not shutil.which("lintian"), reason="lintian is not installed")
def test_lintian_finds_no_error_in_the_debian_package(built):
    run("lintian", "--fail-on", "error", built / "package.deb")


def test_doctor_fails_when_grc_cannot_start(clean_home, tmp_path):
    """As without Debian's gir1.2-gtk-3.0, which its gnuradio package does not bring."""
    (tmp_path / "gi.py").write_text(
        "def require_version(name, _): raise ValueError(f'Namespace {name} not available')"
    )
    found = otfs_json("doctor", status=1, env=with_environment(PYTHONPATH=tmp_path))
    (window,) = (it for it in found if it["check"] == "grc-window")
    fix = "conda install" if IN_CONDA else "install gir1.2-gtk-3.0"
    assert window["status"] == "fault" and fix in window["detail"]


def test_examples_keep_the_users_edits(built, clean_home):
    (clean_home / "usrp_receive.grc").write_text("mine")
    report = json.loads(run(built / "git/bin/otfs-sbl", "examples", clean_home, "--json").stdout)
    assert len(report["copied"]) == len(list(ROOT.glob("apps/*.*"))) - 1
    assert (clean_home / "usrp_receive.grc").read_text() == "mine"


def test_numpy_2_without_gnu_radio(built, clean_home, tmp_path):
    folder = venv(tmp_path / "plain")
    run(folder / "pip", "install", "--no-compile", "numpy>=2", *built.glob("*.whl"))
    command = folder / "otfs-sbl"
    (row,) = json.loads(
        run(command, "sim", "--snr", 18, "--frames", 4, "--normalize", "--json").stdout
    )
    assert row["nmse_db"] < -35
    run(command, "tx", ROOT / "LICENSE", "a.wav")
    run(command, "rx", "a.wav", "out", "--report", "a.png")
    assert (tmp_path / "out").read_bytes() == (ROOT / "LICENSE").read_bytes()
    assert "apt-get install gnuradio" in run(command, "loopback", "out", "again", status=2).stderr
    assert "--system-site-packages" in faults(command)["gnuradio"]
