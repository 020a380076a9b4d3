"""Candidates with all that rescoring needs to know of their spectra, so that the peaks can go."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.chem.precursors import PrecursorRules
from dmss.columns import Columns
from dmss.io.spectra import SpectrumBatch
from search.kernels.batching import in_batches
from search.kernels.matching.declarations import MATCH_FEATURES
from search.matching.chance import binomial_scores
from search.matching.matcher import BYTES_PER_RESIDUE, Matcher, Pairs


@dataclass(frozen=True, eq=False)
class Candidates(Columns):
    """Several for each spectrum. Higher is not always better in a feature; none is NaN."""

    per_residue = ("observed",)

    rows: Array  # of the spectra
    peptides: PeptideBatch
    charges: Array
    is_decoy: Array
    isotope_errors: Array
    errors_ppm: Array  # of the precursor
    observed: Array  # (R, 6) float16 ion array; -1 for an ion that could not be seen
    features: dict[str, Array]  # those that owe nothing to the network
    network_features: dict[str, Array]


def describe(
    pairs: Pairs,
    is_decoy: Array,
    precursor_mz: Array,
    matcher: Matcher,
    precursors: PrecursorRules,
    features: Mapping[str, Array],
) -> Candidates:
    """Match peptides to their spectra. `features` are those that their proposer adds."""
    peptides = pairs.peptides
    summary, binomial, observed = _match(pairs, matcher)
    masses = peptides.masses()
    isotope_errors, errors = precursors.errors(masses, precursor_mz[pairs.rows], pairs.charges)
    matched = dict(zip(MATCH_FEATURES, summary.T, strict=True))
    cleavages = np.maximum(peptides.lengths - 1, 1)
    own = matched | {
        "binomial_score": binomial,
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
        observed=observed,
        features={name: np.asarray(v, np.float32) for name, v in (own | dict(features)).items()},
        network_features={},
    )


def _match(pairs: Pairs, matcher: Matcher) -> list[Array]:
    """The summaries, the binomial scores and the observed ion array, on the host."""
    download = matcher.device.download

    def work(span: slice) -> tuple[Array, ...]:
        part = pairs.take(np.arange(span.start, span.stop))
        observed = matcher.ions(part)[0].astype(np.float16)
        return download(matcher.summary(part)), binomial_scores(matcher, part), download(observed)

    sizes = pairs.peptides.lengths * BYTES_PER_RESIDUE
    parts = list(in_batches(matcher.device, sizes, work)) or [work(slice(0, 0))]
    return [np.concatenate(column) for column in zip(*parts, strict=True)]


def without_peaks(spectra: SpectrumBatch) -> SpectrumBatch:
    nothing = np.zeros_like(spectra.offsets)
    return replace(spectra, mz=np.empty(0), intensity=np.empty(0, np.float32), offsets=nothing)
