"""The harness must be able to fail."""

import re

import numpy as np
import pytest

from search.kernels import nvrtc
from search.kernels.cuda import CudaDevice
from search.kernels.preparation import NONE_REFUSED
from search.kernels.probe.probe import run_probes
from support.cuda.harness import HERE, HarnessError
from support.cuda.stand_in import StandInCupy

pytestmark = pytest.mark.harness

PROBE = (nvrtc.KERNEL_DIR / "probe/probe.cu").read_text()
BARRIERS = [found.span() for found in re.finditer(r"barrier\(\);", PROBE)]
FAULTS = re.findall(r"KERNEL\((\w+)", (HERE / "faults.cu").read_text())


def run_fault(harness, name, first_block=np.int64(0)):  # noqa: B008
    values = np.zeros(64, np.int32)
    include_flags = (f"-I{nvrtc.KERNEL_DIR / 'include'}",)
    code = '#include "faults.cu"\n' + "".join(
        nvrtc.entry_point(n, "Out<i32> values") for n in FAULTS
    )
    harness.launch(
        code, include_flags, name, 2, 32, [first_block, np.array([NONE_REFUSED]), values]
    )
    return values


@pytest.mark.parametrize(("start", "end"), BARRIERS, ids=range(len(BARRIERS)))
def test_removing_a_barrier_is_caught(harness, tmp_path, monkeypatch, start, end):
    mutant = tmp_path / "mutant.cu"
    mutant.write_text(PROBE[:start] + PROBE[end:])
    program = nvrtc.program
    monkeypatch.setattr(
        nvrtc, "program", lambda s: program(s).replace("probe/probe.cu", str(mutant))
    )
    device = CudaDevice(StandInCupy(harness, sanitizers=["threads"]), 0)
    monkeypatch.setattr(device, "require_agreement", lambda *launches: None)
    with pytest.raises(HarnessError, match="ThreadSanitizer: data race"):
        run_probes(device)


@pytest.mark.parametrize(
    ("kernel", "report"),
    [
        ("past_the_array", "heap-buffer-overflow"),
        ("past_shared_memory", "global-buffer-overflow|insufficient space"),
        ("write_outside_lane_loop", "data race"),
        ("blocks_share_a_place", "data race"),
        ("barrier_for_one_lane", "divergent barrier"),
    ],
)
def test_a_planted_fault_is_caught(harness, kernel, report):
    with pytest.raises(HarnessError, match=report):
        run_fault(harness, kernel)


def test_shared_memory_starts_as_garbage(harness):
    assert run_fault(harness, "reads_fresh_shared_memory").view(np.uint32)[0] == 0xA5A5A5A5 + 1


def test_a_scalar_of_the_wrong_size_is_caught(harness):
    with pytest.raises(HarnessError, match="wrong kind or size of argument 0"):
        run_fault(harness, "reads_fresh_shared_memory", np.int32(0))


@pytest.mark.parametrize(
    "mistake",
    [
        lambda xp, on_gpu, on_host: on_gpu + on_host,
        lambda xp, on_gpu, on_host: on_host * on_gpu,
        lambda xp, on_gpu, on_host: on_host[on_gpu],
        lambda xp, on_gpu, on_host: np.asarray(on_gpu),
        lambda xp, on_gpu, on_host: range(on_gpu.max()),
        lambda xp, on_gpu, on_host: on_gpu.copy().__setitem__(on_gpu // 2, on_gpu),
        lambda xp, on_gpu, on_host: xp.cumsum(on_host),
        lambda xp, on_gpu, on_host: xp.concatenate([on_gpu, on_host]),
        lambda xp, on_gpu, on_host: xp.lexsort((on_gpu, on_gpu)),
        lambda xp, on_gpu, on_host: xp.maximum.accumulate(on_gpu),
    ],
)
def test_the_stand_in_refuses_what_cupy_refuses(stand_in_cupy, mistake):
    with pytest.raises((TypeError, NotImplementedError)):
        mistake(stand_in_cupy, stand_in_cupy.arange(3), np.arange(3))
