import subprocess
import sys

import numpy as np
import pytest
import torch

from dmss.chem.batch import PeptideBatch
from dmss.errors import InputError
from dmss.io.activation import Analyser, Fragmentation
from dmss.model.storage import save_model
from dmss.prediction import steps
from dmss.prediction.predictor import Predictor
from dmss.training.examples import PrositSource
from dmss.training.metrics import spectral_angles
from dmss.training.split import held_out
from support.training_data import (
    batch_of,
    conditioned_model,
    random_peptides,
    randomised,
    untrained_model,
)


@pytest.fixture(scope="module")
def shipped():
    return Predictor.load(device="cpu")


def test_a_prediction_does_not_depend_on_its_batch(shipped, monkeypatch):
    monkeypatch.setattr(steps, "CPU_STEP_SIZE", 10_000)
    peptides = random_peptides(12, lengths=(2, 9, 10, 60))
    charges, nce = np.resize([1, 2, 3, 6], 12), np.resize([25, np.nan, 35], 12)
    singles = [peptides.take(np.array([row])) for row in range(12)]
    alone = [shipped.intensities(*row) for row in zip(singles, charges, nce, strict=True)]
    together = shipped.intensities(peptides, charges, nce)
    np.testing.assert_allclose(together, np.concatenate(alone), atol=1e-4)
    times = np.concatenate([shipped.irt(single) for single in singles])
    np.testing.assert_allclose(shipped.irt(peptides), times, atol=1e-2)


def test_unsupported_rows_are_blank_and_the_others_go_on(shipped):
    peptides = batch_of("PEPTIDEK", "PEPTBDEK", "K", "PEPTIDEK")
    ions = shipped.intensities(peptides, np.array([2, 2, 2, 9]))
    assert ions[:8].max() == 1
    assert not ions[8:].any()
    assert np.isnan(shipped.irt(peptides)).tolist() == [False, True, True, False]


def test_an_empty_batch_gives_empty_results(shipped):
    assert shipped.intensities(batch_of(), 2).shape == (0, 6)
    assert shipped.irt(batch_of()).shape == (0,)


def test_the_shipped_models_know_the_textbook_effects(shipped):
    assert np.argmax(shipped.intensities(batch_of("AGLSEVPTLAGR"), 2)[:, 3]) == 5  # before proline
    gentle, harsh = (shipped.intensities(batch_of("LVNELTEFAK"), 2, nce)[:, 3] for nce in (22, 37))
    assert harsh[-4:].sum() / harsh.sum() > gentle[-4:].sum() / gentle.sum()  # more small ions
    times = shipped.irt(batch_of("GSSEDGSK", "AVM[UNIMOD:35]ELTAK", "AVMELTAK", "LLFWLIVLK"))
    assert (np.diff(times) > 0).all()


@pytest.mark.parametrize("peptide", ["LVC[Biotin]ELTEFAK", "[+500]-LVS[HexNAc]ELTEFAK"])
def test_an_untrained_modification_gives_a_plausible_spectrum(shipped, peptide):
    plain = shipped.intensities(batch_of("LVAELTEFAK"), 2)
    ions = shipped.intensities(batch_of(peptide), 2)
    assert spectral_angles(ions, plain, np.array([0, 10])) > 0.5


def test_each_kind_of_extrapolation_is_warned_of_once(caplog):
    predictor = Predictor.load(device="cpu")
    predictor.intensities(batch_of("PEPTIDEK"), 2, 30)
    assert not caplog.messages
    for _ in range(2):
        predictor.intensities(batch_of("PEPT[HexNAc]IDEK", "PEK"), 6, 50)
    for message, topic in zip(
        caplog.messages, ["6 to 74 residues", "energies outside 20", "T[UNIMOD:43]"], strict=True
    ):
        assert topic in message


def test_prediction_routes_by_charge():
    model = untrained_model(ion_types=(2, 2, 4, 6))
    assert model.route(np.arange(1, 7)).tolist() == [0, 1, 2, 3, 3, 3]
    predictor = Predictor(model, untrained_model("irt"), "cpu")
    ions = predictor.intensities(batch_of(*["PEK"] * 5), np.arange(1, 6))
    assert (ions[::3] > 0).sum(1).tolist() == [2, 2, 4, 6, 6]


def test_instruments_are_the_model_s_own_or_have_a_stand_in():
    torch.manual_seed(0)
    model = untrained_model(instruments=("orbitrap", "lumos"))
    randomised(model.networks[0])
    predictor, peptide = Predictor(model, untrained_model("irt"), "cpu"), batch_of("PEPTIDEK")
    default = predictor.intensities(peptide, 2)
    assert np.array_equal(predictor.intensities(peptide, 2, 40, "qtof"), default)
    assert not np.allclose(predictor.intensities(peptide, 2, None, "lumos"), default)
    with pytest.raises(InputError, match="choose from orbitrap, qtof, iontrap, Orbitrap HCD"):
        predictor.intensities(peptide, 2, None, "velos")


