"""Doubtful residues written as mass gaps, the form in which `dmss tags` takes them."""

from dataclasses import replace
from itertools import groupby

from dmss.arrays import Array
from dmss.chem.masses import GAP
from dmss.chem.modifications import Modification
from dmss.chem.peptide import Peptide


def with_gaps(peptide: Peptide, confidences: Array, below: float) -> Peptide:
    """Each run of residues under `below` becomes one gap: PE?? TIDE is X[+226.0954]TIDE.

    A terminal modification becomes part of a gap at its terminus.
    """
    masses, doubtful = peptide.residue_masses(), confidences < below
    residues: list[tuple[str, Modification | None]] = []
    for is_gap, run in groupby(range(len(peptide)), doubtful.__getitem__):
        if is_gap:
            residues.append((GAP, Modification(round(sum(masses[at] for at in run), 4))))
        else:
            residues.extend((peptide.sequence[at], peptide.mods[at]) for at in run)
    letters, mods = zip(*residues, strict=True)
    return replace(
        peptide,
        sequence="".join(letters),
        mods=mods,
        n_term=None if doubtful[0] else peptide.n_term,
        c_term=None if doubtful[-1] else peptide.c_term,
    )
