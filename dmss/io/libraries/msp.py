"""NIST's MSP, whose readers disagree about modifications.

Skyline takes them from `Mods=` in the comment. So does OpenMS, but it refuses a whole file for a
modified side chain on a first or last residue, which it can take only from `Name:`. mzspeclib cuts
a name at its first bracket, colon or arrow, and prefers a line `Mods:` to the comment.
"""

import re

import numpy as np

from dmss.chem.batch import PeptideBatch
from dmss.chem.modifications import Modification
from dmss.io.libraries.library import Library
from dmss.io.libraries.text_lines import entries

# Labels that sit on the last K of tryptic peptides, and that Skyline's MSP reader lacks anyway.
_FOR_OPENMS_ALWAYS = re.compile(r",(TMT|iTRAQ8)")
# Unimod's interim names, which have no punctuation but hyphens.
INTERIM_NAMES = {
    "Gln->pyro-Glu": "Pyro-glu",
    "Glu->pyro-Glu": "Pyro_glu",
    "Trp->Kynurenin": "kynurenin",
    "Cation:Na": "Sodiated",
    "Label:13C(6)": "13C6",
    "Label:13C(6)15N(2)": "13C6-15N2",
    "Label:13C(6)15N(4)": "13C6-15N4",
    "Label:2H(4)": "Lys4",
    "Dimethyl:2H(4)": "CHD2",
    "Dimethyl:2H(4)13C(2)": "C13HD2",
    "Dimethyl:2H(6)13C(2)": "Dimethyl-Heavy",
}
_PUNCTUATED_NAME = re.compile(r"[^,/]*[:>][^,/]*")


def msp_text(library: Library, before: int, for_openms: bool = False) -> bytes:
    precursors, peptides = library.precursors, library.precursors.peptides
    sequences, parents, counts = peptides.sequences(), precursors.mz(), np.diff(library.offsets)
    spelled = peptides.spell(_in_name, hyphen=".")
    headers = []
    for row, mods in enumerate(_listed_modifications(peptides)):
        name, charge, field = sequences[row], precursors.charges[row], f"Mods={mods}"
        plain = _PUNCTUATED_NAME.sub(lambda found: INTERIM_NAMES.get(found[0], found[0]), mods)
        is_in_name = mods != "0" and (for_openms or _FOR_OPENMS_ALWAYS.search(mods))
        if is_in_name:
            field, name = f"Fullname=X.{name}.X/{charge}", _with_leading_dot(spelled[row])
        comment = f"Parent={parents[row]:.5f} {field} iRT={library.irt[row]:.3f}"
        if not np.isnan(nce := precursors.nce[row]):
            comment += f" Collision_energy={nce:g}"
        if proteins := precursors.proteins[row]:
            comment += ' Protein="{}"'.format(" ".join(proteins.replace('"', "'").split()))
        line = f"Mods: {plain}\n" if is_in_name or plain != mods else ""
        headers.append(
            f"Name: {name}/{charge}\nComment: {comment}\n{line}Num peaks: {counts[row]}\n"
        )
    return entries(library, headers, quote='"')


def _listed_modifications(peptides: PeptideBatch) -> list[str]:
    """Like `2/3,C,Carbamidomethyl/7,M,Oxidation`. Terminal ones stand on the end residues."""
    sites: list[list[str]] = [[] for _ in range(len(peptides))]
    starts, ends = peptides.offsets[:-1], peptides.offsets[1:]
    everywhere = np.arange(len(peptides.mods))
    for residues, numbers in (
        (starts, peptides.n_term),
        (everywhere, peptides.mods),
        (ends - 1, peptides.c_term),
    ):
        at = residues[numbers > 0]
        rows = np.searchsorted(ends, at, side="right")
        for row, residue, number in zip(rows, at, numbers[numbers > 0], strict=True):
            place = f"{residue - starts[row]},{chr(peptides.letters[residue])}"
            sites[row] += [f"{place},{name}" for name in _names(peptides.table[number])]
    return ["/".join([str(len(listed)), *listed]) for listed in sites]


def _names(modification: Modification) -> list[str]:
    parts = modification.parts or (modification,)
    return [re.sub(r"[\s,/]", "_", part.name) or f"{part.mass:+.4f}" for part in parts]


def _in_name(modification: Modification) -> str:
    """OpenMS drops round brackets from a name, and finds a modification by its exact mass."""
    return f"[{modification.mass:+.6f}]"


def _with_leading_dot(spelled: str) -> str:
    return re.sub(r"^(\[.*?\])\.", r".\1", spelled)
