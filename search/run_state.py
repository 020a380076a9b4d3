"""What is known of a run between two stages of the search."""

from dataclasses import dataclass, field, replace

import numpy as np

from dmss.arrays import Array, best_in_groups
from dmss.io.spectra import SpectrumBatch
from search.candidates.candidates import is_top
from search.candidates.indexes import Indexes
from search.candidates.proteins import with_proteins
from search.candidates.text import ProteinText
from search.confidence.competition import LEARNING_FDR, choose, distinct, with_confidence
from search.confidence.priors import Priors
from search.denovo.sequencer import Sequencer
from search.matching.preprocessed import PreprocessedSpectra
from search.psms import FDR, Kind, Psms
from search.rescoring.features import with_features
from search.rescoring.learner import Competition
from search.rescoring.rescorer import QUICK_SCORES, Rescorer
from search.rescoring.run_model import RunModel
from search.settings import SearchSettings
from search.spectrum_store import SpectrumStore
from search.variants.recurring import as_modifications, recurring_substitutions

INITIAL_SCORES = ("combined_score", "full_score", *QUICK_SCORES)
# Candidates are predicted if their quick odds are within this many nats of their spectrum's best.
# Twice as many accepted about the same PSMs on the HEK293 and Jurkat runs.
CLOSE = 8.0
HOPELESS = -12.0  # nats; where even the best quick odds are lower, no other is predicted
DOUBTFUL_PEP = 0.02  # above it a spectrum goes on to the later stages; as LEARNING_FDR
ODD_PRECURSOR = 2.0  # a surprise of four spreads


