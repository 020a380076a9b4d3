"""Lists of a true sequence and its rivals, and a ranker fitted to put the truth first."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from dmss.arrays import Array, ranks_in_groups, row_numbers
from search.denovo.agreement import agreeing_residues, same_peptides
from search.denovo.candidates import unexpected_ends
from search.denovo.learned.description import Description
from search.denovo.learned.evidence import Evidence
from search.denovo.learned.ranker import Ranker
from search.denovo.rewriting import Rewriter
from search.denovo.settings import MAX_LENGTH
from search.denovo.training.examples import Examples
from search.denovo.training.fitting import Perceptron, descend
from search.kernels.device import Device
from search.kernels.matching.declarations import MATCH_FEATURES
from search.matching.matcher import Pairs

RATE, DECAY = 1e-2, 0.4
MOST_MISSING = 3
SKEWED_RESIDUES = 3
RESIDUE_LOSS = 1.0  # the weight of telling right residues from wrong ones
PARTS_IN_BATCH = 6
LISTS_IN_PART = 4  # a batch mixes parts, and so files and instruments


@dataclass(frozen=True, eq=False)
class Lists:
    """A few lists. Candidates share most of their residue rows, so each row is kept once."""

    distinct: Tensor  # (rows, features) int8
    residues: Tensor  # (R,) into `distinct`
    owners: Tensor  # (R,) the candidate of each residue
    is_right: Tensor  # (R,)
    features: Tensor  # (N, features)
    lists: Tensor  # (N,) ascending; the truth is the first of its list


def rivals(examples: Examples, candidates: Pairs) -> Pairs:
    """The wrong candidates, except those that would teach what holds only for the training data."""
    truths, peptides = examples.leucine_pairs.peptides.take(candidates.rows), candidates.peptides
    enzyme = examples.settings.enzyme
    fair = unexpected_ends(enzyme, peptides) == unexpected_ends(enzyme, truths)
    for place in range(SKEWED_RESIDUES if examples.skewed_start else 0):
        own, true = (
            p.letters.take(p.offsets[:-1] + place, mode="clip") for p in (peptides, truths)
        )
        fair &= own == true
    return candidates.take(fair & ~same_peptides(peptides, truths))


def decidable(examples: Examples, evidence: Evidence) -> Array:
    """(N,) bool: has the truth few enough cleavages without an ion that it could be sequenced?

    A ranker that is told to prefer the other truths learns to prefer sequences without evidence.
    """
    summary = evidence.device.download(evidence.matcher.summary(examples.pairs))
    missing = (1 - summary[:, MATCH_FEATURES.index("coverage")]) * (examples.peptides.lengths - 1)
    few: Array = missing.round() <= MOST_MISSING
    return few


def near_misses(examples: Examples, evidence: Evidence, wrong: Pairs, rewriter: Rewriter) -> Pairs:
    """Rivals such as the local search makes: neighbours of each truth, and of its first rival."""
    rows, firsts = np.unique(wrong.rows, return_index=True)
    seeds = examples.leucine_pairs.take(rows) + wrong.take(firsts)
    speller = rewriter.speller
    seeds = seeds.take(speller.alphabet.allows(seeds.peptides))
    highest = evidence.device.download(evidence.matcher.ions(seeds)[0]).max(1)
    after = np.log(np.where(highest < 0, 1, highest + 1e-3))
    doubts = np.zeros((len(seeds), MAX_LENGTH))
    doubts[np.arange(MAX_LENGTH) < seeds.peptides.lengths[:, None]] = -after - np.roll(after, 1)
    found = speller.download(rewriter.neighbours(speller.upload(seeds), doubts))
    mz = examples.spectra.precursor_mz[found.rows]
    fits = examples.settings.precursors.fit(found.peptides.masses(), mz, found.charges)
    return rivals(examples, found.take(fits))


def distinct(pairs: Pairs) -> Pairs:
    """Those that repeat no earlier pair. A training spectrum has only one charge."""
    _, firsts = np.unique(pairs.rows << 32 | pairs.peptides.identities(), return_index=True)
    return pairs.take(np.sort(firsts))


def with_truths(examples: Examples, wrong: Pairs) -> Pairs:
    """Each spectrum's truth, followed by its rivals; nothing for a spectrum without rivals."""
    pairs = examples.leucine_pairs.take(np.unique(wrong.rows)) + wrong
    return pairs.take(np.argsort(pairs.rows, kind="stable"))


