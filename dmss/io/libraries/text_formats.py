"""DIA-NN TSV, OpenSWATH TSV and MSP. Arrow builds the lines, so Python sees no single fragment."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.chem.modifications import Modification
from dmss.io.libraries.library import Library
from dmss.io.tsv import text_cell

DIANN_COLUMNS = (
    "ModifiedPeptide", "PrecursorCharge", "PrecursorMz", "iRT", "FragmentMz", "RelativeIntensity",
    "FragmentType", "FragmentNumber", "FragmentCharge", "FragmentLossType", "ProteinId",
)  # fmt: skip
OPENSWATH_COLUMNS = (
    "ModifiedPeptideSequence", "PeptideSequence", "PrecursorCharge", "PrecursorMz",
    "NormalizedRetentionTime", "ProductMz", "LibraryIntensity", "FragmentType",
    "FragmentSeriesNumber", "FragmentCharge", "ProteinId",
)  # fmt: skip
NO_PROTEIN = "unknown"  # DIA-NN does not accept an empty cell

_LEADING_MODIFICATION = re.compile(r"^([(\[].*?[)\]])\.")


def diann_lines(library: Library) -> bytes:
    names = library.precursors.peptides.spell(_unimod_in_brackets, hyphen="")
    return _table_lines(library, [names], ["noloss"])


def openswath_lines(library: Library) -> bytes:
    peptides = library.precursors.peptides
    # OpenMS marks both termini with a dot on the left: .(UniMod:1)PEPTIDE.(UniMod:2)
    names = peptides.spell(_unimod_in_brackets, hyphen=".")
    names = [_LEADING_MODIFICATION.sub(r".\1", name) for name in names]
    return _table_lines(library, [names, peptides.sequences()], [])


def msp_entries(library: Library) -> bytes:
    fragments = library.fragments()
    ions = _join(['"', fragments.names(), '"\n'], "")
    peaks = _join([fragments.mz.round(5), _rounded_intensities(library), ions], "\t")
    blocks = pc.binary_join(pa.ListArray.from_arrays(library.offsets, peaks), "")
    return _as_bytes(_join([_msp_headers(library), blocks, "\n"], ""))


def _table_lines(library: Library, names: Sequence[list[str]], losses: Sequence[str]) -> bytes:
    precursors, fragments = library.precursors, library.fragments()
    irt = library.irt.astype(np.float64).round(3)
    heads = _join([*names, precursors.charges, precursors.mz().round(5), irt], "\t")
    tails = pa.array([text_cell(name or NO_PROTEIN) + "\n" for name in precursors.proteins])
    peak = fragments.mz.round(5), _rounded_intensities(library)
    ion = fragments.series, fragments.numbers, fragments.charges, *losses
    cells = [heads.take(fragments.rows), *peak, *ion, tails.take(fragments.rows)]
    return _as_bytes(_join(cells, "\t"))


def _msp_headers(library: Library) -> list[str]:
    precursors, peptides = library.precursors, library.precursors.peptides
    sequences, mods = peptides.sequences(), _msp_modifications(peptides)
    parents, counts = precursors.mz(), np.diff(library.offsets)
    headers = []
    for row, (nce, proteins) in enumerate(zip(precursors.nce, precursors.proteins, strict=True)):
        comment = f"Parent={parents[row]:.5f} Mods={mods[row]} iRT={library.irt[row]:.3f}"
        if not np.isnan(nce):
            comment += f" Collision_energy={nce:g}"
        if proteins:
            comment += ' Protein="{}"'.format(" ".join(proteins.replace('"', "'").split()))
        headers.append(
            f"Name: {sequences[row]}/{precursors.charges[row]}\n"
            f"Comment: {comment}\nNum peaks: {counts[row]}\n"
        )
    return headers


def _msp_modifications(peptides: PeptideBatch) -> list[str]:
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
            sites[row] += [f"{place},{name}" for name in _msp_names(peptides.table[number])]
    return ["/".join([str(len(entries)), *entries]) for entries in sites]


def _msp_names(modification: Modification) -> list[str]:
    parts = modification.parts or (modification,)
    return [re.sub(r"[\s,/]", "_", part.name) or f"{part.mass:+.4f}" for part in parts]


def _unimod_in_brackets(modification: Modification) -> str:
    if modification.unimod is None:
        return f"[{modification.mass:+.4f}]"
    return f"(UniMod:{modification.unimod})"


def _rounded_intensities(library: Library) -> Array:
    rounded: Array = library.intensities.astype(np.float64).round(5).clip(min=1e-5)
    return rounded


def _join(columns: Sequence[object], separator: str) -> pa.Array:
    """Row by row. A column is an array or a list, or one string for all rows."""
    texts = (each if isinstance(each, str) else pc.cast(each, pa.string()) for each in columns)
    return pc.binary_join_element_wise(*texts, separator)


def _as_bytes(lines: pa.Array) -> bytes:
    whole = pc.binary_join(pa.ListArray.from_arrays([0, len(lines)], lines), "")
    return bytes(whole[0].as_buffer())
