"""A batch of spectra in, a few described candidates for each out. All that needs peaks is here."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dmss.arrays import Array, ranks_in_groups, row_sums
from dmss.io.proteins import Proteins
from dmss.io.skipped import Skipped
from dmss.io.spectra import SpectrumBatch
from dmss.prediction.predictor import Predictor
from search.candidates.comparison import network_features
from search.candidates.findings import Findings
from search.candidates.proposals import Proposals
from search.candidates.settings import SearchSettings
from search.candidates.windows import WindowSearcher
from search.denovo.alphabet import variable_mods
from search.denovo.answers import Answers, best_by_row
from search.denovo.learned.ranker import Scorer
from search.denovo.learned.weights import Weights
from search.denovo.sequencer import Sequencer
from search.denovo.settings import MAX_CHARGE
from search.kernels.device import Device
from search.kernels.matching.declarations import MATCH_FEATURES
from search.rescoring.candidates import Candidates, describe, without_peaks
from search.tags.searcher import TagSearcher
from search.variants.homology import Homology
from search.variants.relatives import RelativeFinder

WINDOWS = 16  # of a spectrum pass the kernel's rough score,
WINDOW_GAP = 12.0  # unless they are this far behind and not among the first few
RELATIVES = 60  # of a spectrum, the closest to the database, get the learned score
FINALISTS = 4  # of each kind go on to DMSS,
FINALIST_GAP = 8.0  # unless they are this many nats behind and not among the first two
# A database peptide with a peak at this share of its cleavages, and at this many, has no rival.
EXPLAINED_SHARE, EXPLAINED_CLEAVAGES = 0.8, 8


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
        self._proteins, self._settings = proteins, settings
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
        scorer = self._thorough.scorer(spectra)
        enzymatic, crowd = self._in_precursor_window(spectra, scorer)
        enzymatic = self._finalists(enzymatic, scorer)

        # Effort goes where the database falls short. The rest is sequenced just for comparison.
        is_open = ~self._explained(enzymatic, spectra, scorer)
        doubtful = _sequence(self._thorough, spectra, is_open, on_progress)
        answers = Answers.concatenate(
            [doubtful, _sequence(self._brief, spectra, ~is_open, on_progress)]
        )
        answers = answers.take(np.flatnonzero(answers.ranks == 1))
        answers = answers.take(np.argsort(answers.rows))
        related = self._finalists(
            self._relatives.propose(doubtful, spectra.precursor_mz), scorer, RELATIVES
        )
        related = self._allowed(self._relatives.at_home(related))
        proposals = self._finalists(Proposals.concatenate([enzymatic, related]), scorer)

        candidates = self._describe(proposals, spectra, scorer, answers, is_open, crowd)
        log_odds = candidates.network_features["log_probability"] + self._homology.log_odds(
            proposals
        )
        is_variant = self._homology.substitutions(proposals) > 0
        skipped = skipped + self._without_candidates(spectra, proposals.rows)
        return Findings(
            without_peaks(spectra),
            skipped,
            answers,
            candidates,
            proposals.starts,
            is_variant,
            log_odds,
            self._windows.index.left_out,
        )

    def _in_precursor_window(
        self, spectra: SpectrumBatch, scorer: Scorer
    ) -> tuple[Proposals, Array]:
        settings = self._settings
        rows, charges = spectra.charge_states(settings.sequencing.default_charges)
        rows, charges = rows[charges <= MAX_CHARGE], charges[charges <= MAX_CHARGE]
        best, crowd = self._windows.search(
            scorer.evidence.peaks, spectra.precursor_mz, rows, charges, WINDOWS
        )
        close = best.scores > best_by_row(best.rows, best.scores) - WINDOW_GAP
        close |= ranks_in_groups(best.rows, best.scores) < FINALISTS
        places = (column[close] for column in (best.rows, best.charges, best.starts, best.lengths))
        forms = Proposals.of_windows(self._proteins.text, settings.mod_rules, *places)
        fits = settings.precursors.fit(
            forms.peptides.masses(), spectra.precursor_mz[forms.rows], forms.charges
        )
        return forms.take(fits), crowd

    def _allowed(self, related: Proposals) -> Proposals:
        digestion, lengths = self._settings.digestion, related.peptides.lengths
        allowed = (lengths >= digestion.min_length) & (lengths <= digestion.max_length)
        allowed &= self._homology.ends_off_site(related) < 2
        return related.take(
            allowed & (self._settings.variants | (self._homology.substitutions(related) == 0))
        )

    def _finalists(self, proposals: Proposals, scorer: Scorer, most: int = 10_000) -> Proposals:
        """The best of each kind for each spectrum, by the learned score that needs no network."""
        odds = self._homology.log_odds(proposals)
        # Of two places for one peptide the likelier stays; of equals the first, so a target.
        distinct = proposals.distinct(odds - 1e-12 * proposals.starts)
        distinct = distinct[ranks_in_groups(proposals.rows[distinct], odds[distinct]) < most]
        proposals, odds = proposals.take(distinct), odds[distinct]
        groups = 2 * proposals.rows + (self._homology.substitutions(proposals) > 0)
        scores = scorer.quick(proposals.pairs).scores + odds
        ranks = ranks_in_groups(groups, scores)
        close = scores > best_by_row(groups, scores) - FINALIST_GAP
        kept = np.flatnonzero((ranks < 2) | (close & (ranks < FINALISTS)))
        return proposals.take(kept[np.lexsort((ranks[kept], groups[kept]))])

    def _explained(self, enzymatic: Proposals, spectra: SpectrumBatch, scorer: Scorer) -> Array:
        matcher, peptides = scorer.evidence.matcher, enzymatic.peptides
        summary = matcher.device.download(matcher.summary(enzymatic.pairs))
        share = summary[:, MATCH_FEATURES.index("coverage")]
        full = (share >= EXPLAINED_SHARE) & (
            share * (peptides.lengths - 1) >= EXPLAINED_CLEAVAGES - 0.5
        )
        # An isotope error may well be a substitution of about 1 Da.
        mz = spectra.precursor_mz[enzymatic.rows]
        isotopes, _ = self._settings.precursors.errors(peptides.masses(), mz, enzymatic.charges)
        return np.isin(np.arange(len(spectra)), enzymatic.rows[full & (isotopes == 0)])

    def _describe(
        self,
        proposals: Proposals,
        spectra: SpectrumBatch,
        scorer: Scorer,
        answers: Answers,
        is_open: Array,
        crowd: Array,
    ) -> Candidates:
        settings, peptides, rows = self._settings, proposals.peptides, proposals.rows
        odds = self._homology.log_odds(proposals)
        inner_cuts = np.zeros(len(peptides.letters), bool)
        inner_cuts[:-1] = settings.digestion.enzyme.cuts(
            peptides.letters[:-1], peptides.letters[1:]
        )
        inner_cuts[peptides.offsets[1:] - 1] = False
        own = {
            "quick_score": scorer.quick(proposals.pairs).scores + odds,
            "log_candidates": np.log1p(crowd[rows]),
            "missed_cleavages": row_sums(inner_cuts, peptides.offsets),
            "ends_off_site": self._homology.ends_off_site(proposals),
            "variable_mods": row_sums(
                variable_mods(peptides, settings.mod_rules), peptides.offsets
            ),
        }
        is_decoy = self._proteins.is_decoy[self._proteins.protein_at(proposals.starts)]
        matcher = scorer.evidence.matcher
        candidates = describe(
            proposals.pairs, is_decoy, spectra.precursor_mz, matcher, settings.precursors, own
        )
        return replace(
            candidates,
            network_features=network_features(
                proposals, candidates, odds, answers, is_open, scorer
            ),
        )

    def _without_candidates(self, spectra: SpectrumBatch, rows: Array) -> list[Skipped]:
        too_high = (spectra.charges > 0) & (spectra.charges & (2 << MAX_CHARGE) - 1 == 0)
        reasons = ("no peptide fits the precursor mass", f"precursor charge above {MAX_CHARGE}")
        lacking = np.setdiff1d(np.arange(len(spectra)), rows).tolist()
        return [spectra.skip(row, reasons[int(too_high[row])]) for row in lacking]


def _sequence(
    sequencer: Sequencer,
    spectra: SpectrumBatch,
    wanted: Array,
    on_progress: Callable[[int], object],
) -> Answers:
    rows = np.flatnonzero(wanted)
    return sequencer.sequence(spectra.take(rows), on_progress).answers.of_rows(rows)
