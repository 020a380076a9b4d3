"""The TSV libraries of DIA-NN and OpenSWATH, with a row for each fragment."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from dmss.chem.modifications import Modification
from dmss.io.libraries.library import Fragments, Library
from dmss.io.libraries.text_lines import as_bytes, join, rounded_intensities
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


def diann_text(library: Library, before: int) -> bytes:
    """`before` counts the precursors that the file holds already, here as in all text formats."""
    names = library.precursors.peptides.spell(_unimod_in_brackets, hyphen="")
    fragments = library.fragments()
    losses = pa.array([name or "noloss" for name in fragments.loss_names]).take(fragments.losses)
    cells = _cells(library, fragments, [names])
    return _table(DIANN_COLUMNS, [*cells[:-1], losses, cells[-1]], before)


def openswath_text(library: Library, before: int) -> bytes:
    peptides, fragments = library.precursors.peptides, library.fragments()
    # OpenMS marks both termini with a dot on the left: .(UniMod:1)PEPTIDE.(UniMod:2)
    names = peptides.spell(_unimod_in_brackets, hyphen=".")
    names = [_LEADING_MODIFICATION.sub(r".\1", name) for name in names]
    cells = _cells(library, fragments, [names, peptides.sequences()])
    if library.layout.losses:
        return _table((*OPENSWATH_COLUMNS, "Annotation"), [*cells, fragments.names()], before)
    return _table(OPENSWATH_COLUMNS, cells, before)


def _cells(library: Library, fragments: Fragments, names: Sequence[list[str]]) -> list[object]:
    """The columns that both tables have. The proteins come last."""
    precursors = library.precursors
    irt = library.irt.astype(np.float64).round(3)
    heads = join([*names, precursors.charges, precursors.mz().round(5), irt], "\t")
    proteins = pa.array([text_cell(name or NO_PROTEIN) for name in precursors.proteins])
    peak = fragments.mz.round(5), rounded_intensities(library)
    ion = fragments.series, fragments.numbers, fragments.charges
    return [heads.take(fragments.rows), *peak, *ion, proteins.take(fragments.rows)]


def _table(columns: Sequence[str], cells: Sequence[object], before: int) -> bytes:
    header = "" if before else "\t".join(columns) + "\n"
    return header.encode() + as_bytes(join([*cells[:-1], join([cells[-1], "\n"], "")], "\t"))


def _unimod_in_brackets(modification: Modification) -> str:
    if modification.unimod is None:
        return f"[{modification.mass:+.4f}]"
    return f"(UniMod:{modification.unimod})"
