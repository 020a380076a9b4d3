"""The order of training. Each network learns from the mistakes of those before it."""

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import nn

from dmss.arrays import Array
from dmss.prediction.predictor import Predictor
from dmss.training.fit import Session
from dmss.training.optimisation import OptimiserSettings
from search.denovo.training import losses
from search.denovo.training.batches import RowData
from search.denovo.training.examples import Chunk
from search.denovo.training.targets import Targets
from search.denovo.weights import Networks, Ranker, Size, Weights

# The share of an epoch's spectra that each network sees. The small ones soon stop improving, and
# the reranker starts as a copy of the ranker.
SHARES = {"site_filter": 0.06, "sites": 1.0, "steps": 0.5, "ranker": 0.8, "reranker": 0.3}
FIRST_NETWORK = {"rewards": 0, "steps": 2, "ranker": 3, "reranker": 4, "calibration": 5}
LISTS_PER_SPECTRUM = {"ranker": 0.5, "reranker": 0.5}  # most lists that are in no doubt are skipped


@dataclass(frozen=True)
class Recipe:
    first_stage: str
    fine_tune: bool
    asks_dmss: bool  # if not, the reranker is left a copy of the ranker
    site_network: Size
    ranker_network: Size
    simulated: float
    reuse: int
    optimisation: OptimiserSettings

    def train(
        self, start: Weights, predictor: Predictor, chunks: Sequence[Chunk], session: Session
    ) -> Weights:
        """Runs on every rank. The networks before `first_stage` are those of `start`."""
        run, weights = session.run, start
        torch.manual_seed(run.seed)
        untrained = Networks(self.site_network, self.ranker_network, self.ranker_network)
        for number, name in list(enumerate(SHARES))[FIRST_NETWORK[self.first_stage] :]:
            networks = deepcopy(weights.networks)  # the data needs them on the CPU
            if name == "reranker" and not (self.fine_tune and self.asks_dmss):
                networks.reranker = networks.ranker.with_predictions()
            elif not self.fine_tune:
                setattr(networks, name, getattr(untrained, name))
            if name != "reranker" or self.asks_dmss:
                targets = Targets(name, weights, predictor, self.simulated)
                size = round(self.optimisation.batch_size / LISTS_PER_SPECTRUM.get(name, 1))
                workers, seed = run.hardware.loader_workers, (run.seed, number)
                deals = 1 if name == "sites" else self.reuse  # its rows cost little to make
                data = RowData(chunks, targets, SHARES[name], deals, size, workers, seed)
                self._fit(session, name, getattr(networks, name), data, start.prior.singles)
            # Until it is calibrated, a ranker's scores are log odds as they are.
            plain = replace(weights.without_dmss, blend=np.ones(1))
            weights = replace(weights, networks=networks, without_dmss=plain)
        return weights

    def _fit(
        self, session: Session, name: str, network: nn.Module, data: RowData, singles: Array
    ) -> None:
        if not isinstance(network, Ranker):
            kind = losses.StepTraining if name == "steps" else losses.SpectrumTraining
            module = kind(network, self.optimisation)
            if name == "sites":
                module = losses.SiteTraining(network, self.optimisation, singles)
            session.fit(module, data, name)
            return
        # Only differences within a list matter, so they set the scale of a feature.
        differences = [losses.candidate_terms(batch)[2] for batch in data.validation_stream()]
        floor = torch.ones(1, len(network.weights))  # for a feature that never differs
        spreads = torch.cat([*differences, floor]).std(0).nan_to_num(1)
        network.weights.data *= spreads
        session.fit(losses.RankerTraining(network, self.optimisation, spreads), data, name)
        network.weights.data /= spreads
