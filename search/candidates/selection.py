"""Cheap judgements that keep the costly steps for few peptides and few spectra."""

from dataclasses import replace

import numpy as np

from dmss.arrays import Array, best_in_groups, ranks_in_groups
from dmss.chem.precursors import PrecursorRules
from search.candidates.proposals import Proposals
from search.denovo.learned.ranker import Scorer
from search.kernels.matching.declarations import MATCH_FEATURES
from search.matching.matcher import Matcher, map_pairs
from search.variants.homology import Homology

MOST_VARIANTS = 60  # of a spectrum are scored: those closest to the database
FINALISTS = 4  # of each kind go on to DMSS,
FINALIST_GAP = 8.0  # unless they are this many nats behind and not among the first two
# A database peptide with a peak at this share of its cleavages, and at this many, has no rival.
EXPLAINED_SHARE, EXPLAINED_CLEAVAGES = 0.8, 8


def finalists(proposals: Proposals, scorer: Scorer, homology: Homology) -> Proposals:
    """The best of each kind, spectrum by spectrum, under the learned score that needs no DMSS.

    They keep their quick scores, for the next round.
    """
    odds, is_variant = homology.log_odds(proposals), homology.substitutions(proposals) > 0
    groups = 2 * proposals.rows + is_variant
    # Of two places for one peptide the likelier stays; of equals the first, and so a target.
    kept = proposals.distinct(odds - 1e-12 * proposals.starts)
    kept = kept[~is_variant[kept] | (ranks_in_groups(groups[kept], odds[kept]) < MOST_VARIANTS)]
    proposals, groups = proposals.take(kept), groups[kept]

    quick = proposals.quick_scores
    if quick is None:
        quick = map_pairs(scorer.evidence.device, proposals.pairs, scorer.quick_scores)
    scores = quick + odds[kept]
    ranks = ranks_in_groups(groups, scores)
    is_close = scores > best_in_groups(groups, scores) - FINALIST_GAP
    kept = np.flatnonzero((ranks < 2) | (is_close & (ranks < FINALISTS)))
    kept = kept[np.lexsort((ranks[kept], groups[kept]))]
    return replace(proposals, quick_scores=quick).take(kept)


def explained_spectra(
    enzymatic: Proposals, matcher: Matcher, precursor_mz: Array, precursors: PrecursorRules
) -> Array:
    """A mask of the spectra that one of these peptides explains beyond doubt."""
    peptides, device, column = enzymatic.peptides, matcher.device, MATCH_FEATURES.index("coverage")
    share = map_pairs(
        device, enzymatic.pairs, lambda pairs: device.download(matcher.summary(pairs)[:, column])
    )
    cleavages = np.rint(share * (peptides.lengths - 1))
    # An isotope error may well be a substitution of about 1 Da.
    isotopes, _ = precursors.errors(
        peptides.masses(), precursor_mz[enzymatic.rows], enzymatic.charges
    )
    explains = (share >= EXPLAINED_SHARE) & (cleavages >= EXPLAINED_CLEAVAGES) & (isotopes == 0)
    return np.isin(np.arange(len(precursor_mz)), enzymatic.rows[explains])
