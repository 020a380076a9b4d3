"""How a candidate compares with all other peptides that the spectrum might be."""

import numpy as np

from dmss.arrays import Array, row_sums
from search.candidates.proposals import Proposals
from search.denovo.agreement import agreeing_residues
from search.denovo.answers import Answers, best_by_row
from search.denovo.learned.ranker import Scorer
from search.rescoring.candidates import Candidates

# In nats: what it takes to spell a residue, and what the precursor mass tells of a peptide.
RESIDUE_ENTROPY = 2.8
PRECURSOR_INFORMATION = 8.0


def network_features(
    proposals: Proposals,
    matched: Candidates,
    odds: Array,
    answers: Answers,
    is_open: Array,
    scorer: Scorer,
) -> dict[str, Array]:
    """`odds` are the peptides' homology, and `is_open` marks the spectra sequenced in earnest."""
    width = scorer.evidence.settings.fragment_tolerance.width(1000.0)
    scores = scorer.full(proposals.pairs).scores

    # Scores are log odds within a spectrum. The de novo answer's confidence says how much weight
    # all sequences have together, which turns them into probabilities.
    rivals = answers.take(is_open[answers.rows])
    everything = np.full(len(is_open), -np.inf)
    everything[rivals.rows] = scorer.full(rivals.pairs).scores - np.log(rivals.confidences + 1e-3)
    total = np.maximum(best_by_row(proposals.rows, scores), everything[proposals.rows])
    log_probability = np.minimum(scores - total, _most_probable(matched, width))

    answered = np.isin(proposals.rows, answers.rows)
    compared = proposals.peptides.take(answered)
    answer = answers.peptides.take(np.searchsorted(answers.rows, proposals.rows[answered]))
    agreement = np.zeros(len(proposals))
    agreed = row_sums(agreeing_residues(compared, answer, width), compared.offsets)
    agreement[answered] = agreed / compared.lengths
    features = {
        "full_score": scores + odds,
        "log_probability": log_probability,
        "evidence": log_probability + odds,
        "de_novo_agreement": agreement,
    }
    return {name: values.astype(np.float32) for name, values in features.items()}


def _most_probable(matched: Candidates, width: float) -> Array:
    """A few peaks cannot make a long peptide probable, even where de novo found nothing better."""
    per_ion = max(1.5, -np.log(max(width, 0.03)))
    ions = matched.features["matched_b"] + matched.features["matched_y"]
    bound: Array = (
        PRECURSOR_INFORMATION + per_ion * ions - RESIDUE_ENTROPY * matched.peptides.lengths
    )
    return bound
