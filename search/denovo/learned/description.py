"""Features of whole candidates: a row of bytes for each residue, and a few numbers for each one."""

from dataclasses import dataclass

import numpy as np

from search.denovo.alphabet import LETTER_NUMBER
from search.denovo.learned.evidence import Evidence
from search.denovo.learned.prior import ResiduePrior
from search.denovo.reductions import sum_rows
from search.denovo.sequences import Ladders
from search.kernels.denovo.declarations import DESCRIBE_PREDICTIONS, DESCRIBE_RESIDUES, EXPLAINED
from search.kernels.device import Array
from search.kernels.matching.declarations import (
    MATCH_FEATURES,
    SIMILARITY_FEATURES,
    SUMMARISE_MATCHES,
)
from search.matching.matcher import Pairs, similarity

QUICK_FEATURES = (
    *MATCH_FEATURES,
    *(f"explained_{name}" for name in EXPLAINED),
    *("precursor_error", "precursor_surprise", "recalibrated_surprise"),
    *("isotope_shifted", "isotope_far", "prior"),
)
FULL_FEATURES = (*QUICK_FEATURES, *SIMILARITY_FEATURES)
BASIC_LETTERS = sum(1 << int(LETTER_NUMBER[code]) for code in b"HKR")
USUAL_PRECURSOR_ERROR = 0.12  # tolerances


@dataclass(frozen=True, eq=False)
class Description:
    """All on the device."""

    residues: Array  # (R, features) int8
    peptides: Array  # (N, features) float32
    offsets: Array


def describe(evidence: Evidence, ladders: Ladders, prior: ResiduePrior) -> Description:
    """What can be said without DMSS: the columns of `peptides` are QUICK_FEATURES."""
    device = evidence.device
    (summary,) = SUMMARISE_MATCHES(device, **evidence.matcher.spectra, **ladders.arguments)
    drifts = _drifts(evidence, summary[:, MATCH_FEATURES.index("drift")])
    residues, explained, priors = DESCRIBE_RESIDUES(
        device,
        **evidence.arguments,
        weights=evidence.weights,
        **vars(ladders),
        drifts=device.upload(drifts, np.float32),
        triples=prior.on(device, "triples"),
        basic_letters=BASIC_LETTERS,
    )
    columns = [summary, explained, *_precursor_features(evidence, ladders, drifts), priors]
    features = device.xp.column_stack([column.astype(np.float32) for column in columns])
    return Description(residues, features, ladders.offsets)


def with_prediction(
    evidence: Evidence, pairs: Pairs, plain: Description, predicted: Array
) -> Description:
    """Adds the comparison with DMSS: the columns of `peptides` become FULL_FEATURES."""
    device, (observed, _) = evidence.device, evidence.matcher.ions(pairs)
    (compared,) = DESCRIBE_PREDICTIONS(
        device,
        observed=observed,
        predicted=predicted,
        offsets=plain.offsets,
        floors=device.upload(evidence.faintest[pairs.rows], np.float32),
    )
    alike = similarity(device, observed, predicted, plain.offsets)
    residues, peptides = (plain.residues, compared), (plain.peptides, alike)
    return Description(device.xp.hstack(residues), device.xp.hstack(peptides), plain.offsets)


def _drifts(evidence: Evidence, mean_errors: Array) -> Array:
    """In ppm, in coarse steps: candidates that share most ions then share their features too."""
    step = 1e6 * evidence.settings.fragment_tolerance.width(600.0) / 600 / 20
    return step * evidence.device.xp.rint(mean_errors / step).clip(-12, 12)


def _precursor_features(evidence: Evidence, ladders: Ladders, drifts: Array) -> list[Array]:
    device, precursors = evidence.device, evidence.precursors
    totals = sum_rows(device, ladders.masses, ladders.offsets)
    isotopes, errors = precursors.errors(totals, ladders.rows, ladders.charges)
    masses = precursors.masses(ladders.rows, ladders.charges)
    slacks = evidence.settings.precursors.precursor_tolerance.width(masses)
    plain, recalibrated = (
        abs(e / slacks).clip(0, 2) for e in (errors, errors - 1e-6 * drifts * masses)
    )
    surprises = (device.xp.log1p((e / USUAL_PRECURSOR_ERROR) ** 2) for e in (plain, recalibrated))
    # The heavier the peptide, the likelier that an instrument picks a later isotope.
    rarity = 1500 / masses.clip(800, 3000)
    return [plain, *surprises, (isotopes != 0) * rarity, ((isotopes > 1) | (isotopes < 0)) * rarity]
