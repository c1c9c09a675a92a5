"""What rx says of a recording that it cannot decode. tests/link/test_diagnosis.py has the rest."""

import re
from pathlib import Path

import numpy as np
import pytest

from support.advice import named_in


@pytest.fixture
def transmit(command, tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    Path("sent").write_bytes(rng.bytes(8000))

    def samples(*flags):
        command("tx", "sent", "a.cf32", "--constellation", "16qam", "--code-rate", "3/4", *flags)
        return np.fromfile("a.cf32", np.complex64)

    return samples


def test_rx_gives_flags_that_tx_and_rx_take(command, transmit):
    def with_echo(*flags, workers, status):
        samples = transmit(*flags)
        (0.3 * (samples + 0.7 * np.roll(samples, 50))).tofile("b.cf32")
        arguments = "b.cf32", "got", "--rate", "3.84M", "--workers", workers, *flags
        return command("rx", *arguments, status=status).err

    advice = with_echo(workers=2, status=1)
    assert named_in(advice) == {"delay"}
    with_echo(*re.search("add (.*) at both ends", advice)[1].split(), workers=1, status=0)
    assert Path("got").read_bytes() == Path("sent").read_bytes()


def test_a_wrong_format_gets_no_other_advice(command, transmit):
    (transmit().view(np.float32) * 100).astype(np.int8).tofile("b.cu8")
    advice = command("rx", "b.cu8", "got", "--rate", "3.84M", "--workers", 1, status=1).err
    assert named_in(advice) == {"format"}
