import re

import numpy as np
import pytest
from safetensors.torch import load_file

from dmss.commands.finetune import FinetuneJob, run
from dmss.model.network import DMSS
from dmss.model.storage import SHIPPED_MODELS, save_model
from dmss.prediction.predictor import Predictor
from dmss.settings import load_config
from dmss.training.examples import Examples
from support.training_data import (
    batch_of,
    conditioned_model,
    invented_spectra,
    invented_times,
    random_peptides,
    untrained_model,
    write_prosit,
    write_times,
)


@pytest.fixture
def finetune(run_cli, tmp_path):
    spectra = write_prosit(tmp_path / "spectra.hdf5", invented_spectra(200))

    def call(*words, data=spectra, status=0):
        settings = ["epochs=2", "batch_size=16", "threads=1", "device=cpu", *words]
        outcome = run_cli("finetune", data, "-o", tmp_path / "tuned", *settings)
        assert outcome.status == status, outcome.err
        return outcome

    return call


def changed_parts(base, tuned):
    """Such as `0.head`: the network's number, and its part."""
    old, new = (load_file(folder / "intensity.safetensors") for folder in (base, tuned))
    return {".".join(name.split(".")[:2]) for name in old if not old[name].equal(new[name])}


def before_and_after(outcome):
    pattern = r"(?:Before|After) fine-tuning: median [a-z ]+ ([\d.]+)"
    return [float(figure) for figure in re.findall(pattern, outcome.out)]


def test_the_trunk_is_frozen_and_the_new_instrument_is_the_default(finetune, tmp_path):
    before, after = before_and_after(finetune())
    assert after > before + 0.05
    assert changed_parts(SHIPPED_MODELS, tmp_path / "tuned") == {
        "0.conditions",
        "0.fragments",
        "0.head",
        "0.readout",
    }
    predictor, peptide = Predictor.load(tmp_path / "tuned", "cpu"), batch_of("PEPTIDEK")
    default = predictor.intensities(peptide, 2, 30)
    for name in predictor.instruments:
        assert np.array_equal(predictor.intensities(peptide, 2, 30, name), default)


def test_thawing_trains_the_trunk_of_each_network_that_has_rows(finetune, tmp_path):
    save_model(untrained_model(ion_types=(2, 2, 4, 6)), tmp_path / "base")
    finetune("--model", tmp_path / "base", "thaw=true")
    trunks = {
        part for part in changed_parts(tmp_path / "base", tmp_path / "tuned") if "trunk" in part
    }
    assert trunks == {"1.trunk", "2.trunk"}


def test_a_new_modification_is_learned_with_the_trunk_frozen(finetune, tmp_path):
    examples = invented_times(150)
    rows = zip(examples.peptides.sequences(), examples.targets, strict=True)
    path = tmp_path / "times.csv"
    path.write_text("peptide,rt\n" + "".join(f"{p}S,0\n{p}S[Phospho],100\n" for p, _ in rows))
    before, after = before_and_after(
        finetune("task=irt", "epochs=3", "batch_size=16", "learning_rate=0.02", data=path)
    )
    assert after < before / 2
    plain, modified = Predictor.load(tmp_path / "tuned", "cpu").irt(
        batch_of("AGEDLVTKS", "AGEDLVTKS[Phospho]")
    )
    assert modified > plain + 50


def test_a_fine_tune_that_does_harm_says_so_and_saves_its_start(finetune, tmp_path):
    peptides, charges = random_peptides(200), np.full(200, 2)
    own = Predictor.load(device="cpu").intensities(peptides, charges, 30)
    examples = Examples.of_spectra(peptides, charges, np.full(200, 30.0), own)
    outcome = finetune("epochs=1", data=write_prosit(tmp_path / "own.hdf5", examples))
    assert "no better than its start" in outcome.err
    assert "too few held-out rows" in outcome.err
    saved = Predictor.load(tmp_path / "tuned", "cpu").intensities(peptides, charges, 30)
    np.testing.assert_allclose(saved, own, atol=1e-3)


def test_conditions_alone_are_tuned_on_request_and_keep_their_method(finetune, tmp_path):
    save_model(conditioned_model(), tmp_path / "base")
    outcome = finetune("--model", tmp_path / "base", "tune=conditions", "instrument=iontrap")
    before, after = before_and_after(outcome)
    assert after > before
    assert changed_parts(tmp_path / "base", tmp_path / "tuned") == {"0.conditions"}
    tuned, peptide = Predictor.load(tmp_path / "tuned", "cpu"), batch_of("PEPTIDEK")
    assert tuned.intensity_model.description.methods == ("Ion trap CID",)
    assert np.array_equal(*(tuned.ions(peptide, 2, 30, name) for name in ("orbitrap", "iontrap")))


@pytest.mark.parametrize("share", [0.1, 1])
def test_a_narrow_slice_of_the_gradient_is_named(finetune, tmp_path, share):
    peptides = random_peptides(int(100 / share), lengths=range(7, 14))
    times = Predictor.load(device="cpu").irt(peptides)
    rows = np.argsort(np.abs(times - np.median(times)))[:100]
    measured = times[rows] + np.random.default_rng(0).normal(0, 5, 100)
    path = write_times(tmp_path / "rt.csv", Examples.of_times(peptides.take(rows), measured))
    messages = finetune("task=irt", "epochs=1", "learning_rate=0.0002", data=path).err
    assert ("too narrow a slice" in messages) == ("agree poorly" in messages) == (share < 1)


def test_a_model_of_the_wrong_task_is_named(finetune, tmp_path):
    save_model(untrained_model("irt"), tmp_path / "base")
    assert "an intensity model is needed" in finetune("--model", tmp_path / "base", status=2).err


def test_the_base_model_is_never_replaced(finetune, tmp_path):
    save_model(untrained_model(), tmp_path / "tuned")
    outcome = finetune("--model", tmp_path / "tuned", "--overwrite", status=2)
    assert "would replace the model" in outcome.err


def test_the_ranks_get_networks_that_never_left_the_cpu_and_a_sweeper_their_error(
    tmp_path, monkeypatch
):
    moved, sent = [], []
    monkeypatch.setattr(DMSS, "to", lambda network, *_, **__: moved.append(network) or network)

    def train(job, model, corpus):
        sent.extend(model.networks)
        save_model(model, job.output)
        return 0.25

    monkeypatch.setattr(FinetuneJob, "train", train)
    spectra = write_prosit(tmp_path / "spectra.hdf5", invented_spectra(100))
    words = [
        f"inputs=[{spectra}]",
        f"output={tmp_path / 'tuned'}",
        "threads=1",
        "+command=finetune",
    ]
    assert 0.25 < run(load_config("finetune", words)) < 1  # measured on the saved model
    assert moved
    assert not {*moved} & {*sent}
