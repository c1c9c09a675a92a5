import pytest
from gnuradio.otfs_sbl import _kernels


@pytest.fixture(params=_kernels.instruction_sets())
def instruction_set(request):
    best = _kernels.instruction_set()
    _kernels.use_instruction_set(request.param)
    yield request.param
    _kernels.use_instruction_set(best)
