"""What a model's JSON file says: its architecture, its vocabulary and what it was trained on."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.chem.fragments import NO_LOSSES, IonLayout
from dmss.chem.masses import GAP
from dmss.chem.modifications import Modification
from dmss.model.architecture import Architecture, Task
from dmss.model.methods import Method

Number = TypeVar("Number", int, float)

ENERGY_MARGIN = 5.0  # how far beyond its trained energies a network may extrapolate


@dataclass(frozen=True)
class Coverage:
    """The inputs that training has seen. Predictions for others are extrapolations."""

    charges: tuple[int, ...] = ()
    lengths: tuple[int, ...] = ()  # the shortest and the longest
    energies: tuple[float, ...] = ()  # the lowest and the highest that were stated
    residues: tuple[str, ...] = ()  # with their modifications, in ProForma
    methods: tuple[Method, ...] = ()

    @classmethod
    def of(cls, peptides: PeptideBatch, charges: Array, nce: Array) -> "Coverage":
        return cls(
            tuple(np.unique(charges[charges > 0]).tolist()),
            _span(np.unique(peptides.lengths).tolist()),
            _span(np.unique(nce[~np.isnan(nce)].astype(np.float64).round(1)).tolist()),
            _modified_residues(peptides),
        )

    def __or__(self, other: "Coverage") -> "Coverage":
        return Coverage(
            tuple(sorted({*self.charges, *other.charges})),
            _span(self.lengths + other.lengths),
            _span(self.energies + other.energies),
            tuple(sorted({*self.residues, *other.residues})),
            tuple(sorted({*self.methods, *other.methods})),
        )

    def gaps(self, request: "Coverage") -> dict[str, str]:
        """For each kind of input in which `request` goes beyond this coverage, how it does."""
        gaps = {}
        if charges := sorted(set(request.charges) - set(self.charges)):
            gaps["charges"] = f"precursor charge {', '.join(map(str, charges))}"
        if _span(self.lengths + request.lengths) != self.lengths:
            gaps["lengths"] = "peptides outside {} to {} residues".format(*self.lengths)
        if _span(self.energies + request.energies) != self.energies:
            known = " outside {:g} to {:g}".format(*self.energies) if self.energies else ""
            gaps["energies"] = f"stated collision energies{known}"
        if residues := sorted(set(request.residues) - set(self.residues)):
            names = ["unmodified C" if residue == "C" else residue for residue in residues]
            gaps["residues"] = ", ".join(names[:5]) + (" and others" if names[5:] else "")
        return gaps

    def includes(self, modification: Modification | None) -> bool:
        """On any site. None stands for free cysteine."""
        if modification is None:
            return "C" in self.residues
        return any(modification.proforma() in residue for residue in self.residues)

    def usable_energies(self, nce: Array) -> Array:
        """Held close to the trained range; all unknown if training never met a stated energy."""
        if not self.energies:
            return np.full(len(nce), np.nan)
        return nce.clip(self.energies[0] - ENERGY_MARGIN, self.energies[1] + ENERGY_MARGIN)


def _span(values: Iterable[Number]) -> tuple[Number, ...]:
    ordered = sorted(values)
    return (ordered[0], ordered[-1]) if ordered else ()


def _modified_residues(peptides: PeptideBatch) -> tuple[str, ...]:
    """Such as `A`, `M[UNIMOD:35]` and `[UNIMOD:1]-`. Every mass gap is just `X`."""
    words = [mod.proforma() if mod else "" for mod in peptides.table]
    mods = np.where(peptides.letters == ord(GAP), 0, peptides.mods).astype(np.int64)
    pairs = np.flatnonzero(np.bincount(mods * 128 + peptides.letters)).tolist()
    found = {chr(pair % 128) + words[pair // 128] for pair in pairs}
    found |= {f"{words[number]}-" for number in np.unique(peptides.n_term) if number}
    found |= {f"-{words[number]}" for number in np.unique(peptides.c_term) if number}
    return tuple(sorted(found))


@dataclass(frozen=True)
class Route:
    """One network of a model: the precursor charges that it serves, and its outputs per residue."""

    charges: tuple[int, ...]  # (0,) for retention times
    outputs: int

    @property
    def name(self) -> str:
        if len(self.charges) > 1:
            return "all charges"
        return f"charge {self.charges[0]}" if self.charges[0] else "iRT"


@dataclass(frozen=True)
class TrainingFile:
    name: str
    rows: int


@dataclass(frozen=True)
class Description:
    task: Task
    architecture: Architecture
    vocabulary: str
    routes: tuple[Route, ...]
    instruments: tuple[str, ...]  # the first is the default
    coverage: Coverage
    label_scale: tuple[float, float]  # the mean and deviation behind an iRT network's scores
    trained_on: tuple[TrainingFile, ...]
    validation_share: float  # see dmss.training.split; 0 where validation had its own files
    layout: IonLayout = NO_LOSSES
    methods: tuple[Method, ...] = ()  # of each instrument; () if the networks tell none apart
