"""Is the stated FDR true? Hits in proteins that cannot be in the sample say."""

from pathlib import Path

import numpy as np
from scipy.stats import chi2

from benchmarks.harness import Table
from benchmarks.search import Result
from dmss.io.fasta import read_fasta, write_fasta
from dmss.io.proteins import Proteins

PREFIX = "entrapment_"
KINDS = ("database", "variant")


def measure(data: Path, work: Path, device: str) -> list[Table]:
    hek = sorted(data.glob("runs/hek293_*.mzML.gz"))
    labelled = [data / "spectra/test/human.mgf.gz"]
    searches = {
        "HEK293 against human": (hek, "human"),
        "HEK293 and human test spectra against mouse": (hek + labelled, "mouse"),
    }
    rows = []
    for name, (spectra, species) in searches.items():
        fasta = data / f"fasta/{species}.fasta.gz"
        both = [fasta, _shuffled(fasta, work)]
        result = Result(spectra, both, work / f"entrapment_{species}", f"device={device}")
        rows += [(name, *_false_share(result, kind, q)) for kind in KINDS for q in (0.01, 0.05)]
    alone = Result(
        hek + labelled, [work / "shuffled_human.fasta"], work / "alone", f"device={device}"
    )
    return [
        Table(
            "FDR against entrapment",
            ("Search", "Kind", "q", "Accepted", "Entrapped", "False share", "95% interval"),
            [row for row in rows if row[3]],
            "A shuffled copy of every protein is added as a target. A wrong hit is as likely to "
            "fall in a copy as in an original, so the false share is twice the share entrapped. "
            "The interval is Poisson. Rows that accept nothing are left out.",
        ),
        Table(
            "Against shuffled proteins alone",
            ("Kind", "Accepted at 1%", "Accepted at 5%"),
            [(kind, alone.count(kind, 0.01), alone.count(kind, 0.05)) for kind in KINDS],
            "All 2,146 HEK293 and human test spectra against the shuffled human proteins.",
        ),
    ]


def _shuffled(fasta: Path, work: Path) -> Path:
    proteins, rng = read_fasta([fasta]), np.random.default_rng(0)
    letters = (
        np.frombuffer(proteins.sequence(row).encode(), np.uint8) for row in range(len(proteins))
    )
    sequences = [rng.permutation(own).tobytes().decode() for own in letters]
    path = work / f"shuffled_{fasta.name.removesuffix('.gz')}"
    write_fasta(path, Proteins.from_sequences([PREFIX + n for n in proteins.names], sequences))
    return path


def _false_share(result: Result, kind: str, q: float) -> tuple[str, float, int, int, str, str]:
    accepted = result.accepted(kind, q)
    lists = (names.split(";") for names in result.table.texts("proteins"))
    only_entrapment = np.array([all(name.startswith(PREFIX) for name in names) for names in lists])
    trapped, total = int((accepted & only_entrapment).sum()), max(int(accepted.sum()), 1)
    low, high = np.nan_to_num(chi2.ppf([0.025, 0.975], [2 * trapped, 2 * trapped + 2])) / total
    return (
        kind,
        q,
        int(accepted.sum()),
        trapped,
        f"{2 * trapped / total:.1%}",
        f"{low:.1%} to {high:.1%}",
    )
