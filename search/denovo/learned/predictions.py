"""Asking DMSS about candidates, at the collision energy that suits each spectrum."""

from typing import TYPE_CHECKING

import numpy as np

from dmss.arrays import Array, ranks_in_groups
from search.denovo.learned.evidence import Evidence
from search.kernels import device as devices
from search.kernels.matching.declarations import SIMILARITY_FEATURES
from search.matching.matcher import Pairs, similarity

if TYPE_CHECKING:
    from dmss.prediction.predictor import Predictor

_ROOT_ANGLE = SIMILARITY_FEATURES.index("root_angle")


def predict(
    evidence: Evidence, pairs: Pairs, predictor: "Predictor", scores: Array
) -> devices.Array:
    """The ion array that DMSS expects, on the evidence's device.

    One nominal energy acts differently on each instrument. So a stated energy is used only if the
    spectrum's best peptide, by `scores`, fits it better than it fits an unknown energy. The first
    call for a spectrum decides this, so that all its scores are comparable.
    """
    energies, untried = evidence.energies, evidence.has_untried_energy
    leaders = pairs.take((ranks_in_groups(pairs.rows, scores) == 0) & untried[pairs.rows])
    if len(leaders):
        stated, unknown = (
            likeness(evidence, leaders, _predicted(evidence, leaders, predictor, trial))
            for trial in (energies, np.full_like(energies, np.nan))
        )
        energies[leaders.rows[unknown[:, _ROOT_ANGLE] > stated[:, _ROOT_ANGLE]]] = np.nan
        untried[leaders.rows] = False
    return _predicted(evidence, pairs, predictor, energies)


def likeness(evidence: Evidence, pairs: Pairs, predicted: devices.Array) -> Array:
    """(N, len(SIMILARITY_FEATURES)), on the host."""
    device, (observed, _) = evidence.device, evidence.matcher.ions(pairs)
    return device.download(similarity(device, observed, predicted, pairs.upload(device)["offsets"]))


def _predicted(
    evidence: Evidence, pairs: Pairs, predictor: "Predictor", energies: Array
) -> devices.Array:
    conditions = pairs.charges, energies[pairs.rows], evidence.settings.instrument
    return evidence.device.from_torch(predictor.intensity_tensor(pairs.peptides, *conditions))
