"""What a command leaves on the disk when it does not finish."""

import io
import os
import stat
import tempfile
from pathlib import Path
from subprocess import PIPE, Popen

import pytest
from gnuradio.otfs_sbl._files import replacing
from gnuradio.otfs_sbl.link.network.collector import Collector
from gnuradio.otfs_sbl.link.network.transfer import transfer_packets

from support import COMMAND


def test_a_killed_tx_leaves_nothing(tmp_path):
    try:
        os.close(os.open(tmp_path, os.O_TMPFILE | os.O_WRONLY))
    except OSError:
        pytest.skip("this file system has no files without a name")
    with Popen([*COMMAND, "tx", "-", tmp_path / "a.sigmf-data"], stdin=PIPE) as sender:
        sender.stdin.write(bytes(200_000))  # more than a pipe holds, so tx has begun to write
        sender.stdin.flush()
        sender.kill()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("has_nameless_files", [True, False])
def test_a_draft_is_as_private_as_the_file_it_replaces(tmp_path, monkeypatch, has_nameless_files):
    if not has_nameless_files:
        monkeypatch.delattr(os, "O_TMPFILE")
    (target := tmp_path / "private").touch(0o600)
    with replacing(target) as file:
        file.write(b"new")
        assert stat.S_IMODE(os.fstat(file.fileno()).st_mode) == 0o600
    assert target.read_bytes() == b"new" and list(tmp_path.iterdir()) == [target]


@pytest.mark.parametrize("is_streamed", [True, False])
def test_partial_data_is_private(tmp_path, monkeypatch, is_streamed):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (target := Path(tmp_path, "private")).touch(0o600)
    collector = Collector.streaming(io.BytesIO()) if is_streamed else Collector(target)
    collector.add(next(transfer_packets(io.BytesIO(bytes(99)), False, 30, 1)))
    assert stat.S_IMODE(collector.finish().kept.stat().st_mode) == 0o600


def test_a_link_in_the_temporary_folder_does_not_choose_where_partial_data_goes(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (tmp_path / "otfs-sbl-received").symlink_to(tmp_path / "elsewhere")
    collector = Collector.streaming(io.BytesIO())
    collector.add(next(transfer_packets(io.BytesIO(bytes(99)), False, 30, 1)))
    assert collector.finish().kept == tmp_path / "otfs-sbl-received.partial"
