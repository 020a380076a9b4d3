"""Candidates under the quick score: a local search, and the few that leave the device."""

from dataclasses import dataclass

import numpy as np

from dmss.columns import Columns
from search.denovo.candidates import unexpected_tokens
from search.denovo.learned.ranker import RARE_MOD, UNEXPECTED_END, Scored, Scorer, rare_mods
from search.denovo.reductions import standings
from search.denovo.rewriting import Rewriter
from search.denovo.sequences import Sequences, Speller, first_occurrences
from search.denovo.settings import SequencingSettings
from search.kernels.device import Array
from search.matching.matcher import Pairs

REWRITES = 3
SETTLED = 1.0  # a sequence with less doubt, in nats over its residues, is not rewritten
DOUBT = 4.0  # nats; on held-out spectra, asking DMSS about candidates further behind gains nothing
SHORTLIST_WITHOUT_DMSS = 24


@dataclass(frozen=True, eq=False)
class Contest(Columns):
    """All on the device."""

    sequences: Sequences
    scores: Array
    logits: Array  # (N, MAX_LENGTH) that a residue is right; infinite after the last


class Referee:
    def __init__(self, speller: Speller, settings: SequencingSettings) -> None:
        self._device, self.speller, self._settings = speller.device, speller, settings
        self.rewriter = Rewriter(speller, settings.fragment_tolerance)
        alphabet = speller.alphabet
        self._token_costs = speller.device.keep(
            UNEXPECTED_END * unexpected_tokens(settings.enzyme, alphabet)
            + RARE_MOD * rare_mods(alphabet.each_token(), settings.mod_rules)
        )

    def contest(self, scorer: Scorer, candidates: Sequences) -> Contest:
        """While a spectrum's best sequence is new and in doubt, its neighbours join in."""
        contest, first_new = self._scored(scorer, candidates), 0
        for _ in range(REWRITES):
            found = self._challengers(scorer, contest, first_new)
            if not len(found):
                break
            first_new = len(contest)
            contest = Contest.concatenate([contest, self._scored(scorer, found)])
        return contest

    def finalists(self, scorer: Scorer, contest: Contest) -> tuple[Pairs, Scored]:
        """The candidates still in doubt after the quick score, under the best score at hand."""
        settings = self._settings
        ranks, behind = standings(self._device, contest.sequences.rows, contest.scores)
        most = settings.scoring.network_calls if scorer.predictor else SHORTLIST_WITHOUT_DMSS
        chosen = ((behind < DOUBT) & (ranks < most)) | (ranks < settings.answers)
        pairs = self.speller.download(contest.sequences.take(chosen))
        return pairs, scorer.full(pairs) if scorer.predictor else scorer.quick(pairs)

    def _scored(self, scorer: Scorer, sequences: Sequences) -> Contest:
        speller = self.speller
        scores, logits = scorer.quick_on_device(speller.ladders(sequences))
        padded = self._device.xp.full(sequences.tokens.shape, np.inf, np.float32)
        padded[speller.in_use(sequences)] = logits
        return Contest(sequences, scores - speller.sums(sequences, self._token_costs), padded)

    def _challengers(self, scorer: Scorer, contest: Contest, first_new: int) -> Sequences:
        """The unseen neighbours, of the precursor's mass, of the leaders from `first_new` on."""
        device, xp, speller = self._device, self._device.xp, self.speller
        ranks, _ = standings(device, contest.sequences.rows, contest.scores)
        leaders = contest.take(first_new + xp.flatnonzero(ranks[first_new:] == 0))
        doubts = xp.logaddexp(0, -leaders.logits.astype(np.float64))
        unsettled = doubts.sum(1) > SETTLED
        found = self.rewriter.neighbours(leaders.sequences.take(unsettled), doubts[unsettled])
        totals = speller.sums(found, speller.token_masses)
        found = found.take(scorer.evidence.precursors.fit(totals, found.rows, found.charges))
        firsts = first_occurrences(device, Sequences.concatenate([contest.sequences, found]))
        return found.take(firsts[firsts >= len(contest)] - len(contest))
