"""Calibration: finds the conditions of some labelled spectra, with the model's weights fixed."""

from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor

from dmss.arrays import Array, row_numbers
from dmss.chem.batch import PeptideBatch
from dmss.model.methods import ANALYSERS, METHOD_NAMES, METHODS, Method
from dmss.model.model import Model
from dmss.prediction.predictor import Conditions, Predictor
from dmss.training.examples import Examples
from dmss.training.metrics import spectral_angles
from dmss.training.split import held_out
from dmss.training.transfer import for_one_instrument

MIN_SPECTRA = 10
MAX_SPECTRA = 1000  # a dozen values gain nothing from more
TRIAL_SPECTRA = 32  # to choose among stored conditions, each of which costs a run of the trunk
TRIAL_ENERGIES = 6
METHOD_MARGIN = 0.05  # in angle; without it, gentle HCD would at times be named CID
GAUSS_NEWTON_STEPS = 4
RIDGE = 1.0
NUDGE = 0.01  # of a condition value, for finite differences


@dataclass(frozen=True)
class Calibration:
    """The angles are means over held-out peptides; NaN if there were too few to judge by."""

    predictor: Predictor  # the given one itself, unless calibrating helped
    name: Method  # such as "Orbitrap HCD"
    angle_before: float
    angle_after: float


def calibrate(
    predictor: Predictor,
    peptides: PeptideBatch,
    charges: Array,
    observed: Array,
    nce: Array | float | None = None,
    instrument: str | None = None,
    fragmentation: Array | int = 0,
    analyser: Array | int = 0,
) -> Calibration:
    """A predictor for spectra like these. Call it with the same `nce` to `analyser` as here.

    `observed` is an (R, 6) or (R, K) ion array on any scale, with -1 for ions not measured. The
    first MAX_SPECTRA usable rows count.
    """
    stated = np.broadcast_to(np.nan if nce is None else nce, len(peptides))
    ions = predictor.layout.fitted(observed, -1)
    examples = Examples.of_spectra(peptides, charges, stated, ions, fragmentation, analyser)
    examples = examples.take(np.flatnonzero(examples.faults() == "")[:MAX_SPECTRA])
    usual = METHOD_NAMES[predictor.conditions(1, None, instrument).methods[0]]
    name = instrument or predictor.instruments[0]
    if len(examples) < MIN_SPECTRA:
        return Calibration(predictor, usual, np.nan, np.nan)
    fit = _fit_values if predictor.intensity_model.description.methods else _choose_stored
    found = fit(predictor, examples, name, usual)
    return found if found.angle_after > found.angle_before else replace(found, predictor=predictor)


def angles(predictor: Predictor, examples: Examples, instrument: str | None) -> Array:
    """(N,) spectral angles, over the ions that are both measured and predicted."""
    stated = examples.nce, instrument, examples.fragmentation, examples.analyser
    ions = predictor.ions(examples.peptides, examples.charges, *stated)
    observed = predictor.layout.fitted(examples.targets, -1)
    return spectral_angles(ions, observed, examples.peptides.offsets)


def _fit_values(predictor: Predictor, examples: Examples, name: str, usual: Method) -> Calibration:
    """Fits the condition values to each half of the peptides, and judges them on the other."""
    method = _likeliest_method(predictor, examples, name, usual)
    fragmentation = np.where(examples.fragmentation, examples.fragmentation, METHODS[method][0])
    stated = examples.nce, name, fragmentation, examples.analyser
    conditions = predictor.conditions(len(examples), *stated)
    known = conditions.nce[~np.isnan(conditions.nce)]
    start = int(conditions.instruments[0])
    model = for_one_instrument(
        predictor.intensity_model, start, name, method, known.mean() if len(known) else np.nan
    )
    calibrated = predictor.using(model)
    conditions = conditions._replace(instruments=np.zeros(len(examples), np.int64))
    routes, totals = model.route(examples.charges), np.zeros(2)
    for number in np.unique(routes):
        rows = np.flatnonzero(routes == number)
        own = Conditions(*(values[rows] for values in conditions))
        totals += _ValueFit(calibrated, model, number, examples.take(rows), own).apply()
    before, after = totals / len(examples)
    if method != usual:
        before = angles(predictor, examples, name).mean()
    commonest = METHOD_NAMES[np.bincount(conditions.methods).argmax()]
    return Calibration(calibrated, commonest, float(before), float(after))


def _likeliest_method(predictor: Predictor, examples: Examples, name: str, usual: Method) -> Method:
    """Most peak lists do not say how they were fragmented, and one analyser may see both kinds."""
    trained = predictor.intensity_model.description.coverage.methods
    analyser = ANALYSERS[METHOD_NAMES.index(usual)]
    others = [method for method in trained if method != usual and METHODS[method][1] == analyser]
    trial = examples.take(np.flatnonzero(examples.fragmentation == 0)[:TRIAL_SPECTRA])
    if not others or len(trial) < MIN_SPECTRA:
        return usual
    other = replace(trial, fragmentation=np.full(len(trial), METHODS[others[0]][0]))
    both = angles(predictor, Examples.concatenate([trial, other]), name).reshape(2, -1).mean(1)
    return others[0] if both[1] > both[0] + METHOD_MARGIN else usual


