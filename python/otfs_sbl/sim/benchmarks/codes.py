"""Times our LDPC decoder beside that of the package `ldpc` (Roffe), if that is installed."""

import importlib
import time
from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction

import numpy as np

from ...dsp.arrays import Array, from_decibels
from ...link.codes.base import MAX_ITERATIONS
from ...link.codes.wifi import LENGTH, LIFT, WifiLdpc, base_matrix

_RATE, _EB_N0_DB = "1/2", 1.5  # where about one codeword in a hundred is lost
_WORDS_A_SECOND = 20
_SHORTENED = 30.0  # the LLR of the zeros that fill a message of whole bytes up


def time_decoders(seconds: float) -> dict[str, dict[str, float]]:
    """On the same BPSK codewords. Both are layered, and stop at a codeword or the same limit."""
    rng, code = np.random.default_rng(0), WifiLdpc(LENGTH, Fraction(_RATE))
    noise = 1 / (2 * float(code.rate) * from_decibels(_EB_N0_DB))
    messages = rng.integers(0, 2, (int(_WORDS_A_SECOND * seconds) + 4, code.message_bits), np.uint8)
    sent = 1 - 2.0 * np.array(list(map(code.encode, messages)))
    llrs = (2 / noise * rng.normal(sent, noise**0.5)).astype(np.float32)

    def timed(decode: Callable[[Array], Array]) -> dict[str, float]:
        started = time.process_time()
        found = np.array(list(map(decode, llrs)))
        speed = messages.size / (time.process_time() - started)
        lost = int(np.any(found != messages, axis=1).sum())
        return {"bits_per_second": speed, "words": len(messages), "words_lost": lost}

    new = code.decoders(np.arange(LENGTH), LENGTH)
    results = {"ours": timed(lambda it: new().decode(it, MAX_ITERATIONS)[0])}
    with suppress(ImportError):
        for method in ("product_sum", "minimum_sum"):
            results[f"ldpc's {method}"] = timed(_theirs(code, method))
    return results


def _theirs(code: WifiLdpc, method: str) -> Callable[[Array], Array]:
    unit = np.eye(LIFT, dtype=np.uint8)
    checks = np.block(
        [[np.roll(unit, it, axis=1) * (it >= 0) for it in row] for row in base_matrix(_RATE)]
    ).astype(np.uint8)
    decoder = importlib.import_module("ldpc").BpDecoder(
        checks,
        error_rate=0.1,
        max_iter=MAX_ITERATIONS,
        bp_method=method,
        ms_scaling_factor=0.8,
        schedule="serial",
        input_vector_type="received_vector",
    )
    is_sent = code._sent >= 0

    def decode(heard: Array) -> Array:
        llrs = np.full(LENGTH, _SHORTENED)
        llrs[code._sent[is_sent]] = heard[is_sent]
        decoder.update_channel_probs(1 / (1 + np.exp(abs(llrs))))
        return np.array(decoder.decode((llrs < 0).astype(np.uint8))[: code.message_bits])

    return decode
