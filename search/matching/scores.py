"""PSMs against their spectra: what the matched peaks say, without a prediction and with one."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dmss.arrays import Array
from dmss.chem.fragments import IonLayout
from search.kernels import device as devices
from search.kernels.batching import in_batches, with_all_memory
from search.kernels.matching import declarations as kernels
from search.matching.matcher import BYTES_PER_RESIDUE, similarity
from search.matching.preprocessed import PreprocessedSpectra, RankedPeaks
from search.psms import Psms


@dataclass(frozen=True)
class FragmentErrors:
    """How a run's fragments scatter around their calculated m/z, in tolerances."""

    drift: float = 0.0
    spread: float = 0.0  # 0 where it is not known


def with_match_features(psms: Psms, spectra: PreprocessedSpectra) -> Psms:
    """Adds `ions_seen`, and the features that need the peaks but no prediction."""
    device = spectra.device

    def match(span: slice) -> list[Array]:
        peptides = _arguments(psms.take(np.arange(span.start, span.stop)), device)
        summary = kernels.SUMMARISE_MATCHES(device, **spectra.unranked, **peptides)
        scores = kernels.SCORE_PEPTIDES(device, **spectra.arguments, **peptides)
        return list(device.download_all(*summary, *scores))

    parts = list(in_batches(device, psms.peptides.lengths * BYTES_PER_RESIDUE, match))
    summary, quick, binomial, seen = map(
        np.concatenate, zip(*parts or [match(slice(0, 0))], strict=True)
    )
    features = dict(zip(kernels.MATCH_FEATURES, summary.T, strict=True))
    features |= {"binomial_score": binomial, "quick_score": quick}
    return replace(psms, ions_seen=seen, features=psms.features | features)


def prediction_features(
    psms: Psms, spectra: PreprocessedSpectra, predicted: devices.Array, errors: FragmentErrors
) -> dict[str, Array]:
    """How like its (R, K) predicted ion array each PSM's spectrum is."""
    device = spectra.device
    observed, likelihood, log_scale = _weigh(psms, spectra, predicted, errors)
    alike = similarity(device, observed, predicted, psms.peptides.offsets)
    alike, likelihood, log_scale = device.download_all(alike, likelihood, log_scale)
    features = dict(zip(kernels.SIMILARITY_FEATURES, alike.T, strict=True))
    return features | {"full_score": likelihood, "log_abundance": log_scale}


def observed_ions(psms: Psms, spectra: PreprocessedSpectra, layout: IonLayout) -> Array:
    """The (R, K) ion array of the peaks, with -1 for an ion that could not be seen.

    A peak that fits several ions goes to the usually highest: y before b, 1+ before 2+.
    """
    has_loss = (layout.fixed_losses > 0) | layout.has_declared_loss
    usual = np.where(layout.is_y, 1.0, 0.6) * 0.5**layout.charges * np.where(has_loss, 0.1, 1.0)
    device, predicted = spectra.device, np.tile(usual, (len(psms.peptides.letters), 1))

    def match() -> Array:
        ions = device.upload(predicted, np.float32)
        return device.download(_weigh(psms, spectra, ions, FragmentErrors())[0])

    return with_all_memory(device, match)


def without_peptides(psms: Psms, spectra: PreprocessedSpectra) -> PreprocessedSpectra:
    """What remains of the spectra once PSM i has taken its peaks from spectrum i."""
    device, peaks = spectra.device, spectra.peaks

    def remove() -> Array:
        peptides = _arguments(psms, device) | {"losses": _losses(psms, device)}
        del peptides["rows"]
        return device.download(kernels.REMOVE_PEPTIDES(device, **spectra.unranked, **peptides)[0])

    intensity = peaks.intensity * (with_all_memory(device, remove) > 0)
    ranked = RankedPeaks.of(device, peaks.mz, intensity, peaks.offsets, spectra.tolerance)
    return replace(spectra, peaks=ranked)


def _weigh(
    psms: Psms, spectra: PreprocessedSpectra, predicted: devices.Array, errors: FragmentErrors
) -> tuple[devices.Array, ...]:
    device, layout = spectra.device, IonLayout.of(predicted)
    losses = np.where(layout.has_declared_loss, kernels.DECLARED_LOSS, layout.fixed_losses)
    return kernels.WEIGH_IONS(
        device,
        **spectra.arguments,
        **_arguments(psms, device),
        losses=_losses(psms, device),
        column_is_y=device.upload(layout.is_y),
        column_charge=device.upload(layout.charges, np.int32),
        column_loss=device.upload(losses, np.float32),
        columns=len(layout),
        predicted=predicted,
        **vars(errors),
    )


def _arguments(psms: Psms, device: devices.Device) -> dict[str, Any]:
    """A shift without a site is on the precursor alone, so no fragment carries it."""
    peptides = psms.peptides
    masses, placed = peptides.residue_masses(), psms.shift_site >= 0
    masses[peptides.offsets[:-1][placed] + psms.shift_site[placed]] += psms.mass_shift[placed]
    return {
        "masses": device.keep(masses),
        "offsets": device.keep(peptides.offsets),
        "rows": device.keep(psms.spectrum),
        "charges": device.keep(psms.charge),
    }


def _losses(psms: Psms, device: devices.Device) -> devices.Array:
    """(R,) Da: what each residue's modification declares."""
    peptides = psms.peptides
    declared = np.array([mod.loss if mod else 0.0 for mod in peptides.table], np.float32)
    losses = declared[peptides.mods]
    np.maximum.at(losses, peptides.offsets[:-1], declared[peptides.n_term])
    np.maximum.at(losses, peptides.offsets[1:] - 1, declared[peptides.c_term])
    return device.upload(losses)
