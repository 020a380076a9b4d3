"""What a search or a rescoring hands to the writers."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.chem.rules import ModRules
from dmss.chem.tolerance import Tolerance
from dmss.columns import Columns
from dmss.io.proteins import ProteinLists

if TYPE_CHECKING:
    from dmss.io.spectra import SpectrumBatch

# From ascending rows of `Psms` to their spectra and their predicted (R, 6) ion array.
MirrorSource: TypeAlias = Callable[[Array], "tuple[SpectrumBatch, Array]"]


@dataclass(frozen=True, eq=False)
class DenovoAnswers(Columns):
    """The best de novo peptide for each PSM's spectrum; an empty one where there is none."""

    peptides: PeptideBatch
    residue_confidence: Array  # (R,), 0 to 1

    per_residue = ("residue_confidence",)


@dataclass(frozen=True, eq=False)
class Variants(Columns):
    """How each PSM's peptide differs from the database. Object arrays of str; "" for nothing."""

    database_peptide: Array  # bare letters, as they stand in the protein
    substitutions: Array  # such as "A123V;S130T"
    flag: Array  # what explains the change equally well
    alignment: Array  # lines joined by newlines; a database PSM may have one too


@dataclass(frozen=True, eq=False)
class Psms(Columns):
    """The winning peptide of each spectrum, target or decoy. Unknown numbers are NaN."""

    file: Array  # number into `Provenance.spectra_files`
    index: Array
    title: Array  # object array of str
    native_id: Array  # object array of str; "" where the format has none
    precursor_mz: Array
    retention_time: Array  # s
    peptides: PeptideBatch
    charge: Array
    is_variant: Array
    is_decoy: Array
    proteins: ProteinLists
    score: Array
    q_value: Array  # within its kind
    # From a competition of its own, whose winner may be another peptide: see the next column.
    q_value_without_dmss: Array
    is_decoy_without_dmss: Array
    spectral_angle: Array
    precursor_error_ppm: Array  # observed - calculated, after the isotope error
    isotope_error: Array
    predicted_retention_time: Array  # s, on the scale of the run
    features: Mapping[str, Array]  # for the PIN
    denovo: DenovoAnswers | None = None
    variants: Variants | None = None

    def kinds(self) -> Array:
        return np.where(self.is_variant, "variant", "database")

    def accepted(self, fdr: float) -> Array:
        mask: Array = (self.q_value <= fdr) & ~self.is_decoy
        return mask


@dataclass(frozen=True)
class Provenance:
    """What the results were made from."""

    command: str  # "search" or "rescore"
    spectra_files: Sequence[Path]
    fasta_files: Sequence[Path]
    spectra_read: int
    mod_rules: ModRules
    fragment_tolerance: Tolerance
    config: str  # the text of config.yaml
    notes: Sequence[str] = ()  # sentences for the report: how the model adapted, any fall-back