@dataclass(frozen=True, eq=False)
class Run:
    settings: SearchSettings
    indexes: Indexes
    sequencer: Sequencer
    rescorer: Rescorer
    priors: Priors
    first_pass: Psms  # the best few at each stated precursor, until the first stage has had them
    had_decoys: bool  # in the first pass
    leftovers: Array  # rows of the spectra that the database does not explain beyond doubt
    candidates: Psms = field(default_factory=Psms.none)  # for the spectra's first peptides
    best: Psms = field(default_factory=Psms.none)  # the winners, by spectrum and then by rank
    sequences: Psms = field(default_factory=Psms.none)  # de novo, one for a spectrum at most
    notes: dict[str, list[str]] = field(default_factory=dict)  # for the report, by topic

    @classmethod
    def begin(
        cls,
        first_pass: Psms,
        store: SpectrumStore,
        indexes: Indexes,
        sequencer: Sequencer,
        model: RunModel,
        settings: SearchSettings,
    ) -> "Run":
        """Learn the mass errors and the model's conditions from the first pass, if it has hits."""
        proteins = indexes.text.proteins
        psms = replace(
            first_pass, is_decoy=proteins.is_decoy[proteins.protein_at(first_pass.start)]
        )
        rescorer = Rescorer.calibrated(
            psms, QUICK_SCORES, store, model, settings.precursors, settings.rescoring, settings.seed
        )
        passing = Competition(psms.spectrum, psms.is_decoy).confident(
            psms.feature("quick_score"), FDR / 4
        )
        leftovers = np.setdiff1d(np.arange(len(store.headers)), psms.spectrum[passing])
        priors, had_decoys = Priors.flat(indexes.text), bool(psms.is_decoy.any())
        return cls(settings, indexes, sequencer, rescorer, priors, psms, had_decoys, leftovers)

    @property
    def text(self) -> ProteinText:
        return self.indexes.text

    @property
    def headers(self) -> SpectrumBatch:
        return self.rescorer.store.headers

    def with_odd_precursor(self) -> Array:
        """Rows of the other spectra whose isotope error, say, may be a change of about 1 Da."""
        best = self.best
        is_odd = (best.isotope_error != 0) | (best.feature("precursor_surprise") > ODD_PRECURSOR)
        return np.setdiff1d(best.spectrum[is_odd | (best.kind != Kind.DATABASE)], self.leftovers)

    def fits(self, psms: Psms, spectra: PreprocessedSpectra) -> Array:
        """(N,) bool: does a peptide have the mass of its spectrum's precursor?"""
        mz = spectra.headers.precursor_mz[psms.spectrum]
        return self.settings.precursors.fit(psms.peptides.masses(), mz, psms.charge)

    def scored(
        self, psms: Psms, spectra: PreprocessedSpectra, most: int, least: Array | int = 1
    ) -> Psms:
        """For a stage: from `least` to `most` candidates of each spectrum, with all features.

        They are chosen by their quick odds, and only they are predicted.
        """
        if not len(psms):
            return psms
        if "quick_score" not in psms.features:
            psms = with_features(psms, spectra, self.settings.precursors)
        if psms.kind.any():
            self.rescorer.model.stop_warning()
            psms = psms.take(psms.features["matched_b"] + psms.features["matched_y"] > 0)
        psms = self.priors.with_features(self.rescorer.with_mass_errors(psms, spectra.headers))
        priors = self.priors.of_form(psms) + self.priors.of_stretch(psms)
        odds = psms.features["quick_score"] + priors
        limits = np.where(best_in_groups(psms.spectrum, odds) < HOPELESS, 1, most)
        kept = is_top(psms.spectrum, odds, limits, CLOSE, least)
        psms = self.rescorer.with_predictions(psms.take(kept), spectra)
        return psms.with_features(evidence=psms.feature("full_score") + priors[kept])

    def with_candidates(self, found: Psms) -> "Run":
        """Let what a stage found compete with all that came before."""
        is_sequence = found.start < 0
        sequences = Psms.concatenate([self.sequences, found.take(is_sequence)])
        run = replace(self, sequences=sequences, first_pass=Psms.none())
        if is_sequence.all():
            return run
        found = with_proteins(found.take(~is_sequence) if is_sequence.any() else found, self.text)
        if not len(found):
            return run
        return run._with_first(found) if found.rank[0] == 1 else run._with_further(found)

    def _with_first(self, found: Psms) -> "Run":
        candidates, notes = Psms.concatenate([self.candidates, found]), dict(self.notes)
        best = (
            self.best if len(self.best) else choose(replace(found, score=found.feature("evidence")))
        )
        anchors, priors = _confident(best, Psms.none()), replace(self.priors, mod_rates={})
        retention = self.rescorer.retention(candidates, anchors)
        notes["retention"] = retention.notes(len(np.unique(self.headers.file)))
        candidates = distinct(_with_odds(retention.added_to(candidates), priors))
        if (found.kind == Kind.DATABASE).any():
            candidates, notes["score"] = self._with_learned_scores(candidates, anchors)
        if (found.kind == Kind.VARIANT).any() and self.settings.is_on("mass_shifts"):
            hits = _confident(choose(candidates), candidates)
            if recurring := recurring_substitutions(hits, self.text.proteins.text):
                candidates = priors.with_features(
                    as_modifications(candidates, recurring, self.text)
                )
                candidates = distinct(_with_odds(candidates, priors))

        # Substitutions are learned first. A modification of the same mass would else take them.
        for with_modifications in (False, True, True):
            priors = priors.learned(_confident(choose(candidates), candidates), with_modifications)
            candidates = _with_odds(candidates, priors)
        best = with_confidence(choose(candidates), candidates)
        leftovers = self.leftovers if len(self.best) else self._leftovers(best)
        return replace(
            self, priors=priors, candidates=candidates, best=best, leftovers=leftovers, notes=notes
        )

    def _with_learned_scores(self, candidates: Psms, anchors: Psms) -> tuple[Psms, list[str]]:
        """For the database's. Their `evidence` is no feature, as a hit has a part in its own."""
        odds = self.priors.of_other_peptides(candidates, anchors)
        candidates = _with_odds(candidates.with_features(protein_odds=odds), self.priors)
        is_plain, scores = candidates.kind == Kind.DATABASE, candidates.score.copy()
        learned = self.rescorer.learn(candidates.take(is_plain), INITIAL_SCORES, ["evidence"])
        scores[is_plain] = learned.scores
        return replace(candidates, score=scores), learned.notes()

    def _with_further(self, found: Psms) -> "Run":
        retention = self.rescorer.retention(found, self.best.take(self.best.q_value <= FDR))
        found = retention.added_to(found)
        best = Psms.concatenate([self.best, choose(distinct(_with_odds(found, self.priors)))])
        best = best.take(np.lexsort((best.rank, best.spectrum)))
        return replace(self, best=with_confidence(best, self.candidates))

    def _leftovers(self, best: Psms) -> Array:
        """What seems a non-enzymatic end may be a modified one."""
        is_sure = (best.features["ends_off_site"] == 0) | self.settings.digestion.enzyme.semi
        is_sure &= best.pep <= DOUBTFUL_PEP
        return np.setdiff1d(np.arange(len(self.headers)), best.spectrum[is_sure])


def _confident(best: Psms, candidates: Psms) -> Psms:
    """Targets and decoys alike, so that what is learned from them favours neither."""
    return best.take(with_confidence(best, candidates).q_value <= LEARNING_FDR)


def _with_odds(psms: Psms, priors: Priors) -> Psms:
    odds = psms.feature("full_score") + psms.feature("retention_odds") + priors.of_form(psms)
    return psms.with_features(
        combined_score=odds + psms.feature("protein_odds"), evidence=odds + priors.of_stretch(psms)
    )
