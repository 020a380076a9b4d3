"""What `dmss rescore` adds to the hits of other engines."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.harness import Table, Word, run_dmss
from benchmarks.sage import accepted_targets, sage_table
from dmss.io.hits.reader import read_hits
from dmss.io.tables import read_table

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
    columns: tuple[str, ...] = ("Hits", "Spectra", "Engine's score", "Without DMSS", "With DMSS")
    columns += ("Engine's score at 5%", "With DMSS at 5%", "CPU s")
    method = (
        "PSMs at 1% FDR unless stated, on one thread. The small samples hold too few true hits "
        "to learn from."
    )
    return [Table("Rescoring", columns, rows, method)]


def _row(name: str, hits: Path, spectra: Sequence[Path], work: Path, *words: Word) -> list[object]:
    folder = work / "rescored"
    usage = run_dmss("rescore", hits, "--spectra", *spectra, "-o", folder, "threads=1", *words)
    patterns = ("(#) spectra gave", "accepts (#) PSMs", r"\((#) without DMSS", "gave (#) PSMs")
    counts = [re.findall(pattern.replace("#", r"[\d,]+"), usage.output)[-1] for pattern in patterns]
    psms = read_table(folder / "psms.tsv", ["peptide"])
    is_target = np.array(psms.texts("is_decoy")) == "false"
    ours = int((psms.numbers("q_value")[is_target] <= 0.05).sum())
    return [name, *counts, _accepted_by_engine(hits, 0.05), ours, usage.cpu_seconds]


def _accepted_by_engine(path: Path, fdr: float) -> int:
    hits, _ = read_hits([path])
    names = [f"{run} {ids}" for run, ids in zip(hits.run, hits.ids, strict=True)]
    spectra = np.unique(names, return_inverse=True)[1]
    return accepted_targets(spectra, hits.score, hits.is_decoy, fdr)
