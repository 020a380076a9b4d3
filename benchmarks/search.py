"""`dmss search` beside Sage: what it finds, what each spectrum costs, and how it scales."""

import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import Table, run_dmss, score
from benchmarks.sage import run_sage, search_job
from dmss.arrays import Array
from dmss.io.mgf_writer import write_mgf
from dmss.io.spectra import SpectrumBatch, read_all_spectra
from dmss.io.tables import read_table
from search.psms import KIND_NAMES

CLOSED = "variants=false"
FIRST_SPECTRA, MANY_SPECTRA = 1000, 200_000
# By database: the name, the files and the preset of each run.
RUNS = {
    "human": (
        ("Jurkat, Orbitrap", "jurkat.mgf.gz", "orbitrap"),
        ("HEK293, Orbitrap", "hek293_*.mzML.gz", "orbitrap"),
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
    costs: list[list[Any]] = []
    for database, runs in RUNS.items():
        fasta = data / f"fasta/{database}.fasta.gz"
        files = [sorted((data / "runs").glob(pattern)) for _, pattern, _ in runs]
        jobs = [
            search_job(own, run[2], work / f"{n}.npz")
            for n, (own, run) in enumerate(zip(files, runs, strict=True))
        ]
        if database == "human":
            jobs += [search_job(files[n], "orbitrap", work / f"{n}.npz", True) for n in (1, 2)]
        indexing, theirs = run_sage([fasta], jobs, work) or (np.nan, [])
        for number, ((name, _, preset), spectra) in enumerate(zip(runs, files, strict=True)):
            settings = device, f"instrument={preset}"
            closed = Result(spectra, fasta, work / "closed", CLOSED, *settings)
            ours = Result(spectra, fasta, work / "default", *settings)
            sage = [theirs[number].single_score, theirs[number].combined] if theirs else ["-"] * 2
            without = closed.usage.output.rpartition(" without DMSS")[0].rpartition("(")[2]
            kinds = [ours.count(kind) for kind in KIND_NAMES]
            found.append(
                [
                    name,
                    *sage,
                    closed.count("database"),
                    without,
                    *kinds,
                    ours.count("variant", 0.05),
                ]
            )
            if not theirs or database != "human":
                continue
            if number:
                open_search = theirs[len(runs) + number - 1]
                left = open_search.spectra - closed.count("database")
                later = Result(spectra, fasta, work / "first", "coisolated=false", *settings)
                each = (
                    1e3 * (later.seconds - closed.seconds) / left,
                    1e3 * open_search.seconds / open_search.spectra,
                )
                costs.append([f"{name}: stages 3 and 4, ms for a spectrum left", *each])
                each = 1e3 * (ours.seconds - closed.seconds) / left, each[1]
                costs.append([f"{name}: the same with stage 2 and all second peptides", *each])
                continue
            write_mgf(
                work / "first.mgf.gz", read_all_spectra(spectra)[0].take(slice(FIRST_SPECTRA))
            )
            first = Result([work / "first.mgf.gz"], fasta, work / "first", CLOSED, device)
            sage_run = theirs[0]
            further = (closed.seconds - first.seconds) / (sage_run.spectra - FIRST_SPECTRA)
            costs += [
                ["Start-up and indexing, s", first.seconds - FIRST_SPECTRA * further, indexing],
                [
                    f"{name}, closed: ms for a further spectrum",
                    1e3 * further,
                    1e3 * sage_run.seconds / sage_run.spectra,
                ],
                [
                    f"{name}, every stage: the whole command, s",
                    ours.seconds,
                    indexing + sage_run.seconds,
                ],
            ]
    columns = (
        "Run",
        "Sage",
        "Sage, combined",
        "Closed",
        "Without DMSS",
        *KIND_NAMES,
        "Variants at 5%",
    )
    return [
        Table("PSMs at 1% FDR", columns, found),
        Table(
            "CPU time", ("", "dmss", "Sage", "Ratio"), [[*row, row[1] / row[2]] for row in costs]
        ),
    ]


def _labelled(data: Path, work: Path, device: str) -> Table:
    def spectra_of(*names: str) -> SpectrumBatch:
        return read_all_spectra([data / f"spectra/test/{name}.mgf.gz" for name in names])[0]

    rows = []
    for name, spectra, species in (
        ("Jurkat against mouse", spectra_of("jurkat"), "mouse"),
        (
            "Every third of human against mouse",
            spectra_of("human").take(slice(0, None, 3)),
            "mouse",
        ),
        ("PTM mix and Jurkat, untold", spectra_of("ptm_mix", "jurkat_phospho", "jurkat"), "human"),
    ):
        mgf, fasta = work / "labelled.mgf", data / f"fasta/{species}.fasta.gz"
        write_mgf(mgf, spectra)
        result = Result([mgf], fasta, work / "labelled", device)
        for what, rows_of in (
            ("variants", result.column("kind") == "variant"),
            (
                "variants without a flag",
                (result.column("kind") == "variant") & (result.column("flag") == ""),
            ),
            ("modified", result.column("kind") == "modified"),
        ):
            header, *lines = result.psms.read_text().splitlines(keepends=True)
            (work / "some.tsv").write_text(header + "".join(np.array(lines)[rows_of[: len(lines)]]))
            counts = score(data, "psms", mgf, work / "some.tsv", fasta)
            if counts["accepted"] and (species == "human") == (what == "modified"):
                rows.append(
                    [
                        name,
                        what,
                        counts["accepted"],
                        counts["right"],
                        counts["right"] / counts["accepted"],
                    ]
                )
    return Table(
        "Against labels, at 1% FDR", ("Spectra", "Rows", "Accepted", "Right", "Share"), rows
    )


def _scaling(data: Path, work: Path, device: str) -> Table:
    run, fasta = data / "runs/jurkat.mgf.gz", data / "fasta/human.fasta.gz"
    once, twice = (Result([run], fasta, work / "threads", device, f"threads={n}") for n in (1, 2))
    count = len(read_all_spectra([run])[0])
    copies = [work / f"copy_{number}.mgf.gz" for number in range(-(-MANY_SPECTRA // count))]
    for copy in copies:
        copy.write_bytes(run.read_bytes())
    many = Result(copies, fasta, work / "many", device)
    searches = (count, 1, once), (count, 2, twice), (count * len(copies), 1, many)
    rows = [(n, threads, r.seconds, r.wall_seconds, r.usage.peak_gb) for n, threads, r in searches]
    return Table(
        "Scaling, with every stage", ("Jurkat spectra", "Threads", "CPU s", "Wall s", "GB"), rows
    )
