import csv
import json
import shutil
import subprocess
import sys

import h5py
import numpy as np
import pytest

import dmss.api
from dmss.model.storage import SHIPPED_MODELS
from support.spectrum_samples import mgf_record

PEPTIDES = ["LGEYGFQNALIVR", "SAGGIDTEK", "VPQVSTPTLVEVSR", "HLVDEPQNLIK"]


def rows_of(path):
    with path.open() as file:
        return list(csv.DictReader(file, delimiter="\t"))


@pytest.fixture
def own_predictions(tmp_path):
    """Labels that the model matches exactly: its own spectra, and its iRT on another scale."""
    spectra = dmss.api.predict(PEPTIDES, nce=30)
    records = [
        mgf_record(
            f"PEPMASS={each.precursor_mz}",
            f"SEQ={each.peptide}",
            "NCE=30",
            peaks=zip(each.mz, each.intensity, strict=True),
        )
        for each in spectra
    ]
    (tmp_path / "spectra.mgf").write_text("".join(records))
    lines = [f"{each.peptide},{each.irt / 2 + 7}\n" for each in spectra]
    (tmp_path / "times.csv").write_text("sequence,irt\n" + "".join(lines))
    return tmp_path / "spectra.mgf", tmp_path / "times.csv"


def test_a_model_is_perfect_on_its_own_predictions(run_cli, tmp_path, own_predictions):
    out = tmp_path / "out"
    outcome = run_cli("evaluate", *own_predictions, "-o", out, "threads=1")
    assert outcome.status == 0, outcome.err
    overall = rows_of(out / "intensity.tsv")[0]
    assert overall["spectra"] == "4"
    assert float(overall["sa_median"]) > 0.999
    assert [row["peptide"] for row in rows_of(out / "scores.tsv")] == PEPTIDES
    contests = rows_of(out / "discrimination.tsv")
    assert {row["swap"] for row in contests} == {"I>L", "L>I", "GG>N", "N>GG", "AG>Q", "Q>AG"}
    assert {row["win_share"] for row in contests} == {"1.0000"}
    (times,) = rows_of(out / "irt.tsv")
    assert (times["pcc"], times["error_p95"]) == ("1.0000", "0.0000")
    for name in ("intensity", "mirrors", "discrimination", "irt"):
        assert (out / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    assert "sa_median" in outcome.out


def test_the_shipped_model_is_never_measured_in_place_of_a_missing_one(
    run_cli, tmp_path, own_predictions
):
    shutil.copytree(SHIPPED_MODELS, tmp_path / "model", ignore=shutil.ignore_patterns("irt.*"))
    outcome = run_cli(
        "evaluate", own_predictions[1], "--model", tmp_path / "model", "-o", tmp_path / "out"
    )
    assert outcome.status == 2
    assert "an irt model is needed" in outcome.err


def test_a_file_without_intensities_is_named(run_cli, tmp_path):
    with h5py.File(tmp_path / "bare.hdf5", "w") as file:
        file["sequence_integer"], file["precursor_charge_onehot"] = np.ones((1, 30)), np.eye(6)[:1]
    outcome = run_cli("evaluate", tmp_path / "bare.hdf5", "-o", tmp_path / "out")
    assert outcome.status == 2
    assert "intensities_raw is missing" in outcome.err
    assert not (tmp_path / "out").exists()


def test_evaluate_agrees_with_the_independent_scorer_on_predict(
    run_cli, tmp_path, real_data, monkeypatch
):
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", lambda *_: None)  # drawing is slow
    truth, predicted = real_data / "intensity/train/human_b.hdf5", tmp_path / "predicted.hdf5"
    assert run_cli("predict", truth, "-o", predicted, "threads=1").status == 0
    assert run_cli("evaluate", truth, "-o", tmp_path, "swaps=none", "threads=1").status == 0
    scorer = [sys.executable, real_data.parent / "tools/score.py", "intensity", truth, predicted]
    expected = json.loads(subprocess.check_output(scorer))
    found = rows_of(tmp_path / "intensity.tsv")[0]
    for name in ("sa_median", "pcc_median"):
        assert float(found[name]) == pytest.approx(expected[name], abs=2e-4)
