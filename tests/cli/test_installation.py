"""Each way to install, from a copy of the checkout that is then removed. These need the network."""

import json
import os
import shutil
import subprocess

import pytest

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


def venv(folder, *options):
    run(PYTHON, "-m", "venv", *options, folder)
    return folder / "bin"


@pytest.fixture(scope="module")
def built(tmp_path_factory):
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
    assert window["status"] == "fault" and "install gir1.2-gtk-3.0" in window["detail"]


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
