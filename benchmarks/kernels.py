"""The de novo and alignment kernels: SIMD against scalar, two threads, and cell updates a second.

The launches of real work are recorded once, and then replayed on each build.
"""

import re
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from benchmarks.harness import Table
from dmss.arrays import Array
from dmss.io.spectra import read_all_spectra
from dmss.settings import load_config, read_settings
from search.database import load_database
from search.denovo.sequencer import Sequencer
from search.denovo.settings import SequencingSettings
from search.kernels.choice import choose_device
from search.kernels.cpu import CpuDevice, simd_levels
from search.kernels.device import Device, Launch
from search.kernels.tags.declarations import BAND
from search.tags.reading.tag_list import read_tags
from search.tags.searcher import TagSearcher
from search.tags.settings import TagSettings

SPECTRA = 150
TAGS = 600
ROUNDS = 12
VECTOR_BYTES = {"baseline": 16, "avx2": 32, "avx512": 64}
# Into one cell of the alignment: 2 by a letter, 9 by good blocks, 1 insertion, 3 in a bad block.
ALIGNMENT_MOVES = 15


@dataclass(frozen=True)
class Workload:
    name: str
    launches: Sequence[Launch]
    updates: float  # moves tried, over all cells
    score_bytes: int


class Recorder(CpuDevice):
    def __init__(self) -> None:
        super().__init__(threads=1)
        self.launches: list[Launch] = []

    def run(self, launch: Launch) -> None:
        self.launches.append(launch)
        super().run(launch)

    def launches_of(self, kernel: str) -> list[Launch]:
        return [launch for launch in self.launches if launch.name == kernel]


def measure(data: Path, work: Path, device: str) -> list[Table]:
    workloads = [_de_novo(data, 1), _de_novo(data, 100), _alignment(data)]
    levels = simd_levels()
    hertz = _clock_rate()
    speedups, rates = [], []
    for workload in workloads:
        builds = [CpuDevice(1, level) for level in levels]
        scalar, *others = _times(workload.launches, builds, time.process_time)
        one, two = _times(workload.launches, [CpuDevice(1), CpuDevice(2)], time.perf_counter)
        # A shared machine changes speed, so only times from the same round can be compared.
        ratios = np.median([*(scalar / seconds for seconds in others), one / two], axis=1)
        speedups.append([workload.name, *ratios.tolist()])
        rate = workload.updates / float(others[-1].min())
        limit = hertz * VECTOR_BYTES[levels[-1]] / workload.score_bytes
        rates.append([workload.name, rate / 1e9, limit / 1e9, f"{rate / limit:.0%}"])
    tables = [
        Table(
            "Kernels against their scalar build",
            ["Kernel", *levels[1:], "Two threads against one"],
            speedups,
            f"The launches for {SPECTRA} human test spectra, and for {TAGS} tags against mouse; "
            f"the median ratio of {ROUNDS} rounds. Builds are compared by CPU time, threads by "
            "wall time.",
        ),
        Table(
            f"Cell updates on one core, {levels[-1]}",
            ["Kernel", "Billions a second", "This CPU's limit", "Share"],
            rates,
            "An update tries one move into one cell: an add and a maximum. The limit is one vector "
            f"of them a cycle at the nominal {hertz / 1e9:.1f} GHz. Times are of whole kernels, "
            "but painting, the k-best search and blocks of equal mass count as no updates.",
        ),
    ]
    return tables if device == "cpu" else [*tables, _on_gpu(workloads, choose_device(device, 1))]


def _de_novo(data: Path, k: int) -> Workload:
    config = load_config("denovo", ["scoring=peaks", f"scoring.candidates={k}", "answers=1"])
    spectra, _ = read_all_spectra([data / "spectra/test/human.mgf.gz"])
    recorder = Recorder()
    sequencer = Sequencer(read_settings(SequencingSettings, config), None, recorder)
    sequencer.sequence(spectra.take(np.linspace(0, len(spectra) - 1, SPECTRA, dtype=np.int64)))
    launches = recorder.launches_of("best_sequences")
    updates = sum(
        float(launch.arguments["highs"].sum() * launch.arguments["inner_end"])
        for launch in launches
    )
    return Workload(f"De novo, k = {k}", launches, updates, score_bytes=2)


def _alignment(data: Path) -> Workload:
    settings = read_settings(TagSettings, load_config("tags"))
    tags = read_tags([data / "tags/human.tsv"]).tags.take(np.arange(TAGS))
    recorder = Recorder()
    TagSearcher(load_database([data / "fasta/mouse.fasta.gz"]), settings, recorder).search(tags)
    launches = recorder.launches_of("align_windows")
    rows = sum(
        np.count_nonzero(launch.arguments["origins"], axis=(1, 2))
        @ (np.diff(launch.arguments["cut_offsets"]) - 1)
        for launch in launches
    )
    return Workload("Alignment", launches, float(rows * BAND * ALIGNMENT_MOVES), score_bytes=4)


def _times(
    launches: Sequence[Launch], devices: Sequence[Device], clock: Callable[[], float]
) -> Array:
    """(devices, rounds). They take turns, so that a busy moment does not fall on one alone."""
    times = np.empty((ROUNDS, len(devices)))
    for turn, number in np.ndindex(times.shape):
        device, start = devices[number], clock()
        for launch in launches:
            device.run(launch)
        device.download(launch.arguments[launch.written[0]][:1])  # waits for a GPU
        times[turn, number] = clock() - start
    return times.T


def _on_gpu(workloads: Sequence[Workload], gpu: Device) -> Table:
    def uploaded(launch: Launch) -> Launch:
        arguments = {
            name: gpu.upload(value) if isinstance(value, np.ndarray) else value
            for name, value in launch.arguments.items()
        }
        return replace(launch, arguments=arguments)

    rows = []
    for workload in workloads:
        launches = list(map(uploaded, workload.launches))
        seconds = float(_times(launches, [gpu], time.perf_counter).min())
        rows.append([workload.name, workload.updates / seconds / 1e9])
    return Table(f"Cell updates on {gpu.describe()}", ["Kernel", "Billions a second"], rows)


def _clock_rate() -> float:
    """In Hz; NaN where the system does not say."""
    info = Path("/proc/cpuinfo")
    found = re.search(r"cpu MHz\s*: ([\d.]+)", info.read_text()) if info.exists() else None
    return float(found[1]) * 1e6 if found else float("nan")
