"""What version 0.2.0 stored still opens, and gives what it gave then."""

import json
import shutil
from pathlib import Path

import pytest

from dmss.prediction.predictor import Predictor
from search.denovo.sequencer import Sequencer
from search.denovo.weights import load_weights
from search.kernels.cpu import CpuDevice
from support.ladders import batch_of, ladder_spectra, settings_with

STORED = Path(__file__).parent / "stored"
TRAIN = (
    "train spectra.hdf5 -o train model.width=12 model.transition_width=8 model.pepformer_blocks=1 "
    "model.context_width=4 model.condition_values=3 threads=1"
)


def test_a_model_with_losses_and_condition_values_predicts_as_before():
    expected = json.loads((STORED / "model/v2/expected.json").read_text())
    predictor = Predictor.load(STORED / "model/v2", "cpu")
    ions = predictor.ions(batch_of(expected["peptide"]), 3, 27)
    assert ions.ravel() == pytest.approx(expected["ions"], abs=1e-4)


def test_de_novo_weights_still_read_a_ladder():
    weights = load_weights(STORED / "denovo/v2")
    sequencer = Sequencer(settings_with(), None, CpuDevice(1), weights)
    answers = sequencer.sequence(ladder_spectra(["TVDSFEAK"])).answers
    assert answers.peptides.sequences()[0] == "TVDSFEAK"


def test_a_finished_run_goes_on_from_its_checkpoint(run_cli, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(STORED / "run/v2", tmp_path / "runs"))
    outcome = run_cli(*TRAIN.split(), "epochs=2")
    assert outcome.status == 0, outcome.err
    assert "Epoch 2/2" in outcome.err
    assert "Epoch 1/" not in outcome.err
