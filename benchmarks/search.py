"""`dmss search` beside Sage, on variants, against entrapment, and at ten times the spectra.

Sage runs in the Python named by `DMSS_PEER_SAGE`, which needs `sagepy==0.4.6`.
"""

import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from benchmarks.harness import Table, Usage, find_peer, run_dmss, run_peer, score
from dmss.arrays import Array
from dmss.chem.tolerance import Tolerance
from dmss.io.spectra import read_all_spectra
from dmss.io.tables import read_table
from dmss.settings import load_config
from search.rescoring.learner import confident_targets, learn_scores

# Name, spectra, databases, preset.
RUNS = (
    ("HEK293, Orbitrap", "hek293_*.mzML.gz", ("human",), "orbitrap"),
    ("UPS2, Q-TOF", "ups2_qtof.mgf.gz", ("ecoli",), "qtof"),
    ("BSA, ion trap", "bsa_iontrap.mzML.gz", ("ecoli", "contaminants"), "iontrap"),
    ("E. coli, ion trap", "ecoli_iontrap.mgf.gz", ("ecoli",), "iontrap"),
)
SAGE_SCORES = ("hyperscore", "delta_next", "poisson")


class Result:
    """One search, on one thread."""

    def __init__(
        self, spectra: Sequence[Path], fasta: Sequence[Path], folder: Path, *settings: str
    ) -> None:
        self.usage = run_dmss(
            "search", *spectra, "--fasta", *fasta, "-o", folder, "threads=1", *settings
        )
        self.psms = folder / "psms.tsv"
        self.table = read_table(self.psms, ["peptide"])

    def accepted(self, kind: str, fdr: float = 0.01) -> Array:
        is_target = np.array(self.table.texts("is_decoy")) == "false"
        passes: Array = is_target & (self.table.numbers("q_value") <= fdr)
        passes &= np.array(self.table.texts("kind")) == kind
        return passes

    def count(self, kind: str, fdr: float = 0.01) -> int:
        return int(self.accepted(kind, fdr).sum())


def measure(data: Path, work: Path, device: str) -> list[Table]:
    return [*_against_sage(data, work, device), _variants(data, work, device)]


def _against_sage(data: Path, work: Path, device: str) -> list[Table]:
    hek = sorted(data.glob("runs/hek293_*.mzML.gz"))
    rows, usages = [], []
    for number, (name, pattern, databases, preset) in enumerate(RUNS):
        spectra = sorted((data / "runs").glob(pattern))
        fasta = [data / f"fasta/{database}.fasta.gz" for database in databases]
        ours = Result(
            spectra, fasta, work / f"run{number}", f"instrument={preset}", f"device={device}"
        )
        usages.append(ours.usage)
        counts = ours.count("database"), ours.count("database", 0.05), ours.count("variant")
        rows.append([name, "dmss", *counts, ours.usage.cpu_seconds, ours.usage.peak_gb, "-"])
        if theirs := _run_sage(spectra, fasta, preset, work):
            rows[-1][-1] = ours.usage.cpu_seconds / theirs.cpu_seconds
            single, learned = _sage_counts(work / "sage.json")
            cost = theirs.cpu_seconds, theirs.peak_gb
            rows.append(["", "Sage, best single score", *single, "", *cost, ""])
            rows.append(["", "Sage, scores combined", *learned, "", "", "", ""])
    columns = ("Run", "Engine", "PSMs at 1%", "At 5%", "Variants at 1%", "CPU s", "GB", "CPU ratio")
    method = (
        "Each instrument's preset, one thread, the whole command. Sage has the same tolerances and "
        "modifications. Its scores are combined by the learner that dmss uses for its own."
    )
    return [
        Table("Search", columns, rows, method),
        _scaling(hek, data / "fasta/human.fasta.gz", work, device, usages[0]),
    ]


