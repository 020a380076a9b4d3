"""Features and scores under what a run's confident hits teach, for `search` and `rescore` alike."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from dmss.arrays import Array
from dmss.chem.fragments import IonLayout
from dmss.chem.precursors import PrecursorRules
from dmss.io.spectra import SpectrumBatch
from dmss.qvalues import q_values, winners
from search.kernels.batching import in_batches
from search.kernels.matching.declarations import SIMILARITY_FEATURES
from search.matching.preprocessed import PreprocessedSpectra
from search.matching.scores import FragmentErrors, prediction_features
from search.psms import Kind, Psms
from search.rescoring.adaptation import RescoringSettings, adapt_to_run
from search.rescoring.calibration import ENOUGH_HITS, Errors
from search.rescoring.learner import Competition, Learned, learn_scores
from search.rescoring.retention import Retention, calibrate_retention, unknown_modifications
from search.rescoring.run_model import BYTES_PER_RESIDUE, RunModel
from search.spectrum_store import SpectrumStore

QUICK_SCORES = ("quick_score", "binomial_score", "hyperscore")  # each a score in its own right
INTENSITY_FEATURES = (
    *SIMILARITY_FEATURES,
    "full_score",
    "log_abundance",
    "combined_score",
    "evidence",
)
_MEASUREMENTS = ("drift", "predicted_irt")  # they count through their surprises
_PRECURSOR_RANGE = 700.0  # m/z over which the precursors of a run are spread
_TYPICAL_FRAGMENT = 700.0  # m/z
_SAMPLED_HITS = 200


@dataclass(frozen=True, eq=False)
class Rescorer:
    store: SpectrumStore
    model: RunModel
    precursors: PrecursorRules
    precursor_errors: Errors  # in tolerances
    drifts: Errors  # of the fragments, in ppm
    fragment_errors: FragmentErrors
    has_times: bool
    poorly_predicted: float  # the share of peptides that the quick score fits better
    seed: int
    note: str

    @classmethod
    def calibrated(
        cls,
        psms: Psms,
        initial_scores: tuple[str, ...],
        store: SpectrumStore,
        model: RunModel,
        precursors: PrecursorRules,
        settings: RescoringSettings,
        seed: int,
    ) -> "Rescorer":
        """From candidates with their `with_features`. They need hold no confident hit."""
        competition = Competition(psms.spectrum, psms.is_decoy)
        scores = psms.features[competition.best_of(psms.features, initial_scores)]
        hits = psms.take(competition.examples(scores, ENOUGH_HITS))
        headers, drifts = store.headers, hits.features["drift"]
        files = headers.file[hits.spectrum], int(headers.file.max()) + 1
        per_ppm = _TYPICAL_FRAGMENT / 1e6 / store.tolerance.width(_TYPICAL_FRAGMENT)
        model, note = adapt_to_run(model, hits, store, settings, seed)
        rescorer = cls(
            store=store,
            model=model,
            precursors=precursors,
            precursor_errors=Errors.fit(_precursor_errors(hits, precursors)[0], *files, 0.3),
            drifts=Errors.fit(drifts, *files, 0.3 / per_ppm),
            fragment_errors=_fragment_errors(drifts * per_ppm, hits.features["scatter"]),
            has_times=settings.retention_time and bool(np.isfinite(headers.retention_time).any()),
            poorly_predicted=0.0,
            seed=seed,
            note=note,
        )
        return replace(rescorer, poorly_predicted=rescorer._share_poorly_predicted(hits))

    def _share_poorly_predicted(self, hits: Psms) -> float:
        """One in twenty is expected, but a label or an instrument may be new to the model."""
        hits, count = hits.take(np.arange(0, len(hits), len(hits) // _SAMPLED_HITS + 1)), 0
        if len(hits):
            spectra = self.store.take(hits.spectrum)
            features = self.with_predictions(hits.of_spectra(spectra.rows), spectra).features
            count = int((features["quick_score"] > features["full_score"]).sum())
        return (count + 0.5) / (len(hits) + 10)

    def with_mass_errors(self, psms: Psms, headers: SpectrumBatch) -> Psms:
        """`precursor_odds` is the log density of a fitting precursor against that of any."""
        files = headers.file[psms.spectrum]
        errors, widths = _precursor_errors(psms, self.precursors)
        is_fitted = (psms.kind != Kind.COISOLATED) & (psms.mass_shift == 0)
        density = self.precursor_errors.log_density(errors, files) - np.log(widths / psms.charge)
        return psms.with_features(
            precursor_surprise=is_fitted * self.precursor_errors.surprise(errors, files),
            precursor_odds=is_fitted * density + np.log(_PRECURSOR_RANGE),
            drift_surprise=self.drifts.surprise(psms.features["drift"], files),
        )

    def with_predictions(self, psms: Psms, spectra: PreprocessedSpectra) -> Psms:
        """Adds the features of the networks."""

        def predict(span: slice) -> Psms:
            part = psms.take(np.arange(span.start, span.stop))
            ions = spectra.device.from_torch(self.model.ions(part, spectra.headers))
            features = prediction_features(part, spectra, ions, self.fragment_errors)
            if share := self.poorly_predicted:
                either = features["full_score"], part.features["quick_score"]
                features["full_score"] = np.logaddexp(
                    either[0] + np.log1p(-share), either[1] + np.log(share)
                )
            if self.has_times:
                features["predicted_irt"] = self.model.irt(part.peptides)
            return part.with_features(**features)

        sizes = psms.peptides.lengths * BYTES_PER_RESIDUE
        return Psms.concatenate(list(in_batches(spectra.device, sizes, predict)))

    def retention(self, psms: Psms, anchors: Psms) -> Retention:
        """The retention times of `psms`, calibrated on confident `anchors`."""
        if not self.has_times:
            return Retention.unknown(len(psms))
        headers, irt_model = self.store.headers, self.model.predictors[0].irt_model
        coverage = irt_model.description.coverage
        both = Psms.concatenate([_with_irt_alone(psms), _with_irt_alone(anchors)])
        is_anchor = np.arange(len(both)) >= len(psms)
        found = calibrate_retention(
            both.features["irt"],
            unknown_modifications(both.peptides, both.mass_shift != 0, is_anchor, coverage),
            headers.retention_time[both.spectrum],
            headers.file[both.spectrum],
            is_anchor,
        )
        return found.first(len(psms))

    def learn(self, psms: Psms, initial: tuple[str, ...], without: Iterable[str] = ()) -> Learned:
        """A score for PSMs of one kind, from all their features but those named."""
        unused = {*without, *_MEASUREMENTS}
        features = {name: values for name, values in psms.features.items() if name not in unused}
        initial = tuple(name for name in initial if name in features)
        competition = Competition(psms.spectrum * 4 + psms.rank, psms.is_decoy)
        return learn_scores(features, initial, competition, self.seed)

    def with_q_values_without_dmss(
        self, best: Psms, candidates: Psms, initial: tuple[str, ...]
    ) -> Psms:
        """What the database rows' spectra would get if no intensity were predicted."""
        scores = self.learn(candidates, initial, INTENSITY_FEATURES).scores
        rows = np.flatnonzero(best.kind == Kind.DATABASE)
        chosen = winners(candidates.spectrum, scores, candidates.is_decoy)
        chosen = chosen[np.searchsorted(candidates.spectrum[chosen], best.spectrum[rows])]
        is_decoy, q = candidates.is_decoy[chosen], np.full(len(best), np.nan)
        q[rows] = np.where(is_decoy, 1.0, q_values(scores[chosen], is_decoy))
        return replace(best, q_value_without_dmss=q)

    def mirrors(self, psms: Psms, rows: Array) -> tuple[SpectrumBatch, Array, IonLayout]:
        """For the report: the peaks and the predictions of some PSMs."""

        def predict(span: slice) -> Array:
            return self.model.ions(psms.take(rows[span]), self.store.headers).cpu().numpy()

        spectra, sizes = self.store.take(psms.spectrum[rows]), psms.peptides.lengths[rows]
        parts = list(in_batches(spectra.device, sizes * BYTES_PER_RESIDUE, predict))
        return spectra.with_peaks(), np.concatenate(parts), self.model.layout


def _with_irt_alone(psms: Psms) -> Psms:
    bare = Psms.of(psms.spectrum, psms.peptides, psms.charge, mass_shift=psms.mass_shift)
    return bare.with_features(irt=psms.feature("predicted_irt"))


def _precursor_errors(psms: Psms, precursors: PrecursorRules) -> tuple[Array, Array]:
    """The errors in tolerances, and those in Da."""
    masses = psms.precursor_mz * psms.charge
    widths = precursors.precursor_tolerance.width(masses)
    return psms.precursor_error_ppm * masses / 1e6 / widths, widths


def _fragment_errors(drifts: Array, scatters: Array) -> FragmentErrors:
    if len(drifts) < ENOUGH_HITS:
        return FragmentErrors()
    # A mean deviation is 0.8 of a standard one, and it is weighted to the ions that err least.
    spread = np.hypot(1.5 * np.median(scatters), np.subtract(*np.percentile(drifts, [84, 16])) / 2)
    return FragmentErrors(float(np.median(drifts)), max(float(spread), 0.05))
