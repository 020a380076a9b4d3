"""Features of whole candidates: a row of bytes for each residue, and a few numbers for each one."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dmss.arrays import Array, ranks_in_groups
from search.denovo.alphabet import LETTER_NUMBER, variable_mods
from search.denovo.hypotheses import precursor_errors, stated_masses
from search.denovo.learned.evidence import Evidence
from search.denovo.learned.network import to_features
from search.denovo.learned.prior import ResiduePrior
from search.kernels import device as devices
from search.kernels.denovo.declarations import DESCRIBE_PREDICTIONS, DESCRIBE_RESIDUES, EXPLAINED
from search.kernels.matching.declarations import MATCH_FEATURES, SIMILARITY_FEATURES
from search.matching.matcher import Pairs, similarity

if TYPE_CHECKING:
    from dmss.prediction.predictor import Predictor

QUICK_FEATURES = (
    *MATCH_FEATURES,
    *(f"explained_{name}" for name in EXPLAINED),
    *("precursor_error", "precursor_surprise", "recalibrated_surprise"),
    *("isotope_shifted", "isotope_far", "prior"),
)
FULL_FEATURES = (*QUICK_FEATURES, *SIMILARITY_FEATURES)
BASIC_LETTERS = sum(1 << int(LETTER_NUMBER[code]) for code in b"HKR")
TYPICAL_LOG_PROBABILITY = -2.8  # of a residue
USUAL_PRECURSOR_ERROR = 0.12  # tolerances
_ROOT_ANGLE = SIMILARITY_FEATURES.index("root_angle")


@dataclass(frozen=True, eq=False)
class Description:
    residues: devices.Array  # (R, features) int8, on the device
    peptides: Array  # (N, features) float32
    observed: devices.Array | None = None  # the ion array, once it has been compared


def describe(evidence: Evidence, pairs: Pairs, prior: ResiduePrior) -> Description:
    """What can be said without DMSS: the columns of `peptides` are QUICK_FEATURES."""
    device, peptides = evidence.device, pairs.peptides
    summary = device.download(evidence.matcher.summary(pairs))
    drifts = _drifts(summary[:, MATCH_FEATURES.index("drift")], evidence)
    usualness = prior.log_probabilities(peptides).clip(-7) - TYPICAL_LOG_PROBABILITY
    modified = variable_mods(peptides, evidence.settings.mod_rules)
    residues, explained = DESCRIBE_RESIDUES(
        device,
        **evidence.matcher.spectra,
        traits=evidence.traits,
        weights=evidence.weights,
        **pairs.upload(device),
        drifts=device.upload(drifts, np.float32),
        letters=device.upload(LETTER_NUMBER[peptides.letters], np.uint8),
        given=device.upload(to_features(np.column_stack([usualness, 2 * modified])), np.int8),
        basic_letters=BASIC_LETTERS,
    )
    columns = [
        summary,
        device.download(explained),
        *_precursor_features(evidence, pairs, drifts),
        np.add.reduceat(usualness, peptides.offsets[:-1]),
    ]
    return Description(residues, np.column_stack(columns).astype(np.float32))


def predict(
    evidence: Evidence, pairs: Pairs, predictor: "Predictor", scores: Array
) -> devices.Array:
    """The ion array that DMSS expects, on the evidence's device.

    One nominal energy acts differently on each instrument. So a stated energy is used only if the
    spectrum's best peptide, by `scores`, fits it better than it fits an unknown energy.
    """
    energies = evidence.spectra.nce.copy()
    leaders = pairs.take(
        (ranks_in_groups(pairs.rows, scores) == 0) & ~np.isnan(energies[pairs.rows])
    )
    if len(leaders):
        stated, unknown = (
            likeness(evidence, leaders, _predicted(evidence, leaders, predictor, trial))[
                :, _ROOT_ANGLE
            ]
            for trial in (energies, np.full_like(energies, np.nan))
        )
        energies[leaders.rows[unknown > stated]] = np.nan
    return _predicted(evidence, pairs, predictor, energies)


def _predicted(
    evidence: Evidence, pairs: Pairs, predictor: "Predictor", energies: Array
) -> devices.Array:
    conditions = pairs.charges, energies[pairs.rows], evidence.settings.instrument
    return evidence.device.from_torch(predictor.intensity_tensor(pairs.peptides, *conditions))


def likeness(evidence: Evidence, pairs: Pairs, predicted: devices.Array) -> Array:
    """(N, len(SIMILARITY_FEATURES))"""
    device, (observed, _) = evidence.device, evidence.matcher.ions(pairs)
    return device.download(similarity(device, observed, predicted, pairs.peptides.offsets))


def with_prediction(
    evidence: Evidence, pairs: Pairs, plain: Description, predicted: devices.Array
) -> Description:
    """Adds the comparison with DMSS: the columns of `peptides` become FULL_FEATURES."""
    device, offsets = evidence.device, pairs.peptides.offsets
    observed, _ = evidence.matcher.ions(pairs)
    (compared,) = DESCRIBE_PREDICTIONS(
        device,
        observed=observed,
        predicted=predicted,
        offsets=device.upload(offsets, np.int64),
        floors=device.upload(evidence.faintest[pairs.rows], np.float32),
    )
    alike = device.download(similarity(device, observed, predicted, offsets))
    residues = device.xp.concatenate([plain.residues, compared], axis=1)
    return Description(residues, np.column_stack([plain.peptides, alike]), observed)


def _drifts(mean_errors: Array, evidence: Evidence) -> Array:
    """In ppm, in coarse steps: candidates that share most ions then share their features too."""
    step = 1e6 * evidence.settings.fragment_tolerance.width(600.0) / 600 / 20
    drifts: Array = step * np.rint(mean_errors / step).clip(-12, 12)
    return drifts


def _precursor_features(evidence: Evidence, pairs: Pairs, drifts: Array) -> list[Array]:
    settings = evidence.settings
    isotopes, errors = precursor_errors(evidence.spectra, pairs, settings.precursors)
    masses = stated_masses(evidence.spectra, pairs.rows, pairs.charges)
    slacks = settings.precursors.precursor_tolerance.width(masses)
    plain, recalibrated = (
        abs(e / slacks).clip(0, 2) for e in (errors, errors - 1e-6 * drifts * masses)
    )
    surprises = (np.log1p(np.square(e / USUAL_PRECURSOR_ERROR)) for e in (plain, recalibrated))
    # The heavier the peptide, the likelier that an instrument picks a later isotope.
    rarity = 1500 / masses.clip(800, 3000)
    return [plain, *surprises, (isotopes != 0) * rarity, ((isotopes > 1) | (isotopes < 0)) * rarity]
