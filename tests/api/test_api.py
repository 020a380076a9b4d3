import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas
import pytest
import torch
from lightning import Trainer
from lightning.pytorch.callbacks import ModelCheckpoint

import dmss
import search
from support.training_data import invented_times, random_peptides, untrained_model

ROOT = Path(__file__).parents[2]
QUIET = {"accelerator": "cpu", "logger": False, "enable_progress_bar": False}


@pytest.fixture(scope="module")
def library():
    """Of an invented instrument, whose y ions are weak."""
    table = dmss.to_frame(dmss.predict(random_peptides(150).proforma(), np.resize([2, 3], 150)))
    table = table[table.intensity > 0.05]
    return table.assign(intensity=table.intensity * np.where(table.ion.str[0] == "y", 0.1, 1))


def weights(model):
    return torch.cat([weight.flatten() for net in model.networks for weight in net.parameters()])


def test_a_dataframe_is_predicted_row_by_row():
    frame = pandas.DataFrame(
        {"Peptide": ["AMCK", "LGEYR", "GGK/1"], "Charge": [3, None, None], "NCE": [25, 35, None]},
        index=[9, 4, 4],
    ).assign(note=["a", 1, None], mods=["Oxidation@M", "", ""], mod_sites=["2", "", ""])
    expected = dmss.predict(["AM[Oxidation]CK", "LGEYR", "GGK"], [3, 2, 1], [25, 35, 28])
    for given in (frame, frame.set_index("Peptide")):
        pandas.testing.assert_frame_equal(
            dmss.to_frame(dmss.predict(given, nce=28)), dmss.to_frame(expected)
        )


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"name": ["AK"]}, "no column 'peptide'"),
        ({"peptide": ["AK", None]}, "row 1 .*the peptide is missing"),
        ({"peptide": ["AK"], "charge": ["two"]}, "row 0 .*'charge'"),
    ],
)
def test_a_faulty_dataframe_is_explained(columns, message):
    with pytest.raises(dmss.InputError, match=message):
        dmss.predict(pandas.DataFrame(columns))


def test_predictions_as_a_table():
    spectra = dmss.predict(["AGK", "LGEYR"])
    table = dmss.to_frame(spectra)
    second = table[table.spectrum == 1]
    assert (set(second.peptide), tuple(second.ion)) == ({"LGEYR"}, spectra[1].ions)
    assert np.array_equal(second.intensity, spectra[1].intensity)
    assert list(dmss.to_frame([]).columns) == list(table.columns)
    assert dmss.predict(pandas.DataFrame({"peptide": []})) == []


def test_predicting_loads_neither_lightning_nor_pandas():
    code = "import dmss, sys; dmss.predict; assert not {'lightning', 'pandas'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True, cwd=ROOT)


def test_a_saved_model_comes_back_and_is_not_replaced_unasked(tmp_path):
    model = untrained_model("irt")
    dmss.save_model(model, tmp_path / "model")
    assert torch.equal(weights(dmss.load_model(tmp_path / "model")), weights(model))
    (stored,) = dmss.predict("AGK", model_dir=tmp_path / "model")
    (given,) = dmss.predict("AGK", model=model)
    assert stored.irt == given.irt != dmss.predict("AGK")[0].irt
    with pytest.raises(dmss.InputError, match="overwrite=True"):
        dmss.save_model(model, tmp_path / "model")


def test_the_example_makes_a_better_model_and_a_plot(library, tmp_path, monkeypatch):
    names = {"peptide": "ModifiedPeptide", "charge": "PrecursorCharge", "mz": "FragmentMz"}
    table = library.rename(columns=names | {"intensity": "RelativeIntensity"})
    table.to_csv(tmp_path / "library.tsv", sep="\t", index=False)
    monkeypatch.setattr(sys, "argv", ["", str(tmp_path / "library.tsv"), str(tmp_path / "tuned")])
    found = runpy.run_path(str(ROOT / "examples/finetune.py"))
    assert found["after"] > found["before"] + 0.05
    assert torch.equal(weights(dmss.load_model(tmp_path / "tuned")), weights(found["model"]))
    assert (tmp_path / "tuned/plot.png").read_bytes().startswith(b"\x89PNG")


