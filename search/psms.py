"""Peptide-spectrum matches: the one table that runs from a stage's candidates to the writers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, Self

import numpy as np

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.columns import Columns
from dmss.io.proteins import ProteinLists

FDR = 0.01  # what "accepted" means in summaries; the tables hold every q-value


class Kind(IntEnum):
    """How a peptide explains its spectrum. Each kind has its own scores and q-values."""

    DATABASE = 0  # a database peptide at the stated precursor
    COISOLATED = 1  # a database peptide elsewhere in the isolation window
    MODIFIED = 2  # a database peptide with a modification that was not searched for
    VARIANT = 3  # a stretch of a protein with changed residues


KIND_NAMES = np.array([kind.name.lower() for kind in Kind], object)


@dataclass(frozen=True, eq=False)
class Psms(Columns):
    """N matches, targets and decoys alike. A number that is not known, or not yet, is NaN."""

    per_residue = ("ions_seen",)

    spectrum: Array  # the row among the run's spectra
    peptides: PeptideBatch
    charge: Array
    kind: Array
    rank: Array  # 1 for a spectrum's first peptide, 2 and up for those found in what it leaves
    start: Array  # where the peptide, or the stretch that it varies, begins in the protein text
    # A mass that has no name is kept beside the peptide while candidates compete. In the results
    # it is on the peptide, and these give a modified row's total shift and its (first) residue.
    mass_shift: Array  # Da; 0 for none
    shift_site: Array  # from 0; -1 for none
    precursor_mz: Array  # as stated for the spectrum, or by another engine
    precursor_error_ppm: Array  # observed - calculated, after the isotope error
    isotope_error: Array
    ions_seen: Array  # (R,) for the cleavage after each residue: 1 for a b ion, plus 2 for a y ion
    features: dict[str, Array]  # float32; psms.pin has them under these names

    proteins: ProteinLists
    is_decoy: Array
    score: Array  # comparable only within a kind
    q_value: Array
    pep: Array  # the posterior error probability
    q_value_without_dmss: Array  # of database rows; 1 where that score would choose a decoy
    site_probability: Array
    predicted_retention_time: Array  # s, on the scale of the run
    annotations: dict[str, Array]  # object arrays of str, for the results alone; see `annotation`

    @classmethod
    def of(cls, spectrum: Array, peptides: PeptideBatch, charge: Array, **columns: Any) -> Self:
        """Database candidates of rank 1, unless `columns` say otherwise. Numbers are repeated."""
        count = len(spectrum)
        filled: dict[str, Any] = {
            name: np.array(np.broadcast_to(columns.pop(name, value), count), dtype)
            for name, (value, dtype) in _DEFAULTS.items()
        }
        nowhere = ProteinLists([], np.empty(0, np.int64), np.zeros(count + 1, np.int64))
        tables: dict[str, Any] = {
            "ions_seen": np.zeros(len(peptides.letters), np.uint8),
            "features": {},
            "proteins": nowhere,
            "annotations": {},
        }
        rows = np.asarray(spectrum, np.int64)
        return cls(rows, peptides, np.asarray(charge, np.int32), **filled, **(tables | columns))

    @classmethod
    def none(cls) -> Self:
        return cls.of(np.empty(0), PeptideBatch.from_peptides([]), np.empty(0))

    @classmethod
    def concatenate(cls, parts: Sequence[Self]) -> Self:
        """Join any number of tables. A feature that one lacks is 0 there, an annotation ""."""
        parts = [part for part in parts if len(part)] or [*parts, cls.none()][:1]
        features = dict.fromkeys(name for part in parts for name in part.features)
        annotations = dict.fromkeys(name for part in parts for name in part.annotations)
        filled = [
            replace(
                part,
                features={name: part.feature(name) for name in features},
                annotations={name: part.annotation(name) for name in annotations},
            )
            for part in parts
        ]
        return super().concatenate(filled) if len(filled) > 1 else filled[0]

    def with_features(self, **features: Array) -> Self:
        added = {name: np.asarray(values, np.float32) for name, values in features.items()}
        return replace(self, features=self.features | added)

    def of_spectra(self, rows: Array) -> Self:
        """The PSMs of some ascending rows of the spectra, which they now number from 0."""
        own = self.take(np.isin(self.spectrum, rows, kind="table"))
        return replace(own, spectrum=np.searchsorted(rows, own.spectrum))

    def feature(self, name: str) -> Array:
        return self.features[name] if name in self.features else np.zeros(len(self), np.float32)

    def kinds(self) -> Array:
        """(N,) the name of each row's kind."""
        names: Array = KIND_NAMES[self.kind]
        return names

    def accepted(self, fdr: float = FDR) -> Array:
        """(N,) bool: the targets with a q-value of `fdr` or less."""
        mask: Array = (self.q_value <= fdr) & ~self.is_decoy
        return mask

    def annotation(self, name: str) -> Array:
        """(N,) text; "" where a row has none.

        The names are the columns denovo_peptide, denovo_residue_confidence, database_peptide,
        substitutions, flag and modification, and `alignment`, whose lines are joined by newlines.
        """
        return self.annotations.get(name, np.full(len(self), "", object))


_DEFAULTS: dict[str, tuple[float, type]] = {
    "kind": (Kind.DATABASE, np.int8),
    "rank": (1, np.int8),
    "start": (-1, np.int64),
    "mass_shift": (0, np.float64),
    "shift_site": (-1, np.int16),
    "precursor_mz": (np.nan, np.float64),
    "precursor_error_ppm": (np.nan, np.float32),
    "isotope_error": (0, np.int8),
    "is_decoy": (False, np.bool_),
    "score": (np.nan, np.float64),
    "q_value": (np.nan, np.float64),
    "pep": (np.nan, np.float64),
    "q_value_without_dmss": (np.nan, np.float64),
    "site_probability": (np.nan, np.float32),
    "predicted_retention_time": (np.nan, np.float32),
}
