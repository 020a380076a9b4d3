"""Predicts fragment intensities and retention times for batches of peptides."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.chem.fragments import NO_LOSSES, IonLayout
from dmss.errors import InputError
from dmss.model.architecture import Task
from dmss.model.description import Coverage
from dmss.model.devices import mixed_precision, torch_device
from dmss.model.encoding import Encoder, unsupported, with_used_modifications
from dmss.model.methods import METHOD_NAMES, PRESETS, Method, method_numbers, method_of
from dmss.model.model import Model
from dmss.model.network import DMSS
from dmss.model.storage import SHIPPED_MODELS, load_model, stored_tasks
from dmss.prediction.steps import Step, steps

logger = logging.getLogger(__name__)

# The HCD energy that stands in for a method that the model lacks. A Q-TOF fragments much as HCD
# does, but states its energy in eV; an ion trap is closest to gentle HCD.
STAND_IN_NCE: dict[Method, float] = {"Q-TOF": np.nan, "Ion trap CID": 23.0, "Orbitrap CID": 23.0}


class Conditions(NamedTuple):
    """What the intensity network is told of N spectra."""

    instruments: Array  # (N,) positions in the model's instruments
    nce: Array  # (N,); NaN where unknown
    methods: Array  # (N,) positions in METHOD_NAMES


class Predictor:
    """An intensity model and an iRT model on one device."""

    def __init__(
        self, intensity_model: Model, irt_model: Model, device: str, warns: bool = True
    ) -> None:
        self.intensity_model = intensity_model
        self.irt_model = irt_model
        self.device = torch_device(device)
        self.pads = self.device.type == "cuda"  # whether calls come in a few fixed shapes
        self.warns = warns  # of requests beyond what the models were trained on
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
        other = Predictor(intensity_model, self.irt_model, self.device.type, self.warns)
        other._warned, other.pads = self._warned, self.pads
        return other

    @property
    def layout(self) -> IonLayout:
        """The columns of `ions`."""
        return self.intensity_model.description.layout

    @property
    def instruments(self) -> tuple[str, ...]:
        """What `instrument` may be. The first is the default."""
        own = self.intensity_model.description.instruments
        return tuple(dict.fromkeys((*own, *PRESETS, *METHOD_NAMES)))

    @staticmethod
    def unsupported(peptides: PeptideBatch, charges: Array | int | None = None) -> Array:
        """(N,) text: why a peptide cannot be predicted, or "" where it can."""
        return unsupported(peptides, None if charges is None else _per_peptide(charges, peptides))

    def ions(
        self,
        peptides: PeptideBatch,
        charges: Array | int,
        nce: Array | float | None = None,
        instrument: str | None = None,
        fragmentation: Array | int = 0,
        analyser: Array | int = 0,
    ) -> Array:
        """(R, K) float32 ion arrays in `layout`, each with a base peak of 1.

        `nce` is the normalised collision energy, such as 30; NaN or None where it is unknown.
        `fragmentation` and `analyser` are as in a SpectrumBatch; where they are unknown (0), they
        follow from `instrument`. Unsupported peptides get zeros.
        """
        stated = nce, instrument, fragmentation, analyser
        return self.ion_tensor(peptides, charges, *stated).cpu().numpy()

    def ion_tensor(
        self,
        peptides: PeptideBatch,
        charges: Array | int,
        nce: Array | float | None = None,
        instrument: str | Sequence[str] | None = None,
        fragmentation: Array | int = 0,
        analyser: Array | int = 0,
        *,
        losses: bool = True,
    ) -> Tensor:
        """`ions`, left on the device. Here each peptide may have its own instrument.

        Without `losses` there are six columns, and the base peak is the strongest of those.
        """
        conditions = self.conditions(len(peptides), nce, instrument, fragmentation, analyser)
        columns = len(self.layout if losses else NO_LOSSES)
        ions = torch.zeros(len(peptides.letters) + 1, columns, device=self.device)
        with torch.inference_mode(), mixed_precision(self.device):
            for network, step in self.calls(peptides, charges, conditions):
                predicted = network.intensities(step.inputs, step.lengths, columns)
                ions.index_copy_(0, step.residues.flatten(), predicted.flatten(0, 1))
        return ions[:-1]  # the last row took the padding

    def intensities(
        self,
        peptides: PeptideBatch,
        charges: Array | int,
        nce: Array | float | None = None,
        instrument: str | None = None,
    ) -> Array:
        """`ions` without the losses: (R, 6), each peptide with a base peak of 1."""
        return self.intensity_tensor(peptides, charges, nce, instrument).cpu().numpy()

    def intensity_tensor(
        self,
        peptides: PeptideBatch,
        charges: Array | int,
        nce: Array | float | None = None,
        instrument: str | Sequence[str] | None = None,
    ) -> Tensor:
        """`intensities`, left on the device."""
        return self.ion_tensor(peptides, charges, nce, instrument, losses=False)

    def irt(self, peptides: PeptideBatch) -> Array:
        """(N,) float32, on the scale that the model was trained on. NaN where unsupported."""
        _, first, copy_of = np.unique(peptides.identities(), return_index=True, return_inverse=True)
        times = torch.full((len(first),), torch.nan, device=self.device)
        zeros = np.zeros(len(first), np.int64)
        unknown = Conditions(zeros, np.full(len(first), np.nan), zeros)
        with torch.inference_mode():
            for network, step in self._calls(self.irt_model, peptides.take(first), zeros, unknown):
                times[step.rows] = network.irt(step.inputs, step.lengths)
        mean, deviation = self.irt_model.description.label_scale
        each: Array = (mean + deviation * times).cpu().numpy()[copy_of]
        return each

    def calls(
        self, peptides: PeptideBatch, charges: Array | int, conditions: Conditions
    ) -> Iterator[tuple[DMSS, Step]]:
        """The calls of the intensity networks that cover all supported peptides."""
        return self._calls(
            self.intensity_model, peptides, _per_peptide(charges, peptides), conditions
        )

    def _calls(
        self, model: Model, peptides: PeptideBatch, charges: Array, conditions: Conditions
    ) -> Iterator[tuple[DMSS, Step]]:
        description, peptides = model.description, with_used_modifications(peptides)
        is_irt = description.task == "irt"
        rows = np.flatnonzero(unsupported(peptides, None if is_irt else charges) == "")
        served = peptides if len(rows) == len(peptides) else peptides.take(rows)
        self._warn_of_gaps(model, Coverage.of(served, charges[rows], conditions.nce[rows]))
        trained = description.coverage
        stated = charges, trained.usable_energies(conditions.nce), conditions.instruments
        encoder = Encoder(peptides, *stated, trained, conditions.methods, self.device)
        routes, sizes = model.route(charges[rows]), description.architecture
        for number, network in enumerate(model.networks):
            for step in steps(encoder, peptides.lengths, rows[routes == number], sizes, self.pads):
                yield network, step

    def conditions(
        self,
        count: int,
        nce: Array | float | None = None,
        instrument: str | Sequence[str] | None = None,
        fragmentation: Array | int = 0,
        analyser: Array | int = 0,
    ) -> Conditions:
        """How the model serves `count` spectra of which this much is stated."""
        description = self.intensity_model.description
        energies = np.array(np.broadcast_to(np.nan if nce is None else nce, count), float)
        instruments, usual = np.zeros((2, count), np.int64)
        is_one = instrument is None or isinstance(instrument, str)
        names = np.array(instrument)
        for name in dict.fromkeys(np.atleast_1d(names).tolist()):
            rows = slice(None) if is_one else names == name
            instruments[rows], method, stand_in = self._serving(name)
            usual[rows] = METHOD_NAMES.index(method)
            if stand_in is not None:
                energies[rows] = stand_in
        if not description.methods:
            return Conditions(instruments, energies, usual)
        methods = method_numbers(fragmentation, analyser, usual)
        is_known = np.isin(METHOD_NAMES, description.coverage.methods)[methods]
        for number in np.unique(methods[~is_known & (methods != usual)]):
            self._warn_of_method(METHOD_NAMES[number])
        methods = np.where(is_known, methods, usual)
        # A trap's NCE and a Q-TOF's eV are on other scales than the energies that the model knows.
        other_scales = [method for method in STAND_IN_NCE if method != description.methods[0]]
        energies[np.isin(METHOD_NAMES, other_scales)[methods]] = np.nan
        return Conditions(instruments, energies, methods)

    def _serving(self, name: str | None) -> tuple[int, Method, float | None]:
        """The instrument and the method that serve a name, and any energy that must stand in.

        A model of one instrument, as every fine-tuned one is, serves all names with that one.
        """
        description = self.intensity_model.description
        own = description.instruments
        methods = description.methods or tuple(map(method_of, own))
        if name is None or name in own:
            number = own.index(name or own[0])
            return number, methods[number], None
        if name not in self.instruments:
            choices = ", ".join((*PRESETS, *METHOD_NAMES))
            cause = f"choose from {choices}, or name an instrument that the model was trained with"
            raise InputError(f"instrument={name}: {cause}")
        method = method_of(name)
        if description.methods and method in description.coverage.methods:
            return 0, method, None
        if method not in STAND_IN_NCE or len(own) == 1:
            return 0, methods[0], None
        self._warn_of_method(name)
        return 0, methods[0], STAND_IN_NCE[method]

    def _warn_of_method(self, name: str) -> None:
        default = self.intensity_model.description.instruments[0]
        self._warn_once(
            ("intensity", name),
            f"the model has seen no {name} spectra, so it predicts those of {default}; "
            "dmss finetune can adapt it",
        )

    def _warn_of_gaps(self, model: Model, request: Coverage) -> None:
        task = model.description.task
        for kind, gap in model.description.coverage.gaps(request).items():
            subject = f"the {task} model was"
            is_first = task == "intensity" and (task, kind) not in self._warned
            if (
                is_first
                and kind in ("residues", "lengths")
                and self.irt_model.description.coverage.gaps(request).get(kind) == gap
            ):
                subject = "the intensity and irt models were"
                self._warned.add(("irt", kind))
            message = f"{subject} not trained on {gap}: expect lower accuracy there"
            self._warn_once((task, kind), message)

    def _warn_once(self, topic: tuple[Task, str], message: str) -> None:
        if self.warns and topic not in self._warned:
            self._warned.add(topic)
            logger.warning(message)


def _per_peptide(values: Array | float | None, peptides: PeptideBatch) -> Array:
    return np.broadcast_to(np.nan if values is None else values, len(peptides))
