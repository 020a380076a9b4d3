"""`dmss search` beside Sage: what it finds, what each spectrum costs, and how it scales."""

import time
from collections.abc import Sequence
from itertools import compress
from pathlib import Path

import numpy as np

from benchmarks.harness import Table, run_dmss, score
from benchmarks.sage import SageSearch, run_sage, search_job
from dmss.arrays import Array
from dmss.io.mgf_writer import write_mgf
from dmss.io.spectra import SpectrumBatch, read_all_spectra
from dmss.io.tables import read_table
from search.psms import KIND_NAMES

CLOSED = "variants=false"
FIRST_SPECTRA = 1000
SCALES = (1, 1), (1, 2), (5, 1), (5, 2), (21, 1)  # copies of the Jurkat run, and threads
LARGE_RUN, OPEN_RUNS = "Jurkat", ("HEK293", "HeLa, carbamylated")  # timed against Sage
# By database: the name, the files and the preset of each run.
RUNS = {
    "human": (
        ("Jurkat", "jurkat.mgf.gz", "orbitrap"),
        ("HEK293", "hek293_*.mzML.gz", "orbitrap"),
        ("HeLa, carbamylated", "hela_carbamyl.mgf.gz", "orbitrap"),
    ),
    "ecoli": (
        ("UPS2, Q-TOF", "ups2_qtof.mgf.gz", "qtof"),
        ("E. coli, ion trap", "ecoli_iontrap.mgf.gz", "iontrap"),
    ),
}


class Result:
    """One search, on one thread unless a setting says otherwise."""

    def __init__(self, spectra: Sequence[Path], fasta: Path, folder: Path, *settings: str) -> None:
        started = time.monotonic()
        self.usage = run_dmss(
            "search", *spectra, "--fasta", fasta, "-o", folder, "threads=1", *settings
        )
        self.seconds, self.wall_seconds = self.usage.cpu_seconds, time.monotonic() - started
        self.psms = folder / "psms.tsv"
        self._tables = [
            read_table(path, ["peptide"]) for path in (self.psms, folder / "second_psms.tsv")
        ]

    def column(self, name: str) -> Array:
        """Of the first peptides, and then of the further ones."""
        return np.array([cell for table in self._tables for cell in table.texts(name)])

    def accepted(self, kind: str, fdr: float = 0.01) -> Array:
        passes: Array = (self.column("is_decoy") == "false") & (self.column("kind") == kind)
        passes &= self.column("q_value").astype(float) <= fdr
        return passes

    def count(self, kind: str, fdr: float = 0.01) -> int:
        return int(self.accepted(kind, fdr).sum())


def measure(data: Path, work: Path, device: str) -> list[Table]:
    on_device = f"device={device}"
    return [
        *_against_sage(data, work, on_device),
        _labelled(data, work, on_device),
        _scaling(data, work, on_device),
    ]


