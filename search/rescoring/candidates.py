"""Candidates with all that rescoring needs to know of their spectra, so that the peaks can go."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from dmss.arrays import Array, take_rows
from dmss.chem.batch import PeptideBatch
from dmss.chem.precursors import PrecursorRules
from dmss.io.spectra import SpectrumBatch
from search.kernels.matching.declarations import MATCH_FEATURES
from search.matching.chance import binomial_scores
from search.matching.matcher import Matcher, Pairs
from search.results.psms import take_columns


@dataclass(frozen=True, eq=False)
class Candidates:
    """Several for each spectrum. Higher is not always better in a feature; none is NaN."""

    rows: Array  # of the spectra
    peptides: PeptideBatch
    charges: Array
    is_decoy: Array
    isotope_errors: Array
    errors_ppm: Array  # of the precursor
    observed: Array  # (R, 6) float16 ion array; -1 for an ion that could not be seen
    features: dict[str, Array]  # those that owe nothing to the network
    network_features: dict[str, Array]

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, chosen: Array) -> "Candidates":
        residues, _ = take_rows(self.peptides.offsets, chosen)
        columns = take_columns(replace(self, observed=self.rows), chosen)
        return replace(columns, observed=self.observed[residues])

    @classmethod
    def concatenate(cls, parts: Sequence["Candidates"], spectra: Sequence[int]) -> "Candidates":
        """Join the candidates of batches that had so many `spectra` each."""
        firsts = np.cumsum([0, *spectra])
        parts = [replace(p, rows=p.rows + first) for p, first in zip(parts, firsts, strict=False)]
        return cls(*(_joined([getattr(p, field.name) for p in parts]) for field in fields(cls)))

    def observed_ions(self) -> Array:
        return self.observed.astype(np.float32)


def _joined(columns: list[Any]) -> Any:
    if isinstance(columns[0], dict):
        return {name: _joined([column[name] for column in columns]) for name in columns[0]}
    return getattr(columns[0], "concatenate", np.concatenate)(columns)


def describe(
    pairs: Pairs,
    is_decoy: Array,
    precursor_mz: Array,
    matcher: Matcher,
    precursors: PrecursorRules,
    features: Mapping[str, Array],
) -> Candidates:
    """Match peptides to their spectra. `features` are those that their proposer adds."""
    peptides, download = pairs.peptides, matcher.device.download
    masses = peptides.masses()
    isotope_errors, errors = precursors.errors(masses, precursor_mz[pairs.rows], pairs.charges)
    matched = dict(zip(MATCH_FEATURES, download(matcher.summary(pairs)).T, strict=True))
    cleavages = np.maximum(peptides.lengths - 1, 1)
    own = matched | {
        "binomial_score": binomial_scores(matcher, pairs),
        "share_b": matched["matched_b"] / cleavages,
        "share_y": matched["matched_y"] / cleavages,
        "log_explained": np.log(matched["explained"] + 0.01),
        "log_length": np.log(peptides.lengths),
        "charge_1": pairs.charges == 1,
        "charge_3": pairs.charges == 3,
        "charge_4_up": pairs.charges >= 4,
        "wrong_isotope": isotope_errors != 0,
        "distant_isotope": (isotope_errors < 0) | (isotope_errors > 1),
    }
    return Candidates(
        rows=pairs.rows,
        peptides=peptides,
        charges=pairs.charges,
        is_decoy=is_decoy,
        isotope_errors=isotope_errors,
        errors_ppm=errors / masses * 1e6,
        observed=download(matcher.ions(pairs)[0]).astype(np.float16),
        features={name: np.asarray(v, np.float32) for name, v in (own | dict(features)).items()},
        network_features={},
    )


def without_peaks(spectra: SpectrumBatch) -> SpectrumBatch:
    nothing = np.zeros_like(spectra.offsets)
    return replace(spectra, mz=np.empty(0), intensity=np.empty(0, np.float32), offsets=nothing)
