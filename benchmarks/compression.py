"""How much `dmss compress` saves, and its cost beside a suffix array of the same text.

`$DMSS_SWISSPROT` names a large FASTA, such as the 170M residues in Debian's metastudent-data.
"""

import os
import re
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from benchmarks.harness import Table, Usage, run_dmss, run_peer
from dmss.io.fasta import read_fasta, write_fasta

_SUFFIX_ARRAY = """
import sys, time, numpy, pydivsufsort
text = numpy.fromfile(sys.argv[1], "u1")
start = time.process_time()
pydivsufsort.divsufsort(text)
print(time.process_time() - start)
"""


def measure(data: Path, work: Path, device: str) -> list[Table]:
    del device  # Compression runs on the host.
    databases = {
        "Ensembl isoforms": ["isoforms"],
        "Human": ["human"],
        "Human and mouse": ["human", "mouse"],
    }
    usages = {
        name: _compress(work, *(data / f"fasta/{file}.fasta.gz" for file in files))
        for name, files in databases.items()
    }
    costs = []
    if large := os.environ.get("DMSS_SWISSPROT"):
        for name, fasta, text in _tenth_and_whole(Path(large), work):
            usage = usages[name] = _compress(work, fasta)
            peer = _suffix_array_seconds(text)
            ratio = usage.cpu_seconds / peer if peer else "no peer"
            costs.append([name, usage.cpu_seconds, peer or "no peer", ratio, usage.peak_gb])

    figures = ("Sequence length", "Distinct 30-mers", "Compression", "Compression bound")
    sizes = [[name, *(_figure(usage, each) for each in figures)] for name, usage in usages.items()]
    columns = ("Database", "CPU s", "pydivsufsort CPU s", "Ratio", "Peak GB")
    method = "The whole command, with reading and writing, against the peer's sorting alone."
    return [
        Table("Compressed size", ("Database", *figures), sizes, "`dmss compress` with k = 30."),
        *([Table("Cost of compression", columns, costs, method)] if costs else []),
    ]


def _compress(work: Path, *fasta: Path) -> Usage:
    return run_dmss("compress", *fasta, "-o", work / "compressed.fasta")


def _tenth_and_whole(fasta: Path, work: Path) -> list[tuple[str, Path, Path]]:
    """Each as a name, a FASTA, and a file of its bare text."""
    whole = read_fasta([fasta])
    tenth = whole.select(np.arange(len(whole)) < len(whole) // 10)
    write_fasta(work / "tenth.fasta", tenth)
    tenth.text.tofile(work / "tenth.text")
    whole.text.tofile(work / "whole.text")
    return [
        ("A tenth of Swiss-Prot", work / "tenth.fasta", work / "tenth.text"),
        ("Swiss-Prot", fasta, work / "whole.text"),
    ]


def _suffix_array_seconds(text: Path) -> float | None:
    if find_spec("pydivsufsort") is None:
        return None
    usage = run_peer(
        sys.executable, "-c", _SUFFIX_ARRAY, text, environment={"OMP_NUM_THREADS": "1"}
    )
    return float(usage.output.split()[-1])


def _figure(usage: Usage, name: str) -> str:
    return str(re.findall(rf"^  {name}  +(\S+)$", usage.output, re.MULTILINE)[0])
