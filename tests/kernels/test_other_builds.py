"""The kernel tests again under the sanitizers. scripts/test-arm runs them for ARM."""

import sys

import pytest

from support import ROOT, run, with_environment

# Compiling takes minutes on a slow computer that runs other tests beside it.
pytestmark = [pytest.mark.xdist_group("sanitizers"), pytest.mark.timeout(1500)]


def test_kernels_pass_under_address_sanitizer_and_ubsan(tmp_path):
    options = ["-DOTFS_SBL_SANITIZE=ON", "-DCMAKE_BUILD_TYPE=None", "-DGR_PYTHON_DIR=python"]
    build = tmp_path / "build"
    run(
        "cmake",
        "-S",
        ROOT,
        "-B",
        build,
        "-GNinja",
        f"-DPython_EXECUTABLE={sys.executable}",
        *options,
    )
    run("cmake", "--build", build, timeout=900)
    run("cmake", "--install", build, "--prefix", tmp_path)
    # Or GNU Radio would find a copy beside itself first, as it does in conda.
    (tmp_path / "python/gnuradio/__init__.py").touch()
    runtimes = [
        run("g++", f"-print-file-name={it}").stdout.strip() for it in ("libasan.so", "libstdc++.so")
    ]
    environment = with_environment(
        LD_PRELOAD=" ".join(runtimes), ASAN_OPTIONS="detect_leaks=0", PYTHONPATH=tmp_path / "python"
    )
    where = "from gnuradio.otfs_sbl import _kernels; print(_kernels.__file__)"
    assert str(tmp_path) in run(sys.executable, "-c", where, env=environment).stdout
    tests = [
        "-m",
        "pytest",
        "-qs",
        "-p",
        "no:cacheprovider",
        ROOT / "tests/kernels/test_kernels.py",
        ROOT / "tests/kernels/test_feedback_kernels.py",
        ROOT / "tests/dsp/test_rays.py",
    ]
    assert " passed" in run(sys.executable, *tests, env=environment, timeout=500).stdout
