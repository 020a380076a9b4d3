"""How likely each explanation is before its fragments are seen, as learned from the run.

The terms are log probabilities in nats. Added to the log likelihood ratio of the fragments, they
give the log odds of a PSM against a spectrum that nothing explains, on one scale for every kind.
Nothing here tells a target from a decoy: what is learned of a protein holds for its decoy too.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from dmss.arrays import (
    Array,
    best_in_groups,
    count_up_to,
    mix_bits,
    offsets_from,
    row_numbers,
    row_sums,
    take_ranges,
)
from dmss.chem.masses import ISOBARIC_CODE
from search.candidates.candidates import Candidates
from search.candidates.decoys import keeps_compositions, partners
from search.candidates.sites import SiteMod, is_searched
from search.candidates.text import ProteinText
from search.confidence.sequence_odds import sequence_information
from search.modifications.names import SEARCHED_RATE, usual_rate
from search.psms import Kind, Psms
from search.variants.homology import non_enzymatic_termini, substitutions

# Orders of magnitude, from the confident hits of Orbitrap runs of tryptic digests.
RESIDUES_PER_PEPTIDE = 20  # of a proteome, for each peptide without a missed cleavage
MISSED_CLEAVAGE = np.log(0.25)
NON_ENZYMATIC = np.log(0.05 / 20)  # 5% of the peptides, in 20 times as many forms
ISOTOPE_ERROR = np.log(0.1)  # for each step
COISOLATED = np.log(0.2 / 2)  # a fifth of the spectra, over 2 m/z
UNNAMED_SHIFT = np.log(0.03 / 300)  # 3% of the spectra, over 300 m/z
SEEN_BEFORE = 2.0  # a peptide that the run has, against another of the same protein
SUBSTITUTION_RATE = 5e-5  # of the residues of a sample from the database's own species
_CHANCE_SUBSTITUTIONS = 5  # so many confident ones are allowed for before that rate rises
_HIGHEST_RATE = 0.9
_LETTER_HASHES = mix_bits(ISOBARIC_CODE.astype(np.uint64)).view(np.int64)


@dataclass(frozen=True, eq=False)
class Priors:
    text: ProteinText
    pairs: Array  # of each protein; see `partners`
    protein_odds: Array  # of each protein's residues, against those of the average one
    compositions: Array | None  # of the peptides seen; None if decoys would not share in that
    substitution_rate: float = SUBSTITUTION_RATE
    mod_rates: Mapping[SiteMod, float] = field(default_factory=dict)

    @classmethod
    def flat(cls, text: ProteinText) -> "Priors":
        is_fair = keeps_compositions(text.proteins, text.digestion.enzyme)
        seen = np.empty(0, np.int64) if is_fair else None
        return cls(text, partners(text.proteins), np.zeros(len(text.proteins)), seen)

    def with_features(self, psms: Psms) -> Psms:
        """What `of_form` needs to know of each peptide and the stretch under it."""
        peptides, letters = psms.peptides, self.text.proteins.text
        enzyme = self.text.digestion.enzyme
        inner_cuts = enzyme.cuts(peptides.letters, np.roll(peptides.letters, -1))
        inner_cuts[peptides.offsets[1:] - 1] = False
        changes, odds = substitutions(psms, letters)
        return psms.with_features(
            missed_cleavages=row_sums(inner_cuts, peptides.offsets),
            ends_off_site=non_enzymatic_termini(psms, letters, enzyme),
            variable_mods=np.bincount(self.text.sites(psms)[0].row, minlength=len(psms)),
            substitutions=changes,
            substitution_odds=odds,
            sequence_information=sequence_information(psms),
        )

    def of_form(self, psms: Psms) -> Array:
        """(N,) of the cleavage, the changes and the precursor, in an average protein."""
        features, (sites, site_mods) = psms.features, self.text.sites(psms)
        residues, enzyme = len(self.text.proteins.text) / 2, self.text.digestion.enzyme
        per_residue = 1 / RESIDUES_PER_PEPTIDE if enzyme.specific else 10
        log_prior: Array = (
            features["precursor_odds"]
            - np.log(residues * per_residue)
            + MISSED_CLEAVAGE * features["missed_cleavages"] * enzyme.specific
            + NON_ENZYMATIC * features["ends_off_site"] * (0.5 if enzyme.semi else 1)
            + ISOTOPE_ERROR * np.abs(psms.isotope_error)
            + COISOLATED * (psms.kind == Kind.COISOLATED)
            + (UNNAMED_SHIFT - features["log_length"]) * (psms.mass_shift != 0)
            + np.log(self.substitution_rate) * features["substitutions"]
            + features["substitution_odds"]
            + np.bincount(sites.row, np.log(self.rates(site_mods))[sites.number], len(psms))
        )
        return log_prior

    def of_stretch(self, psms: Psms) -> Array:
        """(N,) what its proteins, and having been seen, add to `of_form`."""
        odds = self.protein_odds[self.text.proteins.protein_at(psms.start)]
        owners = row_numbers(psms.proteins.offsets)  # none before the PSM has been located
        odds[owners] = best_in_groups(owners, self.protein_odds[psms.proteins.numbers])
        total: Array = odds + self._if_seen(psms.start, psms.peptides.lengths)
        return total

    def favoured(self, found: Candidates) -> Candidates:
        """With `of_stretch` added to the scores."""
        odds = self.protein_odds[self.text.proteins.protein_at(found.start)]
        return replace(found, score=found.score + odds + self._if_seen(found.start, found.length))

    def rates(self, site_mods: list[SiteMod]) -> Array:
        """The share of such sites that carry each modification."""
        asked = SEARCHED_RATE * is_searched(site_mods, self.text.mods.rules)
        known = [max(usual_rate(each), self.mod_rates.get(each, 0)) for each in site_mods]
        return np.maximum(asked, known)

    def learned(self, hits: Psms, with_modifications: bool) -> "Priors":
        """From confident hits, decoys included. Each peptide counts once."""
        hits = hits.take(np.unique(hits.peptides.hashes(), return_index=True)[1])
        changes = hits.features["substitutions"].sum() - _CHANCE_SUBSTITUTIONS
        plain = hits.take((hits.kind == Kind.DATABASE) & (hits.features["ends_off_site"] == 0))
        counts = self._counts(hits)
        seen = np.unique(self._compositions(plain.start, plain.peptides.lengths))
        return replace(
            self,
            protein_odds=self._protein_odds(counts, slice(None), counts),
            compositions=None if self.compositions is None else seen,
            substitution_rate=max(changes / max(len(hits.peptides.letters), 1), SUBSTITUTION_RATE),
            mod_rates=self._mod_rates(hits) if with_modifications else {},
        )

    def of_other_peptides(self, psms: Psms, hits: Psms) -> Array:
        """(N,) the odds of its likeliest protein, from the confident `hits` of other peptides."""
        hashes, first = np.unique(hits.peptides.letter_hashes(), return_index=True)
        counts, owners = self._counts(hits.take(first)), row_numbers(psms.proteins.offsets)
        own = np.isin(psms.peptides.letter_hashes(), hashes)[owners]
        numbers, odds = psms.proteins.numbers, np.zeros(len(psms))
        others = self._protein_odds(counts, numbers, (counts[numbers] - own).clip(0))
        odds[owners] = best_in_groups(owners, others)
        return odds

    def _counts(self, hits: Psms) -> Array:
        """Of each protein's pair. A lone hit of a later kind would only vouch for itself."""
        pairs = self.pairs[hits.proteins.numbers]
        is_plain = hits.kind[row_numbers(hits.proteins.offsets)] == Kind.DATABASE
        plain, later = (
            np.bincount(pairs[rows & (pairs >= 0)], minlength=len(self.pairs) + 1)
            for rows in (is_plain, ~is_plain)
        )
        counts: Array = (plain + (later - 1).clip(0))[self.pairs]  # a pair of -1 takes the last, 0
        return counts

    def _protein_odds(self, counts: Array, proteins: Array | slice, own: Array) -> Array:
        """For some proteins with `own` peptides each. The unseen get Good-Turing's share."""
        sizes, unseen = np.diff(self.text.proteins.offsets), np.count_nonzero(counts == 1) + 40
        odds: Array = np.log(
            (own * sizes.sum() / sizes[proteins] + unseen) / (counts.sum() + unseen)
        )
        return odds

    def _mod_rates(self, hits: Psms) -> dict[SiteMod, float]:
        """The first peptide with a modification counts for nothing, for the same reason."""
        sites, site_mods = self.text.sites(hits)
        letters = np.bincount(hits.peptides.letters, minlength=128)
        counts = np.bincount(sites.number, minlength=len(site_mods))
        places = [
            letters[ord(each.site)] if len(each.site) == 1 else len(hits) for each in site_mods
        ]
        rates = ((counts - 1) / np.add(places, 10)).clip(max=_HIGHEST_RATE)
        return dict(zip(site_mods, rates.tolist(), strict=True))

    def _if_seen(self, starts: Array, lengths: Array) -> Array | float:
        if self.compositions is None or not len(self.compositions):
            return 0.0
        own = self._compositions(starts, lengths)
        nearest = self.compositions[count_up_to(self.compositions, own) - 1]
        odds: Array = SEEN_BEFORE * (nearest == own)
        return odds

    def _compositions(self, starts: Array, lengths: Array) -> Array:
        letters = take_ranges(self.text.proteins.text, starts, lengths)
        return row_sums(_LETTER_HASHES.take(letters), offsets_from(lengths))
