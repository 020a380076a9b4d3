"""Asking DMSS about candidates, at the collision energy that suits each spectrum."""

from typing import TYPE_CHECKING

import numpy as np

from dmss.arrays import Array
from search.denovo.preprocessing import PreprocessedSpectra
from search.kernels import device as devices
from search.kernels.matching.declarations import SIMILARITY_FEATURES
from search.matching.matcher import Pairs, similarity

if TYPE_CHECKING:
    from dmss.prediction.predictor import Predictor


def settle_energies(spectra: PreprocessedSpectra, leaders: Pairs, predictor: "Predictor") -> None:
    """One nominal energy acts differently on each instrument. So a stated energy is kept only if
    the spectrum's best peptide fits it better than it fits an unknown energy.
    """
    leaders = leaders.take(~np.isnan(spectra.energies[leaders.rows]))
    if len(leaders):
        stated = likeness(spectra, leaders, predictor)["root_angle"]
        spectra.energies[leaders.rows] = np.nan
        kept = leaders.rows[stated >= likeness(spectra, leaders, predictor)["root_angle"]]
        spectra.energies[kept] = spectra.spectra.nce[kept]


def predict(spectra: PreprocessedSpectra, pairs: Pairs, predictor: "Predictor") -> devices.Array:
    """The six intact ions that DMSS expects, on the spectra's device."""
    rows, batch = pairs.rows, spectra.spectra
    method = spectra.settings.instrument, batch.fragmentation[rows], batch.analyser[rows]
    ions = predictor.ion_tensor(
        pairs.peptides, pairs.charges, spectra.energies[rows], *method, losses=False
    )
    return spectra.device.from_torch(ions)


def likeness(
    spectra: PreprocessedSpectra, pairs: Pairs, predictor: "Predictor"
) -> dict[str, Array]:
    """The SIMILARITY_FEATURES, on the host."""
    device, (observed, _) = spectra.device, spectra.matcher.ions(pairs)
    predicted = predict(spectra, pairs, predictor)
    alike = similarity(device, observed, predicted, pairs.upload(device)["offsets"])
    return dict(zip(SIMILARITY_FEATURES, device.download(alike).T, strict=True))
