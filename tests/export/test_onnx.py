"""What onnxruntime makes of an exported model, against `Predictor`."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest

import dmss
import search
from dmss.arrays import positions, row_numbers
from dmss.model.storage import save_model
from dmss.prediction.predictor import Predictor
from support.training_data import batch_of, randomised, untrained_model

onnxruntime = pytest.importorskip("onnxruntime")

PEPTIDES = batch_of(
    "LGEYGFQNALIVR",
    "AK",
    "[Acetyl]-AM[Oxidation]C[Carbamidomethyl]CDEFK",
    "YSPTS[Phospho]PK-[Amidated]",
    "[TMT6plex]-GGUJK[Label:13C(6)15N(2)]",
    "ACDEFGHIKLMNPQRSTVWY" * 5,
)
CHARGES, NCE = np.array([2, 1, 3, 2, 4, 6]), np.array([30, np.nan, 27, 99, 5, np.nan])


def exported(folder, **settings):
    search.run("export", output=folder, **settings)
    return {path.stem: onnxruntime.InferenceSession(path) for path in folder.glob("*.onnx")}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("exported")


@pytest.fixture(scope="module")
def shipped(folder):
    return exported(folder)


def feed(peptides, **conditions):
    accessions = np.array([mod.unimod if mod else 0 for mod in peptides.table])
    residues, mods = np.zeros((2, len(peptides), peptides.lengths.max()), np.int64)
    cells = row_numbers(peptides.offsets), positions(peptides.offsets)
    residues[cells], mods[cells] = peptides.letters, accessions[peptides.mods]
    ends = {"n_term": accessions[peptides.n_term], "c_term": accessions[peptides.c_term]}
    return {"residues": residues, "modifications": mods, **ends} | {
        name: np.full(len(peptides), values, np.float32 if name == "nce" else np.int64)
        for name, values in conditions.items()
    }


def check_ions(session, predictor, rows, instrument):
    peptides, charges, nce = PEPTIDES.take(rows), CHARGES[rows], NCE[rows]
    inputs = feed(peptides, charge=charges, nce=nce, instrument=instrument)
    intensity, mz = session.run(None, inputs)
    is_residue, layout = inputs["residues"] > 0, predictor.layout
    expected = predictor.ions(peptides, charges, nce, predictor.instruments[instrument])
    np.testing.assert_allclose(intensity[is_residue], expected, atol=2e-4)
    expected_mz = layout.fragment_mz(peptides) * layout.possible_ions(peptides, charges)
    np.testing.assert_allclose(mz[is_residue], expected_mz, rtol=1e-6, atol=3e-3)
    assert not intensity[~is_residue].any()


@pytest.mark.parametrize("rows", [range(6), [1], [0], [3, 2], [0, 4] * 40])
def test_any_batch_size_and_length(shipped, rows):
    predictor, rows = Predictor.load(None, "cpu"), np.array(rows)
    check_ions(shipped["intensity"], predictor, rows, 0)
    (irt,) = shipped["irt"].run(None, feed(PEPTIDES.take(rows)))
    np.testing.assert_allclose(irt, predictor.irt(PEPTIDES.take(rows)), rtol=1e-4, atol=1e-2)


def test_every_instrument_that_the_description_lists(shipped, folder):
    predictor = Predictor.load(None, "cpu")
    names = json.loads((folder / "intensity.onnx.json").read_text())["instruments"]
    assert tuple(names) == predictor.instruments
    for number in range(len(names)):
        check_ions(shipped["intensity"], predictor, np.arange(5), number)


@pytest.mark.parametrize("task", ["intensity", "irt"])
def test_the_description_fits_the_graph(shipped, folder, task):
    described, session = json.loads((folder / f"{task}.onnx.json").read_text()), shipped[task]
    sizes = {"ion_types": len(described.get("ion_types", ()))}
    for side, ports in (("inputs", session.get_inputs()), ("outputs", session.get_outputs())):
        assert [(port.name, port.shape) for port in ports] == [
            (port["name"], [sizes.get(axis, axis) for axis in port["shape"]])
            for port in described[side]
        ]
    assert str(Path(dmss.__file__).parent).encode() not in (folder / f"{task}.onnx").read_bytes()


@pytest.mark.parametrize(
    ("name", "place", "value"),
    [
        ("residues", (0, 2), ord("a")),
        ("residues", (0, 2), ord("X")),
        ("residues", (0, 2), 0),
        ("residues", (0, slice(1, None)), 0),
        ("modifications", (0, 2), 99_999),
        ("n_term", 0, -1),
        ("charge", 0, 0),
        ("charge", 0, 7),
        ("instrument", 0, 99),
    ],
)
def test_a_faulty_peptide_gives_nan_and_spares_the_others(shipped, name, place, value):
    inputs = feed(PEPTIDES.take(np.arange(3)), charge=2, nce=0, instrument=0)
    before, _ = shipped["intensity"].run(None, inputs)
    inputs[name][place] = value
    after, _ = shipped["intensity"].run(None, inputs)
    assert np.isnan(after[0]).all()
    assert np.array_equal(after[1:], before[1:])


def test_a_given_model_with_a_network_for_each_charge(tmp_path):
    model = untrained_model(ion_types=(2, 4))
    for network in model.networks:
        randomised(network)
    save_model(model, tmp_path / "model")
    sessions = exported(tmp_path / "out", model_dir=tmp_path / "model")
    assert list(sessions) == ["intensity"]
    check_ions(sessions["intensity"], Predictor.load(tmp_path / "model", "cpu"), np.arange(6), 0)


def test_the_missing_extra_is_named(run_cli, monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "onnxscript", None)
    outcome = run_cli("export", "-o", tmp_path / "out")
    assert (outcome.status, list(tmp_path.iterdir())) == (2, [])
    assert 'pip install ".[onnx]"' in outcome.err
