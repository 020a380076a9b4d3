"""The `device` fixture: a kernel test runs once for each target."""

import pytest

from search.kernels.cpu import CpuDevice


@pytest.fixture(params=["cpu"])
def device(request):
    return CpuDevice(threads=2)
