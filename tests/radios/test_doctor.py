"""What `doctor` says about radios. Scripts stand in for the drivers' tools."""

import json
import os
import resource
import shutil
import subprocess
from pathlib import Path

import pytest
from gnuradio.otfs_sbl.cli.common import radio_checks

from support import COMMAND, ROOT
from support.virtual_radio import address

RULE = 'SUBSYSTEMS=="usb", ATTRS{{idVendor}}=="{}", ATTRS{{idProduct}}=="{}", MODE:="0666"\n'


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Starts from a computer with no tools and no rules."""
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(radio_checks, "RULE_FOLDERS", [tmp_path])
    monkeypatch.setattr(radio_checks, "IN_CONDA", False)

    def tool(name, answer):
        Path(name).write_text(f"#!/bin/sh\necho '{answer}'\n")
        Path(name).chmod(0o755)

    return tool


def fault_of(check):
    with pytest.raises(ValueError) as caught:
        check()
    return str(caught.value)


def test_a_missing_tool_names_its_package(install):
    assert "install uhd-host" in fault_of(radio_checks.usrp_driver)
    assert "install soapysdr-tools" in fault_of(radio_checks.soapy_drivers)
    assert {"uhd-host", "soapysdr-tools"} <= set(
        (ROOT / "scripts/system-packages").read_text().replace("(", " ").replace(")", " ").split()
    )


def test_under_conda_drivers_and_images_go_into_the_environment(install, monkeypatch):
    monkeypatch.setattr(radio_checks, "IN_CONDA", True)
    assert fault_of(radio_checks.usrp_driver).endswith("conda install -c conda-forge uhd")
    install("uhd_config_info", "Images directory: ")
    install("SoapySDRUtil", "Available factories... No factories found!")
    assert "Fix: uhd_images_downloader" in fault_of(radio_checks.usrp_images)
    assert "conda-forge soapysdr-module-hackrf" in fault_of(radio_checks.soapy_drivers)


def test_images_are_looked_for_where_uhd_does(install, tmp_path):
    install("uhd_config_info", f"Images directory: {tmp_path}")
    assert "uhd_images_downloader" in fault_of(radio_checks.usrp_images)
    for name in ("usrp_b200_fw.hex", "usrp_b200_fpga.bin", "usrp_b210_fpga.bin"):
        Path(name).touch()
    assert radio_checks.usrp_images() == str(tmp_path)


def test_each_installed_driver_needs_its_rule(install):
    install("SoapySDRUtil", "Available factories... No factories found!")
    assert "no driver" in fault_of(radio_checks.soapy_drivers)
    install("SoapySDRUtil", "Available factories... hackrf, remote")
    assert radio_checks.soapy_drivers() == "hackrf, remote"
    Path("60.rules").write_text(RULE.format(2500, "0020") + "#" + RULE.format("1d50", 6089))
    assert "none for HackRF, which" in fault_of(radio_checks.udev_rules)
    Path("61.rules").write_text(RULE.format("1D50", 6089))
    assert radio_checks.udev_rules() == "for USRP B200, HackRF"


def test_a_pluto_and_a_limesdr_need_more_than_their_drivers(install, tmp_path):
    install("SoapySDRUtil", "Available factories... lime, plutosdr")
    asking = f"""SUBSYSTEM=="usb", PROGRAM=="/bin/sh -c '{tmp_path}/iio_info -S usb'"\n"""
    Path("60.rules").write_text(RULE.format(2500, "0020") + asking)
    assert "install limesuite-udev libiio-utils," in fault_of(radio_checks.udev_rules)
    install("iio_info", "")
    Path("61.rules").write_text(RULE.format("1d50", 6108))
    assert radio_checks.udev_rules() == "for USRP B200, LimeSDR, Pluto"


def test_real_time_follows_the_users_limit(monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    monkeypatch.setattr(resource, "getrlimit", lambda _: (0, 0))
    assert "log in again" in fault_of(radio_checks.real_time)
    monkeypatch.setattr(resource, "getrlimit", lambda _: (50, 50))
    assert radio_checks.real_time().endswith("to 50")


@pytest.mark.skipif(not shutil.which("SoapySDRUtil"), reason="it needs soapysdr-tools")
def test_only_the_radio_that_is_named_is_opened(island):
    log = Path("log").absolute()
    device = address("pluto", rx=Path("air").absolute(), log=log)
    command = *island.prefix, *COMMAND, "doctor", "--radio", device, "--json"
    done = subprocess.run(command, capture_output=True)  # it exits 1 if GRC lacks the blocks
    found = {it["check"]: it for it in json.loads(done.stdout)}
    assert "virtual" in found["soapy"]["detail"]
    assert found["radio"]["status"] == "ok" and "1000000 S/s came" in found["radio"]["detail"]
    assert log.read_text().count("opened") == 1 and "tx on" not in log.read_text()
