"""A quick fine-tune in memory, for the confident spectra of a search. It needs no Lightning."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.model.architecture import MAX_CHARGE
from dmss.model.methods import METHOD_NAMES
from dmss.model.network import DMSS
from dmss.prediction.predictor import Predictor
from dmss.training.calibration import angles
from dmss.training.corpus import Chunk, Corpus, Role
from dmss.training.examples import Examples, MemorySource
from dmss.training.muon import adam_step
from dmss.training.objective import Objective
from dmss.training.optimisation import Optimisation
from dmss.training.split import held_out
from dmss.training.stream import BatchStream
from dmss.training.transfer import routed, specialised

QUICK = Optimisation(
    epochs=3,
    batch_size=32,
    loss="angle",
    optimizer="adam",
    learning_rate=0.002,
    schedule="trapezoid",
    weight_decay=0.0,
    max_gradient_norm=None,
)
MAX_SPECTRA = 4000
VALIDATION_SHARE = 0.15
MIN_HELD_OUT = 10


@dataclass(frozen=True)
class Adaptation:
    """The angles are means over held-out peptides; NaN if there were too few to judge by."""

    predictor: Predictor  # the given one itself, unless adapting helped
    angle_before: float
    angle_after: float


def adapt(
    predictor: Predictor,
    peptides: PeptideBatch,
    charges: Array,
    observed: Array,
    nce: Array | float | None = None,
    instrument: str | None = None,
    seed: int = 0,
    fragmentation: Array | int = 0,
    analyser: Array | int = 0,
) -> Adaptation:
    """Fits the intensity model to `observed`, an (R, 6) or (R, K) ion array on any scale.

    Give `nce` and `instrument` as they will be given for prediction. The network remembers a little
    of the peptides that it was adapted on, so score those with a predictor adapted on others.
    """
    stated = np.broadcast_to(np.nan if nce is None else nce, len(peptides))
    served = predictor.conditions(1, None, instrument)
    chosen = np.random.default_rng(seed).permutation(len(peptides))[:MAX_SPECTRA]
    examples = Examples.of_spectra(peptides, charges, stated, observed, fragmentation, analyser)
    examples = examples.take(chosen)
    usable = examples.take(np.flatnonzero(examples.faults() == ""))
    judged = usable.take(np.flatnonzero(held_out(usable.peptides, VALIDATION_SHARE)))
    if len(judged) < MIN_HELD_OUT:
        return Adaptation(predictor, np.nan, np.nan)
    source = MemorySource(Path("confident spectra"), usable)
    role = Role(method=METHOD_NAMES[served.methods[0]])
    corpus = Corpus.survey([(source, role)], [], VALIDATION_SHARE, range(1, MAX_CHARGE + 1))
    name = instrument or predictor.instruments[0]
    model = specialised(
        predictor.intensity_model, corpus, int(served.instruments[0]), name, thaw=False
    )
    for network, chunks in zip(model.networks, routed(model, corpus.training), strict=True):
        _fit(network, chunks, predictor.device, seed)
    adapted = predictor.using(model)
    before, after = (
        float(angles(each, judged, instrument).mean()) for each in (predictor, adapted)
    )
    return Adaptation(adapted if after > before else predictor, before, after)


@torch.enable_grad()
def _fit(network: DMSS, chunks: list[Chunk], device: torch.device, seed: int) -> None:
    """Without a torch optimiser, whose constructor spends seconds importing the compiler."""
    objective = Objective(QUICK.loss, (0, 1))
    state: defaultdict[torch.Tensor, dict[str, torch.Tensor]] = defaultdict(dict)
    for epoch in range(QUICK.epochs):
        stream = BatchStream(chunks, QUICK.batch_size, (seed, epoch))
        for step, batch in enumerate(stream):
            network.zero_grad()
            loss = objective.losses(network, batch.to(device)).sum() / QUICK.batch_size
            torch.autograd.backward(loss)
            adam_step(network.parameters(), state, QUICK.rate(epoch, step, len(stream)))
