import numpy as np
import pytest
from gnuradio.otfs_sbl import dsp
from gnuradio.otfs_sbl.dsp.sparse import METHODS
from gnuradio.otfs_sbl.sim.figures.recovery import draw_problem

from support import relative_error


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", [float, complex])
def test_recovers_a_sparse_vector_at_any_scale(method, kind, rng):
    def normal(*shape):
        return rng.standard_normal(shape) + (
            1j * rng.standard_normal(shape) if kind is complex else 0
        )

    phi, taps = normal(60, 90), np.zeros(90, kind)
    phi[:, 7] = 0
    taps[[3, 40, 77]] = 1, -2, 1.5
    y = phi @ taps + 0.02 * normal(60)
    found = dsp.recover_sparse(phi, y, method)
    scaled = dsp.recover_sparse(phi * 1e6, y * 1e-5, method)
    assert found.taps.dtype == kind
    assert relative_error(found.taps, taps) < 0.03
    assert relative_error(scaled.taps * 1e11, found.taps) < 1e-6
    assert scaled.iterations == found.iterations


def test_threshold_beats_ifsbl_on_the_papers_problem(rng):
    errors, iterations = np.zeros(2), np.zeros(2)
    for _ in range(100):
        phi, taps, y, _ = draw_problem(rng)
        for index, method in enumerate(("ifsbl", "ifsbl-t")):
            found = dsp.recover_sparse(phi, y, method)
            errors[index] += relative_error(found.taps, taps) ** 2
            iterations[index] += found.iterations
    assert 10 * np.log10(errors[0] / errors[1]) >= 1.5
    assert iterations[1] <= 0.6 * iterations[0]


@pytest.mark.parametrize(
    ("phi", "y", "cause"),
    [
        (np.ones((3, 4)), np.ones(4), "must be"),
        (np.ones((3, 4)), [1, np.nan, 1], "NaN"),
        (np.zeros((3, 4)), np.ones(3), "all zeros"),
    ],
)
def test_bad_problems_are_refused(phi, y, cause):
    with pytest.raises(ValueError, match=cause):
        dsp.recover_sparse(phi, y)
