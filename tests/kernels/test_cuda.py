"""Choosing, checking and driving a GPU."""

import logging
import re
import sys

import _dmss_kernels
import numpy as np
import pytest

from dmss.errors import InputError
from search.kernels import nvrtc
from search.kernels.choice import choose_device, network_device
from search.kernels.cpu import CpuDevice
from search.kernels.cuda import CudaDevice
from search.kernels.probe.probe import PROBE_INTEGERS
from support.cuda.stand_in import CUDARuntimeError, StandInCupy

SM_75_SHARED_BYTES = 48 * 1024


class IdleHarness:
    """A GPU whose kernels compute nothing."""

    def launch(self, *_):
        pass


def without_a_driver():
    def count():
        raise CUDARuntimeError("cudaErrorInsufficientDriver: too old\nmore")

    cupy = StandInCupy(IdleHarness())
    cupy.cuda.runtime.getDeviceCount = count
    return cupy


@pytest.mark.parametrize(
    ("cupy", "reason"),
    [
        (None, "CuPy is not installed"),
        (without_a_driver(), r"CUDA finds no GPU \(cudaErrorInsufficientDriver: too old\)"),
        (StandInCupy(IdleHarness(), gpus=0), "CUDA finds no GPU"),
        (
            StandInCupy(IdleHarness()),
            "the GPU failed its first test .* smoothed_peak gives another",
        ),
    ],
)
def test_without_a_working_gpu_auto_explains_and_cuda_refuses(monkeypatch, caplog, cupy, reason):
    monkeypatch.setitem(sys.modules, "cupy", cupy)
    with caplog.at_level(logging.INFO, "search"):
        assert isinstance(choose_device("auto", 1), CpuDevice)
    (line,) = caplog.text.splitlines()
    assert re.search(f"Searching on the CPU: {reason}", line)
    with pytest.raises(InputError, match=rf"device=cuda, but {reason}.*cuda13.*cuda12"):
        choose_device("cuda", 1)


@pytest.mark.parametrize(
    ("requested", "kernels_have_gpu", "torch_has_gpu", "expected"),
    [
        ("auto", False, False, "cpu"),
        ("auto", False, True, "auto"),
        ("auto", True, False, "auto"),
        ("cuda", True, False, "cuda"),
    ],
)
def test_the_networks_choose_for_themselves_unless_there_is_no_gpu_at_all(
    monkeypatch, requested, kernels_have_gpu, torch_has_gpu, expected
):
    monkeypatch.setattr("torch.cuda.is_available", lambda: torch_has_gpu)
    device = CudaDevice(StandInCupy(IdleHarness()), 0) if kernels_have_gpu else CpuDevice(1)
    assert network_device(requested, device) == expected


@pytest.mark.harness
def test_each_rank_takes_its_own_working_gpu(one_lane_cupy, monkeypatch):
    cupy = one_lane_cupy
    monkeypatch.setitem(sys.modules, "cupy", cupy)
    for variable, value in {"RANK": "6", "WORLD_SIZE": "8", "LOCAL_RANK": "2"}.items():
        monkeypatch.setenv(variable, value)
    assert choose_device("auto", 1).name == "cuda:2"
    assert cupy.current_gpu == 2


@pytest.mark.gpu
def test_a_real_gpu_is_chosen(gpu_device):
    assert choose_device("cuda", 1).name == gpu_device.name


@pytest.mark.harness
def test_scratch_memory_that_does_not_fit_runs_in_waves(harness, limit_gpu_memory):
    rows, longest = CudaDevice.compared_blocks + 7, 25_000
    cupy = StandInCupy(harness, always_narrow=True)

    def run(device):
        values = device.upload(np.arange(4 * rows), np.int32)
        offsets = device.upload(4 * np.arange(rows + 1))
        results = PROBE_INTEGERS(device, values=values, offsets=offsets, longest=longest)
        return [device.download(result).tolist() for result in results]

    limit_gpu_memory(4 * 4 * longest * 4 + 10_000)  # a quarter holds the scratch of four blocks
    assert run(CudaDevice(cupy, 0)) == run(CpuDevice(threads=1))
    assert cupy.launches["probe/probe.cu", "probe_integers"] == 2 + 2


def test_doctor_names_the_simd_level_in_use(run_cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    outcome = run_cli("doctor", "threads=3")
    assert outcome.status == 0
    assert f"CPU, {CpuDevice().simd_level}, 3 threads" in outcome.out
    assert "CuPy is not installed" in outcome.out
    refusal = run_cli("doctor", "--compile")
    assert refusal.status == 2
    assert "cuda12" in refusal.err


def test_nvrtc_compiles_every_kernel_without_spills(run_cli):
    pytest.importorskip("cupy")
    outcome = run_cli("doctor", "--compile")
    assert outcome.status == 0, outcome.err
    rows = [line.split() for line in outcome.out.splitlines() if line.startswith("sm_")]
    names = [name for _, name in _dmss_kernels.signatures()]
    assert sorted(row[:2] for row in rows) == sorted(
        [architecture, name] for architecture in nvrtc.ARCHITECTURES for name in names
    )
    for _, name, registers, shared, _, spills in rows:
        assert 0 < int(registers) <= 255, name
        assert int(shared) <= SM_75_SHARED_BYTES, name
        assert spills == "0", name
    assert all(int(row[3]) >= 4 * 1024 for row in rows if row[1] == "smoothed_peak")