def _sage_counts(path: Path) -> tuple[list[int], list[int]]:
    """PSMs at 1% and 5%: by the best single score, and by all features together."""
    features = {name: np.nan_to_num(cells) for name, cells in json.loads(path.read_text()).items()}
    is_decoy = features.pop("label") < 0
    features["poisson"] *= -1
    rows = np.arange(len(is_decoy))

    def counts(scores: Array) -> list[int]:
        return [len(confident_targets(rows, scores, is_decoy, fdr)) for fdr in (0.01, 0.05)]

    learned = learn_scores(features, SAGE_SCORES, rows, is_decoy, seed=0)
    return max(counts(features[name]) for name in SAGE_SCORES), counts(learned.scores)


def sage_table(spectra: Sequence[Path], fasta: Sequence[Path], work: Path) -> Path | None:
    """Sage's five best hits for each Orbitrap spectrum, for rescoring; None without Sage."""
    table = work / "results.sage.tsv"
    return table if _run_sage(spectra, fasta, "orbitrap", work, table) else None


def _run_sage(
    spectra: Sequence[Path],
    fasta: Sequence[Path],
    preset: str,
    work: Path,
    table: Path | None = None,
) -> Usage | None:
    python = find_peer("sage")
    if python is None:
        return None
    config, (batch, _) = load_config("search", [f"instrument={preset}"]), read_all_spectra(spectra)
    has_one_charge = np.bitwise_count(batch.charges) == 1
    np.savez(
        work / "sage.npz",
        mz=batch.mz.astype(np.float32),
        intensity=batch.intensity,
        offsets=batch.offsets,
        precursor=batch.precursor_mz,
        charge=np.log2(np.maximum(batch.charges, 1)) * has_one_charge,
    )
    tolerances = map(Tolerance.parse, (config.precursor_tolerance, config.fragment_tolerance))
    job = {
        "fasta": [str(path) for path in fasta],
        "spectra": str(work / "sage.npz"),
        "output": str(work / "sage.json"),
        "tolerances": [(tolerance.value, tolerance.unit.lower()) for tolerance in tolerances],
        "isotope_errors": list(config.isotope_errors),
        "threads": 1,
    }
    if table:
        names = zip(batch.file, batch.native_ids, strict=True)
        job |= {"table": str(table), "names": [(spectra[i].name, name) for i, name in names]}
    (work / "job.json").write_text(json.dumps(job))
    script = Path(__file__).parent / "peers/run_sage.py"
    return run_peer(python, script, work / "job.json", environment={"RAYON_NUM_THREADS": "1"})


def _scaling(spectra: Sequence[Path], fasta: Path, work: Path, device: str, once: Usage) -> Table:
    copies = work / "copies"
    copies.mkdir(exist_ok=True)
    for copy in range(10):
        for path in spectra:
            (copies / f"{copy}_{path.name}").write_bytes(path.read_bytes())
    tenfold = Result([copies], [fasta], work / "tenfold", f"device={device}").usage
    rows = [
        (name, u.cpu_seconds, u.peak_gb) for name, u in (("once", once), ("ten times", tenfold))
    ]
    return Table("Search at ten times the spectra", ("HEK293 files", "CPU s", "GB"), rows)


def _variants(data: Path, work: Path, device: str) -> Table:
    spectra, mouse = data / "spectra/test/human.mgf.gz", data / "fasta/mouse.fasta.gz"
    result = Result([spectra], [mouse], work / "variants", f"device={device}")
    found = score(data, "psms", spectra, result.psms, mouse)
    row = (
        found["accepted"], result.count("variant"), found["right"], found["right_novel"],
        found["right"] / found["accepted"],
    )  # fmt: skip
    return Table(
        "Peptides that the database lacks",
        ("Accepted", "As variants", "Right", "Right and not in the database", "Right / accepted"),
        [row],
        "The 1,094 labelled human test spectra against the mouse database, at 1% FDR. Right means "
        "that every residue has the label's mass.",
    )
