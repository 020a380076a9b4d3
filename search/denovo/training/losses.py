"""The networks as Lightning trains them. Each gives a loss for every spectrum of a batch."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from dmss.arrays import Array
from dmss.training.module import RowTraining
from dmss.training.optimisation import OptimiserSettings
from search.denovo.training.batches import Batch
from search.denovo.weights import Ranker
from search.kernels.denovo.declarations import LETTERS

LETTER_LOSS = 0.3  # the weight of naming the residues beside a site
RESIDUE_LOSS = 1.0  # and of telling a candidate's right residues from its wrong ones


class SpectrumTraining(RowTraining):
    """This one trains the site filter; the others are below."""

    def losses(self, batch: Batch) -> Tensor:
        return _by_spectrum(_surprise(self.network(batch.features), batch), batch)

    def errors(self, batch: Batch) -> Tensor:
        return self.losses(batch)


class SiteTraining(SpectrumTraining):
    frequencies: Tensor

    def __init__(self, network: nn.Module, optimisation: OptimiserSettings, singles: Array) -> None:
        super().__init__(network, optimisation)
        self.register_buffer("frequencies", torch.tensor(singles)[:, None], persistent=False)

    def losses(self, batch: Batch) -> Tensor:
        outputs = self.network(batch.features, batch.groups, batch.group_count).float()
        true = batch.targets[:, 0].nonzero()[:, 0]
        # The outputs are odds against a letter's plain frequency. The beam takes them as they
        # are, so they must normalise themselves.
        logits = outputs[true, 1:].unflatten(1, (2, LETTERS)).mT + self.frequencies
        named = functional.cross_entropy(logits, batch.targets[true, 1:].long(), reduction="none")
        letters = LETTER_LOSS * (named + 0.2 * logits.logsumexp(1).square()).sum(1)
        return _by_spectrum(_surprise(outputs[:, 0], batch).index_add(0, true, letters), batch)


class StepTraining(SpectrumTraining):
    """The loss is minus the log probability of the whole true path."""

    def losses(self, batch: Batch) -> Tensor:
        logits = self.network(batch.features).float()
        totals = _log_sums(logits, batch.groups, batch.group_count)
        return _by_spectrum(batch.targets[:, 0] * (totals[batch.groups] - logits), batch)


class RankerTraining(SpectrumTraining):
    """The ranker's `weights` are trained in units of `spreads`, one for each of its features."""

    network: Ranker
    spreads: Tensor

    def __init__(self, network: Ranker, optimisation: OptimiserSettings, spreads: Tensor) -> None:
        super().__init__(network, optimisation)
        self.register_buffer("spreads", spreads, persistent=False)

    def losses(self, batch: Batch) -> Tensor:
        outputs = self.network.network(batch.features, batch.groups, batch.group_count).float()
        targets, lists, features = candidate_terms(batch)
        wins, added, weights = targets.T
        scores = added + (features * (self.network.weights / self.spreads)).sum(1)
        scores = scores.index_add(0, batch.groups, outputs[:, 0])
        count = batch.spectrum_count
        lost = _log_sums(scores, lists, count) - _log_sums(scores - 1e4 * (1 - wins), lists, count)
        residues = _by_spectrum(_surprise(outputs[:, 1], batch), batch)
        residues = residues / batch.spectra.bincount(minlength=count)
        return (lost + RESIDUE_LOSS * residues) * lost.new_zeros(count).scatter(0, lists, weights)


def candidate_terms(batch: Batch) -> tuple[Tensor, Tensor, Tensor]:
    """Of each candidate: its terms, its list, and its features less those of the list's first."""
    numbers = torch.arange(batch.group_count, device=batch.groups.device)
    firsts = torch.searchsorted(batch.groups, numbers)
    targets, lists = batch.targets[firsts], batch.spectra[firsts]
    return targets[:, 1:4], lists, (targets - targets[torch.searchsorted(lists, lists)])[:, 4:]


def _surprise(logits: Tensor, batch: Batch) -> Tensor:
    truths = batch.targets[:, 0]
    return functional.binary_cross_entropy_with_logits(logits.float(), truths, reduction="none")


def _by_spectrum(losses: Tensor, batch: Batch) -> Tensor:
    return losses.new_zeros(batch.spectrum_count).index_add(0, batch.spectra, losses)


def _log_sums(logits: Tensor, groups: Tensor, count: int) -> Tensor:
    """log(sum(exp(logits))) of each group."""
    highest = logits.new_full((count,), -torch.inf).scatter_reduce(
        0, groups, logits.detach(), "amax"
    )
    return (
        highest
        + logits.new_zeros(count).index_add(0, groups, (logits - highest[groups]).exp()).log()
    )
