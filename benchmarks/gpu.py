"""How much of a search on one CPU thread a GPU could not take, and how large its calls would be."""

import gc
import signal
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from io import StringIO
from pathlib import Path
from types import FrameType
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.harness import Table
from dmss.cli.main import run
from dmss.prediction.steps import _padded_cuts, steps

RUNS = {"HEK293": "hek293_*.mzML.gz", "Jurkat": "jurkat.mgf.gz"}
SAMPLE_SECONDS = 0.001
# A sample belongs to the first of these whose words name a function on its stack, else to the host.
PARTS = {
    "start-up": ("importlib", "unimod:_sites", "PeptideIndex._build", "Indexes._once"),
    "kernels": ("search.kernels.cpu:",),
    "networks": ("torch.", "dmss.model.", "search.denovo.networks:"),
}
SEARCHING = "search.pipeline:search", "search.writer:write_results"


def measure(data: Path, work: Path, device: str) -> list[Table]:
    rows = []
    gc.freeze()  # as the command does with the modules that it imports
    for name, pattern in RUNS.items():
        files, fasta = sorted((data / "runs").glob(pattern)), data / "fasta/human.fasta.gz"
        with _gpu_call_sizes() as sizes, sampled_stacks() as stacks, redirect_stdout(StringIO()):
            words = "search", *files, "--fasta", fasta, "-o", work / name, "--overwrite"
            if run([*map(str, words), "device=cpu", "threads=1"]):
                raise RuntimeError(f"the search of {name} failed")
        seconds = defaultdict[str, float](float)
        for stack, spent in stacks.items():
            seconds[part_of(stack)] += spent
        total = sum(seconds.values()) - seconds["start-up"]
        shares = [f"{seconds[part] / total:.1%}" for part in ("kernels", "networks", "host")]
        rows.append([name, total, *shares, len(sizes), float(np.mean(sizes))])
    columns = ["Run", "CPU s", "Kernels", "Networks", "Host", "Network calls", "Peptides a call"]
    method = (
        "The main thread's time, sampled, from the first shard to the written results, without "
        "building the indexes. Network calls are cut as for a GPU, and padding is not counted."
    )
    return [Table("What a GPU could take", columns, rows, method)]


def part_of(stack: tuple[str, ...]) -> str:
    text = " ".join(stack)
    if not any(function in text for function in SEARCHING):
        return "start-up"
    return next((part for part, words in PARTS.items() if any(w in text for w in words)), "host")


@contextmanager
def sampled_stacks() -> Iterator[dict[tuple[str, ...], float]]:
    """The CPU seconds of this thread, by stack, the innermost function first.

    Python handles a signal when native code returns, so the caller gets all of that code's time.
    """
    seconds: dict[tuple[str, ...], float] = {}
    last = time.thread_time()

    def sample(_: int, frame: FrameType | None) -> None:
        nonlocal last
        spent, stack = time.thread_time() - last, []
        while frame:
            stack.append(f"{frame.f_globals.get('__name__')}:{frame.f_code.co_qualname}")
            frame = frame.f_back
        seconds[tuple(stack)] = seconds.get(tuple(stack), 0) + spent
        last = time.thread_time()

    before = signal.signal(signal.SIGPROF, sample)
    signal.setitimer(signal.ITIMER_PROF, SAMPLE_SECONDS, SAMPLE_SECONDS)
    try:
        yield seconds
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)


@contextmanager
def _gpu_call_sizes() -> Iterator[list[int]]:
    """The peptides in each call that a GPU would get, while the CPU goes on making its own."""
    sizes: list[int] = []

    def noted(encoder: Any, lengths: Any, rows: Any, *more: Any) -> Any:
        sizes.extend(len(set(part.tolist())) for _, part in _padded_cuts(lengths, rows, more[0]))
        return steps(encoder, lengths, rows, *more)

    with patch("dmss.prediction.predictor.steps", noted):
        yield sizes
