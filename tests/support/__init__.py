"""Helpers that several test files share."""

import dataclasses
import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
from gnuradio.otfs_sbl import dsp, link
from gnuradio.otfs_sbl.dsp.arrays import complex_noise
from gnuradio.otfs_sbl.dsp.modulation import modulate_frame
from gnuradio.otfs_sbl.link.transmitter import Transmitter

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "gnuradio.otfs_sbl"]
PAPER, AIR = dsp.FrameConfig(), dsp.FrameConfig.preset("air")
SHORT = dsp.FrameConfig.preset("air-short")
SMALL = dsp.FrameConfig(m=30, n=22, l_max=4, k_max=2, eta=2)


def received_frame(config, model, snr_db, rng):
    """The bits, the grid that they arrive as, and the true channel."""
    bits = rng.integers(0, 2, config.data_bits)
    channel = model if isinstance(model, dsp.Channel) else model.draw(config, rng)
    channel = dataclasses.replace(channel, noise_variance=10 ** (-snr_db / 10))
    samples = channel.apply(modulate_frame(dsp.map_bits(bits, config), config), config)
    samples = samples[config.prefix_length :] + complex_noise(
        rng, config.cells, channel.noise_variance
    )
    return bits, dsp.demodulate(samples, config.shape), channel


def full_frames(count, rng, config=AIR, code_rate="1/2"):
    """Packets that fill one frame each, and their bursts."""
    packets = [rng.bytes(Transmitter(config, code_rate).full_packet) for _ in range(count)]
    return packets, list(link.transmit(packets, config, code_rate))


def packets_in(samples, config=AIR):
    return [packet for frame in link.receive(samples, config) for packet in frame.packets]


def relative_error(found, expected):
    return np.linalg.norm(np.ravel(found) - np.ravel(expected)) / np.linalg.norm(expected)


def run(*arguments, status=0, quiet=True, **options):
    options = {"text": True, "timeout": 200, "stdin": subprocess.DEVNULL} | options
    if "input" in options:
        del options["stdin"]
    done = subprocess.run(list(map(str, arguments)), capture_output=True, **options)
    assert done.returncode == status, f"{done.stdout}\n{done.stderr}"
    assert not (quiet and "Traceback" in str(done.stderr)), done.stderr
    return done


def otfs(*arguments, **options):
    return run(*COMMAND, *arguments, **options)


def otfs_json(*arguments, **options):
    return json.loads(otfs(*arguments, "--json", **options).stdout)


def start(*arguments):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL}
    return subprocess.Popen(list(map(str, arguments)), text=True, **pipes)


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.02)


def with_environment(**changes):
    return os.environ | {name: str(value) for name, value in changes.items()}
