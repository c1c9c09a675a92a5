"""Each line must come out of `rx` before the next is typed into `tx`."""

import io
import os
import select
from contextlib import ExitStack
from subprocess import DEVNULL, PIPE, Popen

import pytest
from gnuradio.otfs_sbl.link.network.text import TextPrinter
from gnuradio.otfs_sbl.link.network.transfer import transfer_packets

from support import COMMAND

LINES = [b"Hello\n", "µ and Doppler\n".encode(), b"long " * 700 + b"\n", b"\n"]


def read_exactly(stream, count):
    found = b""
    while len(found) < count:
        assert select.select([stream], [], [], 60)[0], f"only {found} came"
        more = os.read(stream.fileno(), count)
        assert more, "rx ended"
        found += more
    return found


@pytest.mark.parametrize(
    ("between", "tx_flags", "rx_flags"),
    [
        ("-", [], ["--format", "cf32", "--rate", "3.84M"]),
        ("-", ["--format", "cu8", "--rate", "2.4M"], ["--format=cu8", "--rate=2.4M", "--text"]),
        ("zmq:ipc://air", [], []),
    ],
)
def test_lines_come_out_as_they_are_typed(tmp_path, between, tx_flags, rx_flags):
    with ExitStack() as stack:

        def start(*arguments, stdin):
            process = Popen([*COMMAND, *arguments], stdin=stdin, stdout=PIPE, cwd=tmp_path)
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        tx = start("tx", "-", between, *tx_flags, stdin=PIPE)
        rx = start("rx", between, "-", *rx_flags, stdin=tx.stdout if between == "-" else DEVNULL)
        for line in LINES:
            tx.stdin.write(line)
            tx.stdin.flush()
            assert read_exactly(rx.stdout, len(line)) == line
        tx.stdin.close()
        assert (tx.wait(60), rx.wait(60), rx.stdout.read()) == (0, 0, b"")


def packets_of(content, is_file=False):
    return list(transfer_packets(io.BytesIO(content), is_file, 13 + 4, 1))


def printed(packets):
    stream, gaps = io.BytesIO(), []
    printer = TextPrinter(stream, gaps.append)
    for packet in packets:
        printer.add(packet)
    return stream.getvalue(), gaps, printer.finish()


def test_text_goes_on_after_a_late_start_a_loss_and_a_repeat():
    packets = packets_of(b"one\ntwo\nsix\nten\n")
    text, gaps, outcome = printed([packets[1], packets[1], b"other", *packets[3:]])
    assert (text, gaps) == (b"two\nten\n", [4, 4])
    assert (outcome.complete, outcome.missing) == (False, [(0, 4), (8, 12)])


@pytest.mark.parametrize("is_file", [False, True])
def test_text_follows_a_sender_that_starts_again(is_file):
    text, gaps, outcome = printed(packets_of(b"old\nend\n")[:1] + packets_of(b"new\n", is_file))
    assert (text, gaps, outcome.complete) == (b"old\nnew\n", [], True)
