"""The `device` fixture: a kernel test runs on the CPU, under the CUDA harness, and on a GPU."""

import sys
from collections import Counter
from dataclasses import replace

import _dmss_kernels
import pytest

from search.kernels.choice import NoGpuError, load_cupy, open_gpu
from search.kernels.cpu import CpuDevice
from search.kernels.cuda import CudaDevice
from search.kernels.preparation import NONE_REFUSED
from support.cuda.arrays import Costs, DeviceArray, Memory, Transfers
from support.cuda.harness import COMPILER, Harness
from support.cuda.stand_in import StandInCupy

SANITIZED = pytest.StashKey[set]()  # of (source, kernel)


class AlwaysCompared(CudaDevice):
    """Repeats all of every launch on the CPU, not only the start of a kernel's first."""

    compared_blocks = 2  # these make up the first launch, which is slow in the harness

    def run(self, launch):
        on_host = self.host_copy(launch)
        super().run(launch)
        CpuDevice(threads=1).run(on_host)
        self.require_agreement(launch, on_host)


class QuickStandIn(CudaDevice):
    """Keeps host and device arrays apart as a GPU does, but runs the CPU build of each kernel.

    It is fast enough for hundreds of spectra, and it transfers nothing of its own accord.
    """

    def __init__(self):
        super().__init__(StandInCupy(harness=None), 0)

    def download_all(self, *arrays):
        """Records the arrays themselves, not the bytes into which they are packed."""
        recorded, Transfers.downloads = Transfers.downloads, None
        try:
            fetched = super().download_all(*arrays)
        finally:
            Transfers.downloads = recorded
        return [Transfers.down(array) for array in fetched]

    def run(self, launch):
        self.xp.empty(launch.scratch_bytes_per_block, "u1")  # must fit, as on a GPU
        Costs.count("launches")
        if self._refused._host[0] != NONE_REFUSED:
            return
        arguments = {
            name: value._host if isinstance(value, DeviceArray) else value
            for name, value in launch.arguments.items()
        }
        CpuDevice(threads=1).run(replace(launch, arguments=arguments))


def pytest_configure(config):
    config.addinivalue_line("markers", "harness: runs CUDA code on threads, under sanitizers")
    config.stash[SANITIZED] = set()


@pytest.hookimpl(optionalhook=True)
def pytest_testnodedown(node):
    """Gathers what each worker of pytest-xdist has launched."""
    launched = getattr(node, "workeroutput", {}).get("sanitized", [])
    node.config.stash[SANITIZED].update(map(tuple, launched))


@pytest.hookimpl(trylast=True)
def pytest_sessionfinish(session):
    """A run of the whole suite fails unless every kernel has run under both sanitizers."""
    config, option = session.config, session.config.option
    launched = config.stash[SANITIZED]
    if hasattr(config, "workeroutput"):
        config.workeroutput["sanitized"] = sorted(launched)
        return
    is_whole = config.args_source is config.ArgsSource.TESTPATHS or config.args == ["tests"]
    is_whole &= not (option.keyword or getattr(option, "lf", False))
    missed = set(_dmss_kernels.signatures()) - launched
    if is_whole and launched and missed and session.exitstatus == pytest.ExitCode.OK:
        print(f"\nFAILED: these kernels need a test with the `device` fixture: {sorted(missed)}")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture(scope="session")
def harness(request, tmp_path_factory):
    if sys.platform != "linux" or not COMPILER:
        pytest.skip("the CUDA harness needs Linux and g++")
    cache = getattr(request.config, "cache", None)
    running = Harness(cache.mkdir("harness") if cache else tmp_path_factory.mktemp("harness"))
    yield running
    running.close()


@pytest.fixture(scope="session")
def stand_in_cupy(request, harness):
    cupy = StandInCupy(harness)
    yield cupy
    request.config.stash[SANITIZED].update(cupy.launches)


@pytest.fixture
def one_lane_cupy(harness):
    """For tests of the launch code, not of races: without waits at barriers it is far quicker."""
    return StandInCupy(harness, gpus=4, sanitizers=["addresses"], always_narrow=True)


@pytest.fixture(scope="session")
def harness_device(stand_in_cupy):
    return AlwaysCompared(stand_in_cupy, 0)


@pytest.fixture(scope="session")
def gpu_device(request):
    try:
        return AlwaysCompared(load_cupy(), open_gpu(load_cupy()).index)
    except NoGpuError as reason:
        # Whoever asks for these tests must not mistake a run of skips for a pass.
        stop = pytest.fail if request.config.option.markexpr == "gpu" else pytest.skip
        stop(f"no GPU: {reason}")


@pytest.fixture(
    scope="session",
    params=[
        "cpu",
        pytest.param("harness", marks=pytest.mark.harness),
        pytest.param("gpu", marks=pytest.mark.gpu),
    ],
)
def device(request):
    if request.param == "cpu":
        return CpuDevice(threads=2)
    return request.getfixturevalue(f"{request.param}_device")


@pytest.fixture
def limit_gpu_memory(monkeypatch):
    """Leave the stand-in so many free bytes; gives the record of its memory."""

    def limit(free_bytes):
        monkeypatch.setattr(Memory, "limit", Memory.used + free_bytes)
        monkeypatch.setattr(Memory, "refusals", 0)
        return Memory

    return limit


@pytest.fixture
def costs(monkeypatch):
    """Counts the stand-in's "launches" and "waits" from now on, by (kind, line of the caller)."""
    monkeypatch.setattr(Costs, "counts", Counter())
    return Costs.counts


@pytest.fixture
def transfers(monkeypatch):
    """Its `uploads` and `downloads` list what crosses to and from the stand-in from now on."""
    monkeypatch.setattr(Transfers, "uploads", [])
    monkeypatch.setattr(Transfers, "downloads", [])
    return Transfers
