"""Is the stated FDR true? Hits in peptides that cannot be in the sample say."""

import re
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy.stats import chi2

from benchmarks.harness import Table
from benchmarks.search import Result
from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.chem.notation import parse_peptide
from dmss.io.fasta import read_fasta, write_fasta
from dmss.io.proteins import Proteins
from search.database import locate
from search.psms import KIND_NAMES

SEARCHES = (
    ("HEK293", "hek293_*.mzML.gz", "human"),
    ("HeLa, carbamylated", "hela_carbamyl.mgf.gz", "human"),
    ("Jurkat against mouse", "jurkat.mgf.gz", "mouse"),
)


def measure(data: Path, work: Path, device: str) -> list[Table]:
    rows = []
    for name, pattern, species in SEARCHES:
        spectra = sorted((data / "runs").glob(pattern))
        proteins = read_fasta([data / f"fasta/{species}.fasta.gz"])
        write_fasta(work / "traps.fasta", with_traps(proteins))
        result = Result(spectra, work / "traps.fasta", work / "entrapment", f"device={device}")
        is_trap = ~is_in(result, proteins)
        for kind in KIND_NAMES:
            rows += [
                (name, kind, q, *_false_share(result.accepted(kind, q), is_trap))
                for q in (0.01, 0.05)
            ]

    human, rng = read_fasta([data / "fasta/human.fasta.gz"]), np.random.default_rng(0)
    shuffled = ["".join(rng.permutation(list(human.sequence(row)))) for row in range(len(human))]
    write_fasta(work / "shuffled.fasta", Proteins.from_sequences(human.names, shuffled))
    hek = sorted(data.glob("runs/hek293_*.mzML.gz"))
    alone = Result(hek, work / "shuffled.fasta", work / "alone", f"device={device}")
    return [
        Table(
            "FDR against entrapment",
            ("Search", "Kind", "q", "Accepted", "Entrapped", "False share", "95% interval"),
            [row for row in rows if row[3]],
        ),
        Table(
            "HEK293 against shuffled proteins alone",
            ("Kind", "Accepted at 1%", "Accepted at 5%"),
            [(kind, alone.count(kind, 0.01), alone.count(kind, 0.05)) for kind in KIND_NAMES],
        ),
    ]


def with_traps(proteins: Proteins) -> Proteins:
    """Each protein again, with its tryptic peptides shuffled between their ends.

    A trap has its original's name, and so the prior that the search learns for that name.
    """
    text, is_site = proteins.text, np.isin(proteins.text, list(b"KR*"))
    is_fixed = is_site | np.roll(is_site, 1)
    groups = 2 * np.cumsum(is_fixed) - is_fixed
    trapped = text[np.lexsort((np.random.default_rng(0).random(len(text)), groups))]
    sequences = np.concatenate([text, trapped]).tobytes().decode()
    bounds = np.concatenate([proteins.offsets, proteins.offsets[1:] + len(text)]).tolist()
    return Proteins.from_sequences(
        proteins.names * 2, [sequences[a : b - 1] for a, b in pairwise(bounds)]
    )


def is_in(result: Result, proteins: Proteins) -> Array:
    """Whether the proteins hold each row's peptide, or the stretch that a variant changes."""
    stretches = result.column("database_peptide")
    texts = np.where(stretches == "", result.column("peptide"), stretches)
    bare = (re.sub(r"\[.*?\]|-", "", text) for text in texts)
    found: Array = (
        np.diff(locate(PeptideBatch.from_peptides(map(parse_peptide, bare)), proteins.text).offsets)
        > 0
    )
    return found


def _false_share(accepted: Array, is_trap: Array) -> tuple[int, int, str, str]:
    """A wrong hit is as likely to be a trap as not. The interval is Poisson's."""
    trapped, total = int((accepted & is_trap).sum()), max(int(accepted.sum()), 1)
    low, high = np.nan_to_num(chi2.ppf([0.025, 0.975], [2 * trapped, 2 * trapped + 2])) / total
    interval = f"{low:.1%} to {min(high, 1):.1%}"
    return int(accepted.sum()), trapped, f"{2 * trapped / total:.1%}", interval
