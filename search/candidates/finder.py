"""A batch of spectra in, a few described candidates for each out. All that needs peaks is here."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from dmss.arrays import Array, best_in_groups, ranks_in_groups
from dmss.io.proteins import Proteins
from dmss.io.skipped import Skipped
from dmss.io.spectra import SpectrumBatch, charge_mask
from dmss.prediction.predictor import Predictor
from search.candidates.features import database_features, network_features
from search.candidates.findings import Findings
from search.candidates.proposals import Proposals
from search.candidates.selection import FINALISTS, explained_spectra, finalists
from search.candidates.settings import SearchSettings
from search.candidates.windows import ChargeStates, WindowSearcher
from search.denovo.answers import Answers
from search.denovo.learned.weights import Weights
from search.denovo.sequencer import Sequencer
from search.denovo.settings import MAX_CHARGE
from search.kernels.batching import with_all_memory
from search.kernels.device import Device
from search.matching.matcher import Matcher
from search.rescoring.candidates import describe, without_peaks
from search.tags.searcher import TagSearcher
from search.variants.homology import Homology
from search.variants.relatives import RelativeFinder

WINDOWS = 40  # of a spectrum pass the kernel's rough score,
WINDOW_GAP = 12.0  # unless they are this far behind and not among the first few


class CandidateFinder:
    """`proteins` are the targets and then the decoys. No step here can tell the two apart."""

    def __init__(
        self,
        proteins: Proteins,
        settings: SearchSettings,
        predictor: Predictor,
        weights: Weights,
        device: Device,
    ) -> None:
        self._proteins, self._settings, self._device = proteins, settings, device
        rules, precursors, sequencing = settings.mod_rules, settings.precursors, settings.sequencing
        self._windows = WindowSearcher(
            proteins, settings.digestion, rules, precursors, sequencing.fragment_tolerance, device
        )
        self._thorough = Sequencer(sequencing, predictor, device, weights)
        brief = replace(sequencing, answers=1, scoring=replace(sequencing.scoring, candidates=8))
        self._brief = Sequencer(brief, None, device, weights)
        tags = TagSearcher(proteins, settings.tags, device, "homology")
        self._homology = Homology(proteins.text, tags.model, settings.digestion.enzyme)
        self._relatives = RelativeFinder(tags, self._homology, rules, precursors)

    def find(
        self, spectra: SpectrumBatch, skipped: list[Skipped], on_progress: Callable[[int], object]
    ) -> Findings:
        settings, homology, proteins = self._settings, self._homology, self._proteins
        scorer = with_all_memory(self._device, partial(self._thorough.scorer, spectra))
        evidence, matcher, mz = scorer.evidence, scorer.evidence.matcher, spectra.precursor_mz
        enzymatic, crowd = self._in_precursor_window(spectra, matcher)
        enzymatic = finalists(enzymatic, scorer, homology)

        # Effort goes where the database falls short. The rest is sequenced just for comparison.
        is_open = ~explained_spectra(enzymatic, matcher, mz, settings.precursors)
        tags = self._thorough.answers_to(evidence, np.flatnonzero(is_open), on_progress)
        rest = self._brief.answers_to(evidence, np.flatnonzero(~is_open), on_progress)
        answers = _best_of(tags, rest)
        related = finalists(self._relatives.propose(tags, mz), scorer, homology)
        related = self._allowed(related)
        chosen = finalists(Proposals.concatenate([enzymatic, related]), scorer, homology)

        odds = homology.log_odds(chosen)
        own = database_features(chosen, settings.sequencing, homology, crowd)
        is_decoy = proteins.is_decoy[proteins.protein_at(chosen.starts)]
        candidates = describe(chosen.pairs, is_decoy, mz, matcher, settings.precursors, own)
        compared = network_features(chosen, candidates, odds, answers, is_open, scorer)
        return Findings(
            spectra=without_peaks(spectra),
            skipped=skipped + _without_candidates(spectra, chosen.rows),
            answers=answers,
            candidates=replace(candidates, network_features=compared),
            starts=chosen.starts,
            is_variant=homology.substitutions(chosen) > 0,
            left_out=self._windows.index.left_out,
        )

    def _in_precursor_window(
        self, spectra: SpectrumBatch, matcher: Matcher
    ) -> tuple[Proposals, Array]:
        settings = self._settings
        rows, charges = spectra.charge_states(settings.sequencing.default_charges)
        states = ChargeStates(rows, charges, spectra.precursor_mz[rows]).take(charges <= MAX_CHARGE)
        best, crowd = self._windows.search(matcher, states, WINDOWS)
        close = best.scores > best_in_groups(best.rows, best.scores) - WINDOW_GAP
        close |= ranks_in_groups(best.rows, best.scores) < FINALISTS
        places = (column[close] for column in (best.rows, best.charges, best.starts, best.lengths))
        forms = Proposals.of_windows(self._proteins.text, settings.mod_rules, *places)
        fits = settings.precursors.fit(
            forms.peptides.masses(), spectra.precursor_mz[forms.rows], forms.charges
        )
        return forms.take(fits), crowd

    def _allowed(self, related: Proposals) -> Proposals:
        digestion, lengths = self._settings.digestion, related.peptides.lengths
        related = related.take(
            (lengths >= digestion.min_length) & (lengths <= digestion.max_length)
        )
        related = self._relatives.at_home(related)
        allowed = self._homology.ends_off_site(related) < 2
        allowed &= self._settings.variants | (self._homology.substitutions(related) == 0)
        return related.take(allowed)


def _without_candidates(spectra: SpectrumBatch, rows: Array) -> list[Skipped]:
    too_high = (spectra.charges > 0) & (spectra.charges & charge_mask(range(MAX_CHARGE + 1)) == 0)
    reasons = ("no peptide fits the precursor mass", f"precursor charge above {MAX_CHARGE}")
    lacking = np.setdiff1d(np.arange(len(spectra)), rows).tolist()
    return [spectra.skip(row, reasons[int(too_high[row])]) for row in lacking]


def _best_of(*parts: Answers) -> Answers:
    answers = Answers.concatenate([part.take(part.ranks == 1) for part in parts])
    return answers.take(np.argsort(answers.rows))
