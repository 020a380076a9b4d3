"""Predicts fragment intensities and retention times for batches of peptides."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.chem.fragments import ION_TYPES
from dmss.errors import InputError
from dmss.model.architecture import Task
from dmss.model.description import Coverage
from dmss.model.devices import mixed_precision, torch_device
from dmss.model.encoding import Encoder, equal_length_groups, unsupported
from dmss.model.model import Model
from dmss.model.storage import SHIPPED_MODELS, load_model, stored_tasks

logger = logging.getLogger(__name__)

# Numbers in one step's residue and pair arrays: enough to fill a GPU, few enough for CPU caches.
STEP_SIZE = {"cpu": 2**21, "cuda": 2**26}
# The HCD energy that stands in for an instrument that the model lacks. A Q-TOF fragments much as
# HCD does, but states its energy in eV; an ion trap is closest to gentle HCD.
STAND_IN_NCE = {"qtof": np.nan, "iontrap": 23.0}


class Predictor:
    """An intensity model and an iRT model on one device."""

    def __init__(self, intensity_model: Model, irt_model: Model, device: str) -> None:
        self.intensity_model = intensity_model
        self.irt_model = irt_model
        self.device = torch_device(device)
        self._warned: set[tuple[Task, str]] = set()
        for network in intensity_model.networks + irt_model.networks:
            network.to(self.device)

    @classmethod
    def load(
        cls, model_dir: str | Path | None = None, device: str = "auto", needs: Task | None = None
    ) -> "Predictor":
        """The shipped models serve the tasks that the folder lacks, unless it `needs` that task."""
        folder = SHIPPED_MODELS if model_dir is None else Path(model_dir)

        def load_task(task: Task) -> Model:
            if task in stored_tasks(folder) or task == needs:
                return load_model(folder, task)
            level = logging.WARNING if task == "intensity" else logging.INFO
            logger.log(level, "%s holds no %s model: the shipped one is used", folder, task)
            return load_model(SHIPPED_MODELS, task)

        return cls(load_task("intensity"), load_task("irt"), device)

    def using(self, intensity_model: Model) -> "Predictor":
        """A predictor with another intensity model, which repeats none of this one's warnings."""
        other = Predictor(intensity_model, self.irt_model, self.device.type)
        other._warned = self._warned
        return other

    @property
    def instruments(self) -> tuple[str, ...]:
        """What `instrument` may be. The first is the default."""
        own = self.intensity_model.description.instruments
        return tuple(dict.fromkeys((*own, "orbitrap", *STAND_IN_NCE)))

    @staticmethod
    def unsupported(peptides: PeptideBatch, charges: Array | int | None = None) -> Array:
        """(N,) text: why a peptide cannot be predicted, or "" where it can."""
        return unsupported(peptides, None if charges is None else _per_peptide(charges, peptides))

    def intensities(
        self,
        peptides: PeptideBatch,
        charges: Array | int,
        nce: Array | float | None = None,
        instrument: str | None = None,
    ) -> Array:
        """(R, 6) float32 ion arrays, each with a base peak of 1. Unsupported peptides get zeros.

        `nce` is the normalised collision energy, such as 30; NaN or None where it is unknown.
        """
        return self.intensity_tensor(peptides, charges, nce, instrument).cpu().numpy()

    @torch.no_grad()
    def intensity_tensor(
        self,
        peptides: PeptideBatch,
        charges: Array | int,
        nce: Array | float | None = None,
        instrument: str | Sequence[str] | None = None,
    ) -> Tensor:
        """`intensities`, left on the device. Here each peptide may have its own instrument."""
        model, charges = self.intensity_model, _per_peptide(charges, peptides)
        instruments, nce = self._each_condition(_per_peptide(nce, peptides), instrument)
        rows = np.flatnonzero(unsupported(peptides, charges) == "")
        self._warn_of_gaps(model, Coverage.of(peptides.take(rows), charges[rows], nce[rows]))
        trained = model.description.coverage
        encoder = Encoder(peptides, charges, trained.usable_energies(nce), instruments, trained)
        ions = torch.zeros(len(peptides.letters), ION_TYPES, device=self.device)
        routes = model.route(charges[rows])
        for number, network in enumerate(model.networks):
            for step in self._steps(model, peptides, rows[routes == number]):
                at = torch.from_numpy(encoder.residue_rows(step)).to(self.device)
                with mixed_precision(self.device):
                    ions[at] = network.intensities(encoder.encode(step).to(self.device))
        return ions

    def irt(self, peptides: PeptideBatch) -> Array:
        """(N,) float32, on the scale that the model was trained on. NaN where unsupported."""
        _, first, copy_of = np.unique(peptides.identities(), return_index=True, return_inverse=True)
        times: Array = self._irt_of_each(peptides.take(first))[copy_of]
        return times

    @torch.no_grad()
    def _irt_of_each(self, peptides: PeptideBatch) -> Array:
        model, zeros = self.irt_model, np.zeros(len(peptides), np.int64)
        unknown = np.full(len(peptides), np.nan)
        rows = np.flatnonzero(unsupported(peptides, None) == "")
        self._warn_of_gaps(model, Coverage.of(peptides.take(rows), zeros, unknown))
        encoder = Encoder(peptides, zeros, unknown, zeros, model.description.coverage)
        times = torch.full((len(peptides),), torch.nan, device=self.device)
        for step in self._steps(model, peptides, rows):
            at = torch.from_numpy(step).to(self.device)
            times[at] = model.networks[0].irt(encoder.encode(step).to(self.device))
        mean, deviation = model.description.label_scale
        return (mean + deviation * times).cpu().numpy()

    def conditions(self, nce: Array, instrument: str | None) -> tuple[int, Array]:
        """The model's instrument and the energies that serve a request.

        A model of one instrument, as every fine-tuned one is, serves all names with that one.
        """
        own = self.intensity_model.description.instruments
        if instrument is not None and instrument not in self.instruments:
            raise InputError(f"instrument={instrument}: choose from {', '.join(self.instruments)}")
        if instrument in own:
            return own.index(instrument), nce
        if instrument not in STAND_IN_NCE or len(own) == 1:
            return 0, nce
        self._warn_once(
            ("intensity", instrument),
            f"the model has seen no {instrument} spectra, so it predicts those of {own[0]}; "
            "dmss finetune can adapt it",
        )
        return 0, np.full(len(nce), STAND_IN_NCE[instrument])

    def _each_condition(
        self, nce: Array, instrument: str | Sequence[str] | None
    ) -> tuple[Array, Array]:
        if instrument is None or isinstance(instrument, str):
            number, nce = self.conditions(nce, instrument)
            return np.full(len(nce), number), nce
        names, numbers, nce = np.array(instrument), np.zeros(len(nce), np.int64), nce.astype(float)
        for name in dict.fromkeys(instrument):
            rows = names == name
            numbers[rows], nce[rows] = self.conditions(nce[rows], name)
        return numbers, nce

    def _steps(self, model: Model, peptides: PeptideBatch, rows: Array) -> Iterator[Array]:
        sizes = model.description.architecture
        for length, group in equal_length_groups(peptides.lengths, rows):
            size = len(group) * length * (4 * sizes.width + length * sizes.pair_width)
            steps = -(-size // STEP_SIZE[self.device.type])
            yield from np.array_split(group, min(steps, len(group)))

    def _warn_of_gaps(self, model: Model, request: Coverage) -> None:
        task = model.description.task
        for kind, gap in model.description.coverage.gaps(request).items():
            message = f"the {task} model was not trained on {gap}: expect lower accuracy there"
            self._warn_once((task, kind), message)

    def _warn_once(self, topic: tuple[Task, str], message: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            logger.warning(message)


def _per_peptide(values: Array | float | None, peptides: PeptideBatch) -> Array:
    return np.broadcast_to(np.nan if values is None else values, len(peptides))
