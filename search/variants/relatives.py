"""From de novo answers, through SPIDER, to peptides that are in the database or close to it."""

from dataclasses import replace

import numpy as np

from dmss.arrays import Array, ranges, take_rows
from dmss.chem.precursors import PrecursorRules
from dmss.chem.rules import ModRules
from search.candidates.proposals import Proposals
from search.database import locate
from search.denovo.answers import Answers
from search.denovo.settings import MAX_LENGTH
from search.tags.matches import Matches
from search.tags.searcher import TagSearcher
from search.variants.edits import substituted
from search.variants.homology import Homology

TAGS = 2  # of a spectrum's answers are searched
HITS = 5  # of each tag are followed up
WORST_E_VALUE = 300.0
LIKELY_ODDS = -2.7  # nats; substitutions that are rarer come only one at a time
LEAST_IDENTITY = 0.6


class RelativeFinder:
    def __init__(
        self, tags: TagSearcher, homology: Homology, rules: ModRules, precursors: PrecursorRules
    ) -> None:
        self._tags, self._homology = tags, homology
        self._rules, self._precursors = rules, precursors

    def propose(self, answers: Answers, precursor_mz: Array) -> Proposals:
        """Peptides that fit their precursor, each over the window that it resembles."""
        asked = np.flatnonzero(answers.ranks <= TAGS)
        residues, _ = take_rows(answers.peptides.offsets, asked)
        matches = self._tags.search(
            answers.peptides.take(asked),
            answers.residue_confidences[residues],
            hits=HITS,
            distinct=True,
        )
        matches = matches.take(matches.e_value <= WORST_E_VALUE)
        answer = asked[matches.query]
        rows, charges = answers.rows[answer], answers.charges[answer]
        found = Proposals.concatenate(
            [
                Proposals(matches.peptides, rows, charges, matches.start),
                self._answers_in_place(answers, rows, matches),
                self._edited_windows(matches, rows, charges, precursor_mz),
            ]
        )
        found = found.take(self._is_sound(found, precursor_mz))
        return self._homology.settle_leucines(found)

    def at_home(self, found: Proposals) -> Proposals:
        """A peptide that the database has, wherever that is, is no variant: move it there."""
        offsets, positions = locate(found.peptides, self._homology.text)
        moved = (np.diff(offsets) > 0) & (self._homology.substitutions(found) > 0)
        starts = found.starts.copy()
        starts[moved] = positions[offsets[:-1][moved]]
        return self._homology.settle_leucines(replace(found, starts=starts))

    @staticmethod
    def _answers_in_place(answers: Answers, rows: Array, matches: Matches) -> Proposals:
        """Every answer for a spectrum, laid over each of its hits from the left and the right."""
        first = np.searchsorted(answers.rows, rows)
        counts = np.searchsorted(answers.rows, rows, side="right") - first
        chosen = np.tile(ranges(first, counts), 2)
        peptides = answers.peptides.take(chosen)
        starts = np.repeat(np.concatenate([matches.start, matches.end]), np.tile(counts, 2))
        starts[counts.sum() :] -= peptides.lengths[counts.sum() :]
        return Proposals(peptides, answers.rows[chosen], answers.charges[chosen], starts)

    def _edited_windows(
        self, matches: Matches, rows: Array, charges: Array, precursor_mz: Array
    ) -> Proposals:
        """The windows as they are, and with the substitutions that their mass calls for."""
        lengths = matches.end - matches.start
        places = np.column_stack([rows, charges, matches.start, lengths])
        _, first = np.unique(places, axis=0, return_index=True)
        forms = Proposals.of_windows(self._homology.text, self._rules, *places[first].T)
        # The tag has already settled which isotope peak was picked.
        mz = precursor_mz[rows]
        _, errors = self._precursors.errors(matches.tags.masses(), mz, charges)
        wanted = np.zeros((len(precursor_mz), charges.max(initial=0) + 1))
        wanted[rows[::-1], charges[::-1]] = (matches.tags.masses() + errors)[::-1]
        masses = wanted[forms.rows, forms.charges]
        widths = self._precursors.precursor_tolerance.width(masses)
        may_pair = self._homology.letter_odds >= LIKELY_ODDS
        edited = substituted(forms, masses - forms.peptides.masses(), widths, self._rules, may_pair)
        return Proposals.concatenate([forms, edited])

    def _is_sound(self, found: Proposals, precursor_mz: Array) -> Array:
        peptides, text = found.peptides, self._homology.text
        sound = self._precursors.fit(peptides.masses(), precursor_mz[found.rows], found.charges)
        sound &= (peptides.lengths > 1) & (peptides.lengths <= MAX_LENGTH)
        sound &= (found.starts >= 0) & (found.starts + peptides.lengths <= len(text))
        sound &= ~replace(peptides, mods=np.zeros_like(peptides.mods)).has_unknown_residue()
        inside = found.take(sound)
        changed = self._homology.substitutions(inside) / inside.peptides.lengths
        sound[sound] = (changed <= 1 - LEAST_IDENTITY) & ~inside.windows(text).has_unknown_residue()
        return sound
