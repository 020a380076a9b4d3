"""Features of whole candidates: a row of bytes for each residue, and a few numbers for each one."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from dmss.arrays import Array, take_rows
from search.denovo.beam import BeamSearch, Candidates
from search.denovo.predictions import predict
from search.denovo.preprocessing import PreprocessedSpectra
from search.kernels import device as devices
from search.kernels.denovo import declarations as kernels
from search.kernels.matching.declarations import SIMILARITY_FEATURES, SUMMARISE_MATCHES
from search.matching.matcher import Pairs, similarity

if TYPE_CHECKING:
    from dmss.prediction.predictor import Predictor


@dataclass(frozen=True, eq=False)
class Features:
    residues: devices.Array  # (R, columns) int8, as `ContextNetwork` takes them
    offsets: Array
    peptides: dict[str, Array]  # on the host

    def take(self, device: devices.Device, rows: Array) -> "Features":
        at, offsets = take_rows(self.offsets, rows)
        peptides = {name: column[rows] for name, column in self.peptides.items()}
        return Features(self.residues.take(device.upload(at), axis=0), offsets, peptides)

    def matrix(self, names: tuple[str, ...]) -> Array:
        return np.column_stack([self.peptides[name] for name in names])


def plain_features(
    spectra: PreprocessedSpectra, search: BeamSearch, candidates: Candidates, tokens: devices.Array
) -> Features:
    """What can be said without DMSS."""
    device, own, constants = spectra.device, candidates.hypotheses, search.constants
    ladders = {
        "masses": constants["token_masses"].take(tokens),
        "offsets": device.upload(candidates.offsets),
        "rows": device.upload(own.rows, np.int64),
        "charges": device.upload(own.charges, np.int32),
    }
    residues, numbers = kernels.DESCRIBE_RESIDUES(
        device,
        **spectra.arguments,
        **ladders,
        weights=spectra.weights,
        letters=constants["letters"].take(tokens),
        flags=constants["flags"].take(tokens),
        stated=device.upload(own.totals, np.float64),
        slacks=device.upload(own.slacks, np.float32),
        isotopes=device.upload(own.isotopes, np.int32),
        matches=SUMMARISE_MATCHES(device, **spectra.matcher.spectra, **ladders)[0],
        triples=constants["triples"],
    )
    # From 0 for an Orbitrap to nearly 2 for an ion trap.
    coarseness = np.log(max(spectra.settings.fragment_tolerance.width(500.0) / 0.012, 1)) / 2
    peptides = dict(zip(kernels.PEPTIDE_FEATURES, device.download(numbers).T, strict=True)) | {
        "log_probability": candidates.log_probabilities,
        "hypothesis_odds": candidates.hypothesis_odds,
        "coarseness": np.full(len(candidates), coarseness),
    }
    return Features(residues, candidates.offsets, peptides)


def with_prediction(
    spectra: PreprocessedSpectra, pairs: Pairs, plain: Features, predictor: "Predictor"
) -> Features:
    """Adds the comparison with the ion array that DMSS predicts."""
    device, (observed, _) = spectra.device, spectra.matcher.ions(pairs)
    predicted, offsets = predict(spectra, pairs, predictor), pairs.upload(device)["offsets"]
    (compared,) = kernels.DESCRIBE_PREDICTIONS(
        device,
        observed=observed,
        predicted=predicted,
        offsets=offsets,
        floors=device.upload(spectra.faintest[pairs.rows], np.float32),
    )
    alike = device.download(similarity(device, observed, predicted, offsets))
    peptides = plain.peptides | dict(zip(SIMILARITY_FEATURES, alike.T, strict=True))
    return replace(plain, residues=device.xp.hstack([plain.residues, compared]), peptides=peptides)