class _ValueFit:
    """Gauss-Newton on the read-out of one network, for two halves of the peptides at once."""

    @torch.no_grad()
    def __init__(
        self,
        predictor: Predictor,
        model: Model,
        number: int,
        examples: Examples,
        conditions: Conditions,
    ) -> None:
        self._network = network = model.networks[number]
        assert network.readout is not None
        self._readout, peptides, device = network.readout, examples.peptides, predictor.device
        sizes = model.description.architecture
        widths = sizes.width, network.outputs, sizes.condition_values
        rows = torch.zeros(len(peptides.letters) + 1, sum(widths), device=device)
        with torch.inference_mode():
            for _, step in predictor.calls(peptides, examples.charges, conditions):
                s, e = network.represent(step.inputs, step.lengths)
                values = network.conditions.values(step.inputs)[:, None].expand(*e.shape[:2], -1)
                rows[step.residues] = torch.cat([self._readout.hidden(s), e, values], -1)
        self._hidden, self._base, self._values = (
            part.contiguous() for part in torch.split(rows[:-1], list(widths), 1)
        )
        targets = torch.from_numpy(examples.targets).to(device)
        if network.outputs < targets.shape[1]:  # it has only the lower fragment charges
            targets = targets[:, network.ion_charges <= network.outputs // 2]
        self._count, self._is_measured = len(peptides), targets >= 0
        self._owners = torch.from_numpy(row_numbers(peptides.offsets)).to(device)
        self._halves = torch.from_numpy(held_out(peptides, 0.5)).to(device).long()[self._owners]
        self._observed = self._unit(targets.clamp(min=0))

    @torch.no_grad()
    def apply(self) -> Array:
        """Moves the network's instrument. Returns the sums of held-out angles: before, after."""
        changes = self._values.new_zeros(2, self._values.shape[1])
        before = self._angle_sum(changes)
        for _ in range(GAUSS_NEWTON_STEPS):
            changes = changes + self._step(changes)
        self._network.conditions.instrument.weight += changes.mean(0)
        return torch.stack([before, self._angle_sum(changes.flip(0))]).cpu().numpy()

    def _step(self, changes: Tensor) -> Tensor:
        """(2, D). Weighing each spectrum by 1 / its distance minimises angles, not squares."""
        identity = torch.eye(changes.shape[1], device=changes.device)
        logits = self._logits(changes)
        nudged = torch.stack([self._logits(changes + NUDGE * one) for one in identity])
        slopes = (nudged - logits) / NUDGE  # (D, R, K)
        predicted = self._predicted(logits)
        # Scaling a whole spectrum changes nothing, so its mean slope is taken out.
        slopes -= self._sums((slopes * predicted.square()).sum(2))[:, self._owners, None]
        residuals = self._observed - predicted
        distances = self._sums(residuals.square().sum(1)).sqrt().clamp(min=0.05)
        in_half = torch.stack([1 - self._halves, self._halves]) / distances[self._owners]  # (2, R)
        jacobian = slopes * predicted
        weighed = (jacobian * in_half[:, None, :, None]).flatten(2)  # (2, D, R * K)
        curvature = weighed @ jacobian.flatten(1).T + RIDGE * identity
        step: Tensor = torch.linalg.solve(
            curvature, weighed @ residuals.flatten() - RIDGE * changes
        )
        return step

    def _logits(self, changes: Tensor) -> Tensor:
        logits: Tensor = self._readout(self._hidden, self._values + changes[self._halves])
        return torch.add(self._base, logits)

    def _predicted(self, logits: Tensor) -> Tensor:
        return self._unit(logits.clamp(-30, 30).exp() * self._is_measured)

    def _angle_sum(self, changes: Tensor) -> Tensor:
        cosines = self._sums((self._predicted(self._logits(changes)) * self._observed).sum(1))
        return (1 - 2 / torch.pi * cosines.clamp(max=1).acos()).sum()

    def _unit(self, ions: Tensor) -> Tensor:
        """Each spectrum scaled to length 1."""
        norms: Tensor = self._sums(ions.square().sum(1)).sqrt().clamp(min=1e-30)
        return ions / norms[self._owners, None]

    def _sums(self, values: Tensor) -> Tensor:
        """(..., R) -> (..., N)"""
        sums = values.new_zeros(*values.shape[:-1], self._count)
        return sums.index_add_(-1, self._owners, values)


def _choose_stored(
    predictor: Predictor, examples: Examples, name: str, usual: Method
) -> Calibration:
    """For a model without condition values: the best of its instruments and of a few energies."""
    description = predictor.intensity_model.description
    own, trained = description.instruments, description.coverage.energies
    energies = np.unique(np.linspace(trained[0], trained[1], TRIAL_ENERGIES) if trained else [])
    options = [(own[0], nce) for nce in energies.tolist()] + [(each, np.nan) for each in own]
    order = np.argsort(held_out(examples.peptides, 0.5), kind="stable")
    count = min(len(order) // 2, TRIAL_SPECTRA)
    trial = examples.take(np.tile(order[:count], len(options)))
    judged = examples.take(order[count:][-2 * TRIAL_SPECTRA :])
    names, nce = (np.repeat(column, count) for column in zip(*options, strict=True))
    ions = predictor.ion_tensor(trial.peptides, trial.charges, nce, names.tolist()).cpu().numpy()
    scores = spectral_angles(ions, trial.targets, trial.peptides.offsets)
    best, energy = options[scores.reshape(len(options), -1).mean(1).argmax()]
    model = for_one_instrument(predictor.intensity_model, own.index(best), name, usual, energy)
    # The energy that was found replaces the stated ones.
    coverage = replace(model.description.coverage, energies=())
    calibrated = predictor.using(
        replace(model, description=replace(model.description, coverage=coverage))
    )
    before, after = (float(angles(each, judged, name).mean()) for each in (predictor, calibrated))
    return Calibration(calibrated, usual, before, after)
