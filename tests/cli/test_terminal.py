"""Nothing from the air, a file or a name drives the terminal."""

import os
import pty
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest
from gnuradio.otfs_sbl._terminal import ByteFilter
from gnuradio.otfs_sbl.cli.main import main

from support import COMMAND

TITLE, SHOWN = "\x1b]0;title\x07", r"\x1b]0;title\x07"


@pytest.fixture(autouse=True)
def sent(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").write_text(f"grüße {TITLE}\n")
    assert main(["tx", "in", "a.sigmf-data"]) == 0


def on_terminal(*arguments):
    ours, terminal = pty.openpty()
    program = subprocess.Popen([*COMMAND, *arguments], stdout=terminal, stderr=terminal)
    os.close(terminal)
    shown = b""
    with suppress(OSError), open(ours, "rb", 0) as screen:
        while more := screen.read(4096):
            shown += more
    program.wait()
    return shown.decode().replace("\r\x1b[K", "")  # our own, which erases the line of progress


@pytest.mark.parametrize("way", ["--text", "-", "/dev/stderr"])
def test_text_off_the_air_is_shown(way):
    shown = on_terminal("rx", "a.sigmf-data", way, "--workers", "1")
    assert f"grüße {SHOWN}\r\n" in shown and "\x1b" not in shown


def test_a_pipe_gets_the_bytes_as_they_were_sent(capfd):
    assert main(["rx", "a.sigmf-data", "-", "--workers", "1"]) == 0
    assert capfd.readouterr().out.endswith(f"grüße {TITLE}\n")


@pytest.mark.parametrize(
    "arguments",
    [
        ["rx", f"{TITLE}.sigmf-data", "out"],  # an error
        ["tx", "in", f"{TITLE}.cf32", "--frequency", "1G"],  # a warning
        ["tx", "in", "b.cf32", f"{TITLE}"],  # argparse
        ["examples", TITLE],  # a result
    ],
)
def test_names_are_shown(capfd, arguments):
    with suppress(SystemExit):
        main(arguments)
    said = "".join(capfd.readouterr())
    assert SHOWN in said and "\x1b" not in said


def test_the_filter_does_not_depend_on_where_the_bytes_are_cut():
    raw = "é\tline\r\nover\rwritten\x08\x9b\u202e".encode() + b"\x9b\xff."
    expected = "é\tline\r\n" + r"over\rwritten\x08\x9b\u202e\x9b\xff."
    for cut in range(len(raw)):
        shown = ByteFilter()
        assert (shown(raw[:cut]) + shown(raw[cut:])).decode() == expected
