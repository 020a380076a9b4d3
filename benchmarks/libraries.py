"""The memory and speed of `dmss predict` on protein databases.

A whole human library keeps one CPU core busy for half an hour. It is measured on a GPU, or with
`DMSS_BENCHMARK_FULL=1`. The two shorter runs cover the two things that take memory: the index of
all human peptides, and full shards of the longest peptides.
"""

import os
import re
from pathlib import Path

from benchmarks.harness import Table, run_dmss


def measure(data: Path, work: Path, device: str) -> list[Table]:
    human, contaminants = (data / f"fasta/{name}.fasta.gz" for name in ("human", "contaminants"))
    runs = {
        "Contaminants, whole": (contaminants, []),
        "Human, digested whole; only m/z 1,795 to 1,800 predicted": (
            human,
            ["precursor_mz_range=[1795,1800]"],
        ),
    }
    if device == "cuda" or os.environ.get("DMSS_BENCHMARK_FULL"):
        runs["Human, whole"] = (human, [])
    rows = []
    for name, (fasta, settings) in runs.items():
        library = work / "library.tsv"
        usage = run_dmss(
            "predict", fasta, "-o", library, f"device={device}", "threads=1", *settings
        )
        library.unlink()
        peptides = _count(r"give ([\d,]+) peptides", usage.output)
        precursors = _count(r"Predicted ([\d,]+) precursors", usage.output)
        rows.append([name, peptides, precursors, usage.cpu_seconds, usage.peak_gb])
    columns = ["Database", "Peptides", "Precursors written", "CPU seconds", "Peak memory, GB"]
    method = "The whole `dmss predict` command to DIA-NN TSV, with default settings and one thread."
    return [Table("Spectral libraries", columns, rows, method)]


def _count(pattern: str, messages: str) -> int:
    return int(re.findall(pattern, messages)[0].replace(",", ""))
