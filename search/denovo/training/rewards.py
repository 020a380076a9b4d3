"""Fits the two networks that tell true cleavages from other sites."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from dmss.arrays import Array, row_cumsums, row_numbers
from search.denovo.alphabet import LETTER_NUMBER, Alphabet
from search.denovo.hypotheses import refine_totals
from search.denovo.learned.evidence import Evidence
from search.denovo.learned.network import Network
from search.denovo.learned.rewards import RewardModel
from search.denovo.learned.sites import Linker, Seeded, seed_sites
from search.denovo.learned.weights import FIRST_ROUND, SECOND_ROUND
from search.denovo.training.examples import Examples
from search.denovo.training.fitting import Perceptron, descend
from search.kernels.denovo.declarations import LETTERS
from search.kernels.device import Device

BATCH = 1024  # sites
SKEWED_PREFIX = 400.0  # Da; the letters of a sorted library are no evidence this near the start
NO_LETTER = -100  # what cross_entropy ignores
FALSE_SITES_KEPT = (0.1, 0.5)  # in the two rounds; the loss weighs them up again


@dataclass(frozen=True, eq=False)
class LabelledSites:
    features: Array
    is_true: Array
    letters: Array  # (sites, 2): before and after a true site


def fit_rewards(
    device: Device, sets: Sequence[Examples], epochs: int, rng: np.random.Generator
) -> RewardModel:
    first = _fit(
        list(_sites(device, sets, None, rng)), FIRST_ROUND, FALSE_SITES_KEPT[0], epochs, rng
    )
    linked = list(_sites(device, sets, first, rng))
    return RewardModel(first, _fit(linked, SECOND_ROUND, FALSE_SITES_KEPT[1], epochs, rng))


def _sites(
    device: Device, sets: Sequence[Examples], first: Network | None, rng: np.random.Generator
) -> Iterator[LabelledSites]:
    """The sites of the first round or, given its network, of the second."""
    for examples in sets:
        settings = examples.settings
        linker = Linker(device, Alphabet.of(settings.mod_rules), settings.fragment_tolerance)
        for chunk in examples.take(~examples.held_out).chunks():
            evidence, hypotheses = (
                Evidence(device, chunk.spectra, settings),
                chunk.true_hypotheses(),
            )
            totals = refine_totals(evidence.matcher, hypotheses)
            sites = seed_sites(evidence, hypotheses, totals)
            if first:
                sites = linker.link(sites, first(device, sites.features)[:, 0], totals).sites
            is_true, letters = _truth(device, sites, chunk)
            kept = is_true | (rng.random(len(is_true)) < FALSE_SITES_KEPT[first is not None])
            yield LabelledSites(device.download(sites.features)[kept], is_true[kept], letters[kept])


def _truth(device: Device, sites: Seeded, examples: Examples) -> tuple[Array, Array]:
    peptides = examples.peptides
    owners, masses, widths = map(device.download, (sites.owners, sites.masses, sites.widths))
    rows = row_numbers(peptides.offsets)
    prefixes = row_cumsums(peptides.residue_masses(), peptides.offsets)
    totals = prefixes[peptides.offsets[1:] - 1]
    # As prefix masses, with the peptides far apart on one axis.
    cleavages, places = prefixes + 1e5 * rows, totals[owners] - masses + 1e5 * owners
    residue = np.searchsorted(cleavages, places - widths).clip(max=len(rows) - 2)
    is_true = (abs(cleavages[residue] - places) <= widths) & (rows[residue + 1] == owners)
    letters = LETTER_NUMBER[peptides.letters[residue[:, None] + [0, 1]]].astype(np.int8)
    letters[~is_true | (examples.skewed_start & (prefixes[residue] < SKEWED_PREFIX))] = NO_LETTER
    return is_true, letters


def _fit(
    parts: list[LabelledSites],
    widths: tuple[int, ...],
    kept_share: float,
    epochs: int,
    rng: np.random.Generator,
) -> Network:
    order = rng.permutation(sum(len(part.is_true) for part in parts))
    features, is_true, letters = (
        torch.from_numpy(np.concatenate([getattr(part, name) for part in parts])[order])
        for name in ("features", "is_true", "letters")
    )
    network = Perceptron(*widths)
    # The network gives the odds of a letter against its plain frequency.
    known = letters[letters != NO_LETTER].long()
    frequencies = (torch.bincount(known, minlength=LETTERS) + 1).log().log_softmax(0)[:, None]

    def loss_of(batch: int) -> Tensor:
        rows = slice(batch * BATCH, (batch + 1) * BATCH)
        outputs, true = network(features[rows]), is_true[rows]
        logits = outputs[:, 0] - np.log(kept_share)
        loss = functional.binary_cross_entropy_with_logits(logits, true.float())
        if outputs.shape[1] == 1:
            return loss
        odds = outputs[true, 1:].unflatten(1, (2, LETTERS)).transpose(1, 2)
        named = functional.cross_entropy(
            odds + frequencies, letters[rows][true].long(), reduction="sum"
        )
        # The search adds these odds as they are, so they must normalise themselves.
        unnormalised: Tensor = (odds + frequencies).logsumexp(1).square().sum()
        return loss + 0.25 * (named + unnormalised) / BATCH

    descend(network.parameters(), loss_of, -(-len(order) // BATCH), epochs, rng, 8e-3, 0.02)
    return network.frozen()
