import json
import pickle
from pathlib import Path

import pytest
import torch
from safetensors.torch import load_file, save_file

from dmss.errors import InputError
from dmss.model.storage import SHIPPED_MODELS, load_model, save_model
from dmss.prediction.predictor import Predictor
from support.training_data import batch_of, untrained_model

VERSION_1 = Path(__file__).parents[1] / "stored/model/v1"


@pytest.fixture
def folder(tmp_path):
    save_model(untrained_model(), tmp_path)
    return tmp_path


def test_a_model_comes_back_as_it_was_saved(tmp_path):
    model = untrained_model(ion_types=(2, 2, 4, 6))
    save_model(model, tmp_path)
    loaded = load_model(tmp_path, "intensity")
    assert loaded.description == model.description
    for ours, theirs in zip(model.networks, loaded.networks, strict=True):
        torch.testing.assert_close(ours.state_dict(), theirs.state_dict(), rtol=0, atol=0)


def test_version_1_still_predicts_the_same():
    expected = json.loads((VERSION_1 / "expected.json").read_text())
    predictor, peptides = Predictor.load(VERSION_1, "cpu"), batch_of(expected["peptide"])
    ions = predictor.intensities(peptides, 3, 27).ravel()
    assert ions == pytest.approx(expected["intensities"], abs=1e-4)
    assert predictor.irt(peptides) == pytest.approx(expected["irt"], abs=1e-3)


def test_the_shipped_models_are_small():
    assert sum(path.stat().st_size for path in SHIPPED_MODELS.iterdir()) < 10e6


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format_version": 3}, "format version 3, newer"),
        ({"format_version": None}, "no format_version"),
        ({"task": "irt"}, "an intensity model is needed"),
        ({"vocabulary": "ABC"}, "vocabulary"),
        ({"instruments": []}, "needs an instrument"),
        ({"instruments": ["a", "b"]}, "conditions.instrument.weight' does not fit"),
        ({"routes": [{"charges": [2], "outputs": 5}]}, "5 outputs"),
        ({"routes": [{"charges": [], "outputs": 6}]}, "needs charges"),
        ({"coverage": 3}, "coverage must be"),
        ({"architecture": {"width": 8192, "pepformer_blocks": 64}}, "too few weights"),
        ({"architecture": {"heads": 0}}, "heads must be"),
    ],
)
def test_a_wrong_description_is_named(folder, change, message):
    path = folder / "intensity.json"
    fields = json.loads(path.read_text())
    sizes = fields["architecture"] | change.get("architecture", {})
    path.write_text(json.dumps(fields | change | {"architecture": sizes}))
    with pytest.raises(InputError, match=message):
        load_model(folder, "intensity")


@pytest.mark.parametrize("name", ["intensity.json", "intensity.safetensors"])
def test_a_file_that_is_cut_off_is_named(folder, name):
    (folder / name).write_bytes((folder / name).read_bytes()[:-20])
    with pytest.raises(InputError, match=name):
        load_model(folder, "intensity")


@pytest.mark.parametrize(
    "damage",
    [
        lambda weights: weights.pop("0.head.0.term_weights"),
        lambda weights: weights.update(extra=torch.zeros(1)),
        lambda weights: weights["0.head.0.term_weights"].fill_(torch.nan),
    ],
)
def test_loading_is_strict(folder, damage):
    path = folder / "intensity.safetensors"
    weights = {name: value.clone() for name, value in load_file(path).items()}
    damage(weights)
    save_file(weights, path)
    with pytest.raises(InputError, match="the weight"):
        load_model(folder, "intensity")


def test_a_pickle_is_refused_without_being_run(folder):
    class LeavesATrace:
        def __reduce__(self):
            return Path.touch, (folder / "trace",)

    (folder / "intensity.safetensors").write_bytes(pickle.dumps(LeavesATrace()))
    with pytest.raises(InputError, match="not a whole safetensors file"):
        load_model(folder, "intensity")
    assert not (folder / "trace").exists()


def test_wrong_folders_and_tasks_are_named(folder):
    (folder / "empty").mkdir()
    for path, message in [
        (folder, "holds an intensity model, but an irt model is needed"),
        (folder / "empty", "not a model folder"),
        (folder / "absent", "does not exist"),
        (folder / "intensity.json", "is a file"),
    ]:
        with pytest.raises(InputError, match=message):
            load_model(path, "irt")
