from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from dmss.chem.fragments import NO_LOSSES
from dmss.training.adapt import Adaptation
from dmss.training.calibration import Calibration
from search.kernels.cpu import CpuDevice
from search.psms import Psms
from search.rescoring import adaptation, run_model
from search.rescoring.adaptation import RescoringSettings, adapt_to_run
from search.rescoring.run_model import RunModel, half_of
from support.ladders import batch_of, ladder_spectra, tryptic_peptides
from support.searching import preprocessed

TEXTS = ["PEPTIDEK", "GASK", "PEPTIDEK", "PEPTLDEK", "GASR", "GASK", "AAK"]
PSMS = Psms.of(np.arange(7), batch_of(*TEXTS), np.array([2, 2, 2, 2, 1, 3, 2]))


class Echo:
    """Predicts each residue's letter, the charge, the energy, and whether it was trained on it."""

    layout, device = NO_LOSSES, torch.device("cpu")

    def __init__(self, trained_on=()):
        self.trained_on, self.asked = set(trained_on), 0

    def ion_tensor(self, peptides, charges, nce, *_):
        self.asked += len(peptides)
        known = [sequence in self.trained_on for sequence in peptides.sequences()]
        ions = np.zeros((len(peptides.letters), 6), np.float32)
        ions[:, 0] = peptides.letters
        ions[:, 1:4] = np.column_stack([charges, nce, known]).repeat(peptides.lengths, axis=0)
        return torch.from_numpy(ions)


@pytest.mark.parametrize(("kept", "asked"), [(1000, 7), (200, 14)])
def test_a_peptide_is_predicted_once_for_each_charge_and_energy(monkeypatch, kept, asked):
    monkeypatch.setattr(run_model, "KEPT_VALUES", kept)
    headers = replace(ladder_spectra(TEXTS), nce=np.full(7, 28, np.float32))
    predictors = Echo(), Echo()
    model = RunModel(predictors, "orbitrap")
    for psms, nce in ((PSMS, 28), (PSMS.take(np.array([6, 2, 1])), 28), (PSMS.take([0]), 35)):
        ions = model.ions(psms, replace(headers, nce=np.full(7, nce, np.float32))).numpy()
        assert ions[:, 0].tolist() == psms.peptides.letters.tolist()
        assert ions[:, 1].tolist() == psms.charge.repeat(psms.peptides.lengths).tolist()
        assert (ions[:, 2] == nce).all()
    assert all(predictor.asked for predictor in predictors)
    assert sum(predictor.asked for predictor in predictors) == 7
    model.ions(PSMS, headers)
    assert (sum(predictor.asked for predictor in predictors) > 7) == (asked > 7)


def test_a_peptide_shares_its_half_with_its_decoy_and_its_forms():
    assert len(set(half_of(batch_of("PEMTIDEK", "PEDITMEK", "PEM[UNIMOD:35]TLDEK")))) == 1


def test_no_peptide_is_scored_by_a_model_that_was_tuned_on_it(monkeypatch):
    def calibrate(predictor, *_, **__):
        return Calibration(predictor, "Orbitrap HCD", 0.8, 0.8)

    def adapt(_, peptides, *__, **___):
        return Adaptation(Echo(peptides.sequences()), 0.8, 0.9)

    monkeypatch.setattr(adaptation, "calibrate", calibrate)
    monkeypatch.setattr(adaptation, "adapt", adapt)
    texts = tryptic_peptides(220)
    spectra = preprocessed(texts, CpuDevice(threads=1))
    hits = Psms.of(spectra.rows, batch_of(*texts), np.full(220, 2))
    store, settings = SimpleNamespace(take=spectra.take), RescoringSettings(True, 200, True)
    model, note = adapt_to_run(RunModel((Echo(),), "orbitrap"), hits, store, settings, seed=0)
    assert set().union(*(each.trained_on for each in model.predictors)) == set(texts)
    assert not model.ions(hits, spectra.headers)[:, 3].any()
    assert "calibration did not help, and fine-tuning took" in note