def _against_sage(data: Path, work: Path, device: str) -> list[Table]:
    found: list[list[object]] = []
    costs: list[tuple[str, float, float]] = []
    for database, runs in RUNS.items():
        fasta = data / f"fasta/{database}.fasta.gz"
        files = {name: sorted((data / "runs").glob(pattern)) for name, pattern, _ in runs}
        jobs = {
            (name, is_open): search_job(files[name], preset, work / f"{name}.npz", is_open)
            for name, _, preset in runs
            for is_open in ([False, True] if name in OPEN_RUNS else [False])
        }
        indexing, results = run_sage([fasta], list(jobs.values()), work) or (np.nan, [])
        theirs = dict(zip(jobs, results, strict=False))  # empty without Sage
        for name, _, preset in runs:
            settings = device, f"instrument={preset}"
            closed = Result(files[name], fasta, work / "closed", CLOSED, *settings)
            whole = Result(files[name], fasta, work / "default", *settings)
            sage = theirs.get((name, False))
            without = closed.usage.output.rpartition(" without DMSS")[0].rpartition("(")[2]
            counts = [closed.count("database"), without, *map(whole.count, KIND_NAMES)]
            peer = max(sage.single_score, sage.combined) if sage else "-"
            found.append([name, peer, *counts, whole.count("variant", 0.05)])
            if sage and name == LARGE_RUN:
                start = work / "start.mgf.gz"
                write_mgf(start, read_all_spectra(files[name])[0].take(slice(FIRST_SPECTRA)))
                first = Result([start], fasta, work / "first", CLOSED, *settings).seconds
                further = (closed.seconds - first) / (sage.spectra - FIRST_SPECTRA)
                costs += [
                    ("Start-up and indexing, s", first - FIRST_SPECTRA * further, indexing),
                    (f"{name}, closed: ms a further spectrum", 1e3 * further, _each_ms(sage)),
                    (f"{name}, every stage: s in all", whole.seconds, indexing + sage.seconds),
                ]
            if open_search := theirs.get((name, True)):
                left = open_search.spectra - closed.count("database")
                later = 1e3 * (whole.seconds - closed.seconds) / left
                costs.append((f"{name}: ms a spectrum left", later, _each_ms(open_search)))
    columns = "Run", "Sage", "Closed", "Without DMSS", *KIND_NAMES, "Variants at 5%"
    ratios = [(what, ours, peer, ours / peer) for what, ours, peer in costs]
    return [
        Table("PSMs at 1% FDR", columns, found),
        Table("CPU time", ("", "dmss", "Sage", "Ratio"), ratios),
    ]


def _each_ms(sage: SageSearch) -> float:
    return 1e3 * sage.seconds / sage.spectra


def _labelled(data: Path, work: Path, device: str) -> Table:
    def spectra_of(*names: str) -> SpectrumBatch:
        return read_all_spectra([data / f"spectra/test/{name}.mgf.gz" for name in names])[0]

    thirds = spectra_of("human").take(slice(0, None, 3))
    mixed = spectra_of("ptm_mix", "jurkat_phospho", "jurkat")
    rows = []
    for name, spectra, species, kind in (
        ("Jurkat against mouse", spectra_of("jurkat"), "mouse", "variant"),
        ("Every third of human against mouse", thirds, "mouse", "variant"),
        ("PTM mix and Jurkat, untold", mixed, "human", "modified"),
    ):
        mgf, fasta = work / "labelled.mgf", data / f"fasta/{species}.fasta.gz"
        write_mgf(mgf, spectra)
        result = Result([mgf], fasta, work / "labelled", device)
        header, *lines = result.psms.read_text().splitlines(keepends=True)
        subsets = {kind: result.column("kind") == kind}
        if kind == "variant":
            subsets["variant, no flag"] = subsets[kind] & (result.column("flag") == "")
        for what, is_chosen in subsets.items():
            (work / "some.tsv").write_text(header + "".join(compress(lines, is_chosen)))
            counts = score(data, "psms", mgf, work / "some.tsv", fasta)
            accepted, right = counts["accepted"], counts["right"]
            rows.append([name, what, accepted, right, right / max(accepted, 1)])
    return Table("Against labels", ("Spectra", "Rows at 1%", "Accepted", "Exact", "Share"), rows)


def _scaling(data: Path, work: Path, device: str) -> Table:
    run, fasta = data / "runs/jurkat.mgf.gz", data / "fasta/human.fasta.gz"
    count, repeated, rows = len(read_all_spectra([run])[0]), work / "repeated.mgf.gz", []
    for copies, threads in SCALES:
        # One file, since a run that is given twice is read once. Gzip streams may be joined.
        repeated.write_bytes(run.read_bytes() * copies)
        found = Result([repeated], fasta, work / "scaled", device, f"threads={threads}")
        cost = found.seconds, found.wall_seconds, found.usage.peak_gb
        rows.append((count * copies, threads, *cost))
    return Table("Scaling", ("Jurkat spectra", "Threads", "CPU s", "Wall s", "GB"), rows)
