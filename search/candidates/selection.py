"""Cheap judgements that keep the costly steps for few peptides and few spectra."""

import numpy as np

from dmss.arrays import Array, ranks_in_groups
from dmss.chem.precursors import PrecursorRules
from search.candidates.proposals import Proposals
from search.denovo.answers import best_by_row
from search.denovo.learned.ranker import Scorer
from search.kernels.batching import in_batches
from search.kernels.matching.declarations import MATCH_FEATURES
from search.variants.homology import Homology

MOST_VARIANTS = 60  # of a spectrum are scored: those closest to the database
FINALISTS = 4  # of each kind go on to DMSS,
FINALIST_GAP = 8.0  # unless they are this many nats behind and not among the first two
# A database peptide with a peak at this share of its cleavages, and at this many, has no rival.
EXPLAINED_SHARE, EXPLAINED_CLEAVAGES = 0.8, 8
_BYTES_PER_RESIDUE = 500


def finalists(proposals: Proposals, scorer: Scorer, homology: Homology) -> Proposals:
    """The best of each kind for each spectrum, by the learned score that needs no network."""
    odds, is_variant = homology.log_odds(proposals), homology.substitutions(proposals) > 0
    groups = 2 * proposals.rows + is_variant
    # Of two places for one peptide the likelier stays; of equals the first, and so a target.
    kept = proposals.distinct(odds - 1e-12 * proposals.starts)
    kept = kept[~is_variant[kept] | (ranks_in_groups(groups[kept], odds[kept]) < MOST_VARIANTS)]
    proposals, groups = proposals.take(kept), groups[kept]

    scores = quick_scores(proposals, scorer) + odds[kept]
    ranks = ranks_in_groups(groups, scores)
    is_close = scores > best_by_row(groups, scores) - FINALIST_GAP
    kept = np.flatnonzero((ranks < 2) | (is_close & (ranks < FINALISTS)))
    return proposals.take(kept[np.lexsort((ranks[kept], groups[kept]))])


def quick_scores(proposals: Proposals, scorer: Scorer) -> Array:
    def work(span: slice) -> Array:
        return scorer.quick(proposals.pairs.take(np.arange(span.start, span.stop))).scores

    sizes = proposals.peptides.lengths * _BYTES_PER_RESIDUE
    return np.concatenate([[], *in_batches(scorer.evidence.device, sizes, work)])


def explained_spectra(enzymatic: Proposals, scorer: Scorer, precursors: PrecursorRules) -> Array:
    """A mask of the spectra that one of these peptides explains beyond doubt."""
    matcher, spectra, peptides = (
        scorer.evidence.matcher,
        scorer.evidence.spectra,
        enzymatic.peptides,
    )
    summary = matcher.device.download(matcher.summary(enzymatic.pairs))
    share = summary[:, MATCH_FEATURES.index("coverage")]
    cleavages = np.rint(share * (peptides.lengths - 1))
    mz = spectra.precursor_mz[enzymatic.rows]
    # An isotope error may well be a substitution of about 1 Da.
    isotopes, _ = precursors.errors(peptides.masses(), mz, enzymatic.charges)
    explains = (share >= EXPLAINED_SHARE) & (cleavages >= EXPLAINED_CLEAVAGES) & (isotopes == 0)
    return np.isin(np.arange(len(spectra)), enzymatic.rows[explains])