def test_fine_tuning_takes_its_task_from_the_model_and_leaves_it_alone(tmp_path):
    times, start = invented_times(100), untrained_model("irt")
    table = pandas.DataFrame({"peptide": times.peptides.proforma(), "rt": times.targets})
    before = weights(start)
    tuned = dmss.finetune(table[:80], tmp_path / "out", val=table[80:], model=start, epochs=1)
    assert torch.equal(weights(start), before)
    assert (tmp_path / "out/logs/irt/metrics.csv").is_file()
    scores = dmss.evaluate(table, tuned)
    assert scores.observed.tolist() == table.rt.tolist()
    np.testing.assert_allclose(scores.predicted, [s.irt for s in dmss.predict(table, model=tuned)])
    with pytest.raises(dmss.InputError, match=r"^DataFrame: .*add task=irt"):
        dmss.finetune(table)


def test_a_model_scores_one_on_its_own_predictions():
    table = dmss.to_frame(dmss.predict(["LGEYGFQNALIVR", "AMCDEFK"], [2, 3]))
    scores = dmss.evaluate(table)
    assert scores.peptide.tolist() == ["LGEYGFQNALIVR", "AMC[UNIMOD:4]DEFK"]
    assert scores.sa.min() > 0.999


@pytest.mark.parametrize("start", [None, "compact"])
def test_anyones_trainer_trains_the_module(library, tmp_path, start):
    data = dmss.DataModule(library, batch_size=16)
    module = dmss.TrainingModule(data, start)
    before = dmss.evaluate(library, module.to_model()).sa.median()
    best = ModelCheckpoint(tmp_path, monitor="val_error")
    Trainer(max_epochs=2, callbacks=[best], **QUIET).fit(module, data)
    module.load_state_dict(torch.load(best.best_model_path)["state_dict"])
    assert dmss.evaluate(library, module.to_model()).sa.median() > before + 0.05


def test_a_model_with_a_network_for_each_charge_is_trained_one_charge_at_a_time(library):
    start = untrained_model(ion_types=(2, 2, 4))
    with pytest.raises(dmss.InputError, match="give the DataModule a `charge`"):
        dmss.TrainingModule(dmss.DataModule(library), start)
    data = dmss.DataModule(library, charge=3)
    module = dmss.TrainingModule(data, start)
    Trainer(max_steps=2, enable_checkpointing=False, **QUIET).fit(module, data)
    pairs = zip(start.networks, module.to_model().networks, strict=True)
    kept = [torch.equal(a.head[0].qkv_s.weight, b.head[0].qkv_s.weight) for a, b in pairs]
    assert kept == [True, True, False]


def test_a_setting_that_would_be_ignored_is_refused(library):
    with pytest.raises(dmss.InputError, match="no setting 'epochs' here"):
        dmss.DataModule(library, epochs=3)


def test_the_mirror_plot_matches_peaks_within_the_tolerance():
    (spectrum,) = dmss.predict("LGEYGFQNALIVR")
    mz, heights = np.append(spectrum.mz + 0.001, 2000), np.append(spectrum.intensity, 0.5) * 7
    for tolerance, angle in ("0.002Da", "1.00"), ("0.0001Da", "0.00"):
        (axes,) = dmss.mirror_plot(spectrum, mz, heights, tolerance=tolerance).axes
        assert axes.get_title("left") == f"LGEYGFQNALIVR/2, angle {angle}"
        tips = [segment[1, 1] for lines in axes.collections for segment in lines.get_segments()]
        assert (min(tips), max(tips)) == (-1, 1)


def test_results_keep_text_as_text(tmp_path):
    (tmp_path / "psms.tsv").write_text(
        "title\tpeptide\tis_decoy\tflag\n007\tNA\ttrue\t\n'=1+A1\t\tfalse\t\n"
    )
    table = search.read_results(tmp_path)
    assert (table.title.tolist(), table.is_decoy.tolist()) == (["007", "=1+A1"], [True, False])
    assert table.peptide.isna().tolist() == [False, True]
    assert not table.flag.str.contains("x", na=False).any()  # an empty column is still text
    with pytest.raises(dmss.InputError, match="no table 'denovo'; it has psms"):
        search.read_results(tmp_path, "denovo")
