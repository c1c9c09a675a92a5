import numpy as np
import pytest
from gnuradio.otfs_sbl import dsp
from hypothesis import given
from hypothesis import strategies as st

from support import relative_error


def dft(size):
    return np.exp(-2j * np.pi * np.outer(range(size), range(size)) / size) / np.sqrt(size)


@given(st.integers(1, 40), st.integers(1, 40), st.sampled_from(["c8", "c16"]))
def test_modulator_is_the_isfft_and_the_heisenberg_transform(n, m, kind):
    grid = np.random.default_rng([n, m]).standard_normal((n, 2 * m)).view(complex)
    time_frequency = dft(n).conj() @ grid @ dft(m)
    samples = (time_frequency @ dft(m).conj()).ravel()  # each symbol on its subcarriers
    assert relative_error(dsp.modulate(grid.astype(kind)), samples) < 1e-6
    assert relative_error(dsp.demodulate(samples.astype(kind), (n, m)), grid) < 1e-6


def test_wrong_sizes_are_refused():
    with pytest.raises(ValueError, match="without the prefix"):
        dsp.demodulate(np.zeros(70), (8, 8))
    with pytest.raises(ValueError, match="shape"):
        dsp.modulate(np.zeros(64))