def sample(pairs: Pairs, scores: Array, best: int, others: int, rng: np.random.Generator) -> Pairs:
    """Of each spectrum, the `best` by score and some `others` at random."""
    is_best = ranks_in_groups(pairs.rows, scores) < best
    return pairs.take(ranks_in_groups(pairs.rows, is_best + rng.random(len(pairs))) < best + others)


def pack(device: Device, examples: Examples, pairs: Pairs, description: Description) -> list[Lists]:
    rows, features = map(device.download, (description.residues, description.peptides))
    offsets = pairs.peptides.offsets
    is_right = agreeing_residues(pairs.peptides, examples.peptides.take(pairs.rows))
    _, starts, lists = np.unique(pairs.rows, return_index=True, return_inverse=True)
    bounds = [*starts[::LISTS_IN_PART], len(pairs)]
    parts = []
    for first, end in pairwise(bounds):
        span = slice(offsets[first], offsets[end])
        distinct, inverse = np.unique(rows[span].view(f"V{rows.shape[1]}"), return_inverse=True)
        arrays = (
            distinct.view(np.int8).reshape(len(distinct), -1),
            inverse.ravel().astype(np.int32),
            row_numbers(offsets[first : end + 1]).astype(np.int32),
            is_right[span],
            features[first:end],
            lists[first:end] - lists[first],
        )
        parts.append(Lists(*map(torch.from_numpy, arrays)))
    return parts


def fit_ranker(
    parts: Sequence[Lists], widths: tuple[int, ...], epochs: int, rng: np.random.Generator
) -> Ranker:
    shuffled = [parts[number] for number in rng.permutation(len(parts))]
    batches = [
        _joined(shuffled[at : at + PARTS_IN_BATCH]) for at in range(0, len(parts), PARTS_IN_BATCH)
    ]
    network = Perceptron(*widths)
    # Only differences within a list matter, so they set the scale of a feature.
    spread = (
        torch.cat([b.features - b.features[_truths(b)][b.lists] for b in batches]).std(0) + 1e-3
    )
    weights = nn.Parameter(torch.zeros(len(spread)))

    def loss_of(number: int) -> Tensor:
        batch = batches[number]
        outputs = network(batch.distinct).index_select(0, batch.residues)
        scores = (batch.features @ (weights / spread)).index_add(0, batch.owners, outputs[:, 0])
        behind = scores - scores[_truths(batch)][batch.lists]
        odds = torch.zeros(int(batch.lists[-1]) + 1).index_add(
            0, batch.lists, behind.clamp(max=30).exp()
        )
        residues = functional.binary_cross_entropy_with_logits(
            outputs[:, 1], batch.is_right.float()
        )
        return odds.log().mean() + RESIDUE_LOSS * residues

    descend([*network.parameters(), weights], loss_of, len(batches), epochs, rng, RATE, DECAY)
    return Ranker(network.frozen(), (weights / spread).detach().numpy())


def _truths(batch: Lists) -> Tensor:
    return torch.searchsorted(batch.lists, torch.arange(int(batch.lists[-1]) + 1))


def _joined(parts: Sequence[Lists]) -> Lists:
    def shifted(name: str, sizes: list[int]) -> Tensor:
        starts = np.cumsum([0, *sizes[:-1]]).tolist()
        return torch.cat([getattr(p, name) + start for p, start in zip(parts, starts, strict=True)])

    return Lists(
        distinct=torch.cat([part.distinct for part in parts]),
        residues=shifted("residues", [len(part.distinct) for part in parts]),
        owners=shifted("owners", [len(part.lists) for part in parts]),
        is_right=torch.cat([part.is_right for part in parts]),
        features=torch.cat([part.features for part in parts]),
        lists=shifted("lists", [int(part.lists[-1]) + 1 for part in parts]),
    )
