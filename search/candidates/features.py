"""The features that a search knows of a candidate, and another engine's hits would lack."""

import numpy as np

from dmss.arrays import Array, best_in_groups, row_sums
from search.candidates.proposals import Proposals
from search.denovo.agreement import agreeing_residues
from search.denovo.alphabet import variable_mods
from search.denovo.answers import Answers
from search.denovo.learned.ranker import Scorer
from search.denovo.settings import SequencingSettings
from search.matching.matcher import map_pairs
from search.rescoring.candidates import Candidates
from search.variants.homology import Homology

# In nats: what it takes to spell a residue, and what the precursor mass tells of a peptide.
RESIDUE_ENTROPY = 2.8
PRECURSOR_INFORMATION = 8.0


def database_features(
    proposals: Proposals, settings: SequencingSettings, homology: Homology, crowd: Array
) -> dict[str, Array]:
    """Of finalists. `crowd` is the number of peptides that fitted each spectrum's precursor."""
    peptides = proposals.peptides
    inner_cuts = settings.enzyme.cuts(peptides.letters, np.roll(peptides.letters, -1))
    inner_cuts[peptides.offsets[1:] - 1] = False
    return {
        "quick_score": proposals.quick_scores + homology.log_odds(proposals),
        "log_candidates": np.log1p(crowd[proposals.rows]),
        "missed_cleavages": row_sums(inner_cuts, peptides.offsets),
        "ends_off_site": homology.ends_off_site(proposals),
        "variable_mods": row_sums(variable_mods(peptides, settings.mod_rules), peptides.offsets),
    }


def network_features(
    proposals: Proposals,
    matched: Candidates,
    odds: Array,
    answers: Answers,
    is_open: Array,
    scorer: Scorer,
) -> dict[str, Array]:
    """How each peptide compares with all others that its spectrum might be.

    `odds` are the peptides' homology, and `is_open` marks the spectra sequenced in earnest.
    """
    width = scorer.evidence.settings.fragment_tolerance.width(1000.0)
    rivals = answers.take(is_open[answers.rows])
    both = proposals.pairs + rivals.pairs
    full = map_pairs(scorer.evidence.device, both, lambda pairs: scorer.full(pairs).scores)
    scores, rival_scores = np.split(full, [len(proposals)])

    # Scores are log odds within a spectrum. The de novo answer's confidence says how much weight
    # all sequences have together, which turns them into probabilities.
    everything = np.full(len(is_open), -np.inf)
    everything[rivals.rows] = rival_scores - np.log(rivals.confidences + 1e-3)
    total = np.maximum(best_in_groups(proposals.rows, scores), everything[proposals.rows])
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
