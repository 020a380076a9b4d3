"""What is fitted to held-out peptides: the blend of the rankers, confidences, and I against L."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from dmss.arrays import Array, ranks_in_groups
from dmss.chem.batch import PeptideBatch
from dmss.prediction.predictor import Predictor
from search.denovo.agreement import agreeing_residues, same_peptides
from search.denovo.answers import shares
from search.denovo.confidence import peptide_confidences, peptide_terms, residue_terms, sigmoid
from search.denovo.hypotheses import hypotheses_of
from search.denovo.isoleucine import isoleucine_terms
from search.denovo.preprocessing import PreprocessedSpectra
from search.denovo.ranker import SHORTLIST_WITHOUT_DMSS, Ranking, Scored
from search.denovo.training.augmentation import augmented
from search.denovo.training.examples import CHUNK, Chunk, drawn
from search.denovo.weights import ISOLEUCINE_TERMS, Calibration, Weights
from search.kernels.device import Device

MOST_SPECTRA = 2200  # and as many copies; the regressions have only a few dozen weights
BLENDS = np.arange(0.05, 1.3, 0.05)  # the weights of a ranker that are tried
NEWTON_STEPS = 12
CALIBRATED_RANKS = 3  # whose residues are fitted


@dataclass(frozen=True, eq=False)
class Trial:
    """The top candidates of some held-out spectra."""

    scored: Scored
    truths: PeptideBatch  # one for each candidate

    @property
    def is_right(self) -> Array:
        return same_peptides(self.scored.pairs.peptides, self.truths)

    @property
    def ranks(self) -> Array:
        return ranks_in_groups(self.scored.pairs.rows, self.scored.scores)


def calibrate(
    device: Device, weights: Weights, predictor: Predictor, chunks: Sequence[Chunk], seed: int
) -> tuple[Weights, Array]:
    """Also counts, for each file, the spectra tried and those right without and with DMSS."""
    rng = np.random.default_rng(seed)
    held_out = [chunk for chunk in chunks if chunk.is_held_out]
    share = MOST_SPECTRA / sum(chunk.size * chunk.weight for chunk in held_out)
    tried = drawn([c._replace(weight=min(share * c.weight, 1)) for c in held_out], 1, rng)
    plain, full, letters = [], [], []
    for chunk in tried:
        original = chunk.load()
        for examples in (original, augmented(original, rng)):
            settings, calls = examples.settings, examples.settings.scoring.network_calls
            spectra = PreprocessedSpectra(device, examples.spectra, settings)
            ranking = Ranking(device, settings, weights)
            hypotheses = hypotheses_of(examples.spectra, settings)
            scored, features = ranking.top_candidates(
                spectra, hypotheses, calls or SHORTLIST_WITHOUT_DMSS
            )
            plain.append(Trial(scored, examples.peptides.take(scored.pairs.rows)))
            if calls:
                scored = ranking.reranked(spectra, scored, features, predictor)
            else:
                scored = replace(scored, parts=scored.parts.repeat(2, axis=1))
            full.append(replace(plain[-1], scored=scored))
        codes = original.peptides.letters
        if (codes == ord("I")).any():  # some labels write L for both
            terms = isoleucine_terms(spectra, predictor, examples.pairs, weights.prior)
            letters.append((terms, codes[np.isin(codes, list(b"IJL"))] == ord("I")))
    (without_dmss, plain), (with_dmss, full) = _fitted(plain), _fitted(full)
    isoleucine = _regress(letters) if letters else np.eye(ISOLEUCINE_TERMS)[0]
    counts = np.zeros((1 + max(chunk.file for chunk in chunks), 3), np.int64)
    for chunk, *trials in zip(tried, plain[::2], full[::2], strict=True):
        counts[chunk.file] += [chunk.size, *((t.is_right & (t.ranks == 0)).sum() for t in trials)]
    return Weights(weights.prior, weights.networks, without_dmss, with_dmss, isoleucine), counts


def _fitted(trials: Sequence[Trial]) -> tuple[Calibration, list[Trial]]:
    blend = _blend(trials)
    blended = [replace(trial, scored=trial.scored.blended(blend)) for trial in trials]
    found = [trial for trial in blended if len(trial.scored)]
    peptide = _regress(
        [(peptide_terms(t.scored)[t.ranks == 0], t.is_right[t.ranks == 0]) for t in found]
    )
    residues = []
    for trial in found:
        peptides = trial.scored.pairs.peptides
        terms = residue_terms(trial.scored, peptide_confidences(trial.scored, peptide))
        chosen = np.repeat(trial.ranks < CALIBRATED_RANKS, peptides.lengths)
        residues.append((terms[chosen], agreeing_residues(peptides, trial.truths)[chosen]))
    return Calibration(blend, peptide, _regress(residues)), blended


def _blend(trials: Sequence[Trial]) -> Array:
    """The weights under which the true sequences, where they were found, are likeliest."""
    rows = np.concatenate([n * CHUNK + trial.scored.pairs.rows for n, trial in enumerate(trials)])
    terms = np.concatenate([np.column_stack([t.scored.parts, t.scored.costs]) for t in trials])
    is_right, count = np.concatenate([trial.is_right for trial in trials]), terms.shape[1] - 1

    def likelihood(blend: Array) -> float:
        return float(np.log(shares(rows, terms @ np.append(blend, -1))[is_right] + 1e-12).sum())

    return max(map(np.array, product(BLENDS, repeat=count)), key=likelihood)


def _regress(cases: Sequence[tuple[Array, Array]]) -> Array:
    """Logistic regression on terms and outcomes, by Newton's method. A ridge keeps it finite."""
    x, y = (np.concatenate(column).astype(float) for column in zip(*cases, strict=True))
    weights, ridge = np.zeros(x.shape[1]), 0.5 * np.eye(x.shape[1])
    for _ in range(NEWTON_STEPS):
        p = sigmoid(x @ weights)
        weights += np.linalg.solve((x.T * p * (1 - p)) @ x + ridge, x.T @ (y - p) - ridge @ weights)
    return weights