def test_a_folder_with_one_task_borrows_the_other_and_says_so(tmp_path, shipped, caplog):
    save_model(untrained_model("irt"), tmp_path)
    predictor = Predictor.load(tmp_path, "cpu")
    assert predictor.intensity_model.description == shipped.intensity_model.description
    assert predictor.irt_model.description != shipped.irt_model.description
    assert "holds no intensity model" in caplog.text
    with pytest.raises(InputError, match="an intensity model is needed"):
        Predictor.load(tmp_path, "cpu", needs="intensity")


def test_prediction_and_adaptation_do_not_import_lightning():
    code = "import sys, dmss.training.adapt; sys.exit('lightning' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_accuracy_on_real_held_out_spectra(shipped, real_data):
    source = PrositSource(real_data / "intensity/train/synthetic.hdf5")
    examples = source.read(0, len(source))
    share = shipped.intensity_model.description.validation_share
    unseen = examples.take(np.flatnonzero(held_out(examples.peptides, share)))
    ions = shipped.intensities(unseen.peptides, unseen.charges)
    assert np.median(spectral_angles(ions, unseen.targets, unseen.peptides.offsets)) > 0.83


def test_each_peptide_may_have_its_own_instrument(shipped):
    names = ["mouse", "iontrap", "orbitrap", "mouse"]
    peptide = batch_of("LVNELTEFAK")
    alone = [shipped.intensities(peptide, 2, 30, name) for name in names]
    together = shipped.intensity_tensor(peptide.take(np.zeros(4, int)), 2, 30, names)
    np.testing.assert_allclose(together, np.concatenate(alone), atol=1e-4)
    assert not np.allclose(alone[0], alone[1], atol=0.05)


@pytest.fixture
def conditioned():
    return Predictor(conditioned_model(), untrained_model("irt"), "cpu")


def test_padded_calls_give_the_same_in_a_few_shapes(conditioned, monkeypatch):
    monkeypatch.setattr(steps, "GPU_STEP_SIZE", 2**18)
    phospho = batch_of("AS[Phospho]DK", "[Acetyl]-PEPT[Phospho]IDEK", "K")
    peptides = PeptideBatch.concatenate([random_peptides(300, lengths=range(2, 70)), phospho])
    charges = np.resize([1, 2, 3], len(peptides))
    exact = conditioned.ions(peptides, charges, 28), conditioned.irt(peptides)
    conditioned.pads = True
    np.testing.assert_allclose(conditioned.ions(peptides, charges, 28), exact[0], atol=1e-4)
    np.testing.assert_allclose(conditioned.irt(peptides), exact[1], atol=1e-3)
    shapes = set()
    for count in range(1, 300, 7):
        calls = conditioned.calls(peptides.take(np.arange(count)), 2, conditioned.conditions(count))
        shapes |= {step.inputs.residues.shape for _, step in calls}
    assert len(shapes) <= 9


def test_losses_are_predicted_exactly_where_they_are_possible(conditioned):
    peptides, charges = batch_of("AS[Phospho]DT[Phospho]GK", "PEPTIDEK"), np.array([2, 1])
    ions = conditioned.ions(peptides, charges)
    assert np.array_equal(ions > 0, conditioned.layout.possible_ions(peptides, charges))
    intact = conditioned.intensities(peptides, charges)[:6]
    np.testing.assert_allclose(intact, ions[:6, :6] / ions[:6, :6].max(), rtol=1e-5)


def test_what_a_file_states_of_its_method_overrules_the_instrument(conditioned):
    def ions(*stated):
        return conditioned.ions(batch_of("PEPTIDEK"), 2, None, *stated)

    trap = ions("iontrap")
    assert not np.allclose(trap, ions("orbitrap"))
    assert np.array_equal(trap, ions("orbitrap", Fragmentation.CID, Analyser.ION_TRAP))
    assert np.array_equal(ions("Ion trap HCD"), ions("iontrap", Fragmentation.HCD))


def test_an_unseen_modification_gets_one_warning_for_both_models(caplog):
    predictor = Predictor.load(device="cpu")
    for peptides in (batch_of("PEPTIDEK[Biotin]"), batch_of("AK[Biotin]DEFGHR")):
        assert predictor.ions(peptides, 2).max() == 1
        assert np.isfinite(predictor.irt(peptides)).all()
    assert caplog.text.count("not trained on") == 1
    assert "intensity and irt models were not trained on K[UNIMOD:3]" in caplog.text
