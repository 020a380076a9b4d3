"""What `dmss rescore` adds to the hits of other engines."""

import re
from collections.abc import Sequence
from pathlib import Path

from benchmarks.harness import Table, Word, run_dmss
from benchmarks.search import sage_table

# Name, hits, settings. The spectra are in the same folder.
SAMPLES = (
    ("Comet, HeLa", "comet_hela/*.pep.xml", "instrument=iontrap"),
    ("MaxQuant, HCT116", "maxquant_hct116/msms_sample.txt", "fixed_mods=[Oxidation@M]"),
    ("X!Tandem, Neospora", "mzid_55merge/*tandem.mzid", "instrument=iontrap"),
)


def measure(data: Path, work: Path, device: str) -> list[Table]:
    rows = []
    spectra = sorted(data.glob("runs/hek293_*.mzML.gz"))
    if hits := sage_table(spectra, [data / "fasta/human.fasta.gz"], work):
        rows.append(_row("Sage, HEK293, 5 hits each", hits, spectra, work, f"device={device}"))
    for name, pattern, setting in SAMPLES:
        [hits] = (data / "formats/hits").glob(pattern)
        rows.append(_row(name, hits, [hits.parent], work, setting, f"device={device}"))
    columns = ("Hits", "Spectra", "Engine's score", "Without DMSS", "With DMSS", "CPU s")
    method = (
        "PSMs at 1% FDR, on one thread. The small samples hold too few true hits to learn from, "
        "or to reach the 100 that an FDR of 1% needs."
    )
    return [Table("Rescoring", columns, rows, method)]


def _row(name: str, hits: Path, spectra: Sequence[Path], work: Path, *words: Word) -> list[object]:
    folder = work / "rescored"
    usage = run_dmss("rescore", hits, "--spectra", *spectra, "-o", folder, "threads=1", *words)
    patterns = ("(#) spectra gave", "accepts (#) PSMs", r"\((#) without DMSS", "gave (#) PSMs")
    counts = [re.findall(pattern.replace("#", r"[\d,]+"), usage.output)[-1] for pattern in patterns]
    return [name, *counts, usage.cpu_seconds]
