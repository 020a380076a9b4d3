"""The shipped models against MS2PIP, and the speed and memory of training."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path

import h5py
import numpy as np
import torch

from benchmarks.harness import Table, find_peer, run_dmss, run_peer, score
from benchmarks.unfactorised import padded, unfactorised
from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.chem.notation import parse_peptide
from dmss.cli.from_python import configured, run_configured
from dmss.io import prosit
from dmss.io.tables import read_table
from dmss.io.tsv import write_tsv
from dmss.model.architecture import MAX_CHARGE, Inputs
from dmss.model.encoding import Encoder
from dmss.model.model import Model
from dmss.model.storage import SHIPPED_MODELS, load_model
from dmss.prediction.predictor import Predictor
from dmss.settings import load_config, read_settings
from dmss.training.corpus import Corpus, Role
from dmss.training.examples import Examples, PrositSource
from dmss.training.objective import Objective
from dmss.training.optimisation import Optimisation
from dmss.training.plan import Blueprint
from dmss.training.stream import BatchStream

TEST_SETS = ("human", "bacteria", "proteometools_a", "proteometools_b")
# The instrument, the tolerance in Da, and the first ion number that the file lists.
LABELLED_SETS = {
    "spectra/test/jurkat": ("orbitrap", "0.015"),
    "spectra/test/jurkat_phospho": ("orbitrap", "0.015"),
    "ions/test/phospho": ("orbitrap", "0.005", "3"),
    "spectra/test/ptm_mix": ("orbitrap", "0.015"),
    "spectra/test/nontryptic": ("orbitrap", "0.015"),
    "spectra/test/iontrap": ("iontrap", "0.4"),
    "spectra/test/qtof": ("qtof", "0.1"),
}
EVERY_FRAGMENT = {
    "fixed_mods": [],
    "min_intensity": 0,
    "max_fragments": 1000,
    "fragment_mz_range": [50, 6000],
}
VELOS = "intensity/new_instrument/velos_{}.hdf5"
FEW_ROWS = 200
LARGE_FILE_ROWS = 8_000_000
LOADER_ROWS = 500_000
BLOCK_ROWS = 1024


def measure(data: Path, work: Path, device: str) -> list[Table]:
    torch.set_num_threads(1)
    return [
        intensity_accuracy(data, work, device),
        finetuned_accuracy(data, work, device),
        irt_accuracy(data, work, device),
        prediction_speed(data, work),
        training_at_scale(data, work, device),
    ]


def intensity_accuracy(data: Path, work: Path, device: str) -> Table:
    shipped, rows = Predictor.load(None, device), []
    for name in (*TEST_SETS, "velos"):
        path = data / (VELOS.format("test") if name == "velos" else f"intensity/test/{name}.hdf5")
        peer = _ms2pip(test := _read(path), work)
        theirs = _median_angle(data, path, peer[0], work) if peer else "-"
        ions = shipped.intensities(test.peptides, test.charges, test.nce)
        rows.append((name, len(test), _median_angle(data, path, ions, work), theirs))
    for name, (instrument, *comparison) in LABELLED_SETS.items():
        path, peptides, library = data / f"{name}.mgf.gz", work / "peptides.tsv", work / "all.tsv"
        score(data, "peptides", path, peptides)
        _run("predict", peptides, library, instrument=instrument, device=device, **EVERY_FRAGMENT)
        found = score(data, "library", path, library, *comparison)
        rows.append((name.replace("/test/", ": "), int(found["n"]), found["sa_median"], "-"))
    method = "MS2PIP 4.0.0 with its model HCDch2. dmss has each file's energies and instrument."
    return Table("Median spectral angle", ("Test set", "Spectra", "dmss", "MS2PIP"), rows, method)


def finetuned_accuracy(data: Path, work: Path, device: str) -> Table:
    whole, truth, few = data / VELOS.format("train"), data / VELOS.format("test"), work / "few.hdf5"
    with h5py.File(whole) as source, h5py.File(few, "w") as sample:
        count = len(source[prosit.SEQUENCES])
        chosen = np.random.default_rng(0).choice(count, FEW_ROWS, replace=False)
        sample.update({name: values[:][chosen] for name, values in source.items()})
    test, rows = _read(truth), []
    for path, size in ((few, FEW_ROWS), (whole, count)):
        angles = []
        for tune in ("conditions", "auto"):
            _run("finetune", path, folder := work / f"{size}-{tune}", tune=tune, device=device)
            ions = Predictor.load(folder, device).intensities(test.peptides, test.charges, test.nce)
            angles.append(_median_angle(data, truth, ions, work))
        rows.append((size, *angles))
    columns = ("Spectra given", "`tune=conditions`", "Default")
    return Table("Fine-tuning", columns, rows, "Median angle on the Velos test set.")


def _run(command: str, source: Path, output: Path, **settings: object) -> None:
    """In this process, which spares each run the start-up."""
    files = {"inputs": [source], "output": output, "overwrite": True, "threads": 1}
    run_configured(configured(command, settings | files))


def irt_accuracy(data: Path, work: Path, device: str) -> Table:
    table, predictor = read_table(data / "irt/test.csv.gz", ["irt"]), Predictor.load(None, device)
    without_methionine = table.where("M" not in text for text in table.texts("sequence"))
    rows = []
    for name, part in (("dmss", table), ("dmss, peptides without M", without_methionine)):
        peptides = _parse([text.replace("C", "C[UNIMOD:4]") for text in part.texts("sequence")])
        write_tsv(work / "irt.tsv", {"irt": part.texts("irt")})
        with h5py.File(work / "irt.hdf5", "w") as file:
            file["iRT"] = predictor.irt(peptides)
        found = score(data, "irt", work / "irt.tsv", work / "irt.hdf5")
        rows.append((name, len(part), f"{found['pcc']:.4f}", found["mae"], found["error_p95"]))
    columns = ("Model", "Peptides", "PCC", "Mean error", "95th percentile")
    return Table("iRT", columns, rows, "ProteomeTools.")


def prediction_speed(data: Path, work: Path) -> Table:
    test = Examples.concatenate([_read(data / "intensity/test/human.hdf5")] * 8)
    shipped, texts = Predictor.load(None, "cpu"), test.peptides.proforma()
    ours = len(test) / _cpu_seconds(lambda: shipped.ions(_parse(texts), test.charges))
    peer = _ms2pip(test, work)
    rates = [("shipped model", ours, "MS2PIP", len(test) / peer[1])] if peer else []
    paper, literal = _paper_rates(shipped, test.take(np.arange(0, 1000, 5)))
    rates.append(("`model=paper`", paper, "unfactorised, padded to 30", literal))
    rows = [(*row, f"{row[1] / row[3]:.1f}x") for row in rates]
    method = "Human test peptides, float32, one thread, no start-up. Row 1 includes parsing."
    return Table(
        "Peptides per CPU second", ("dmss", "Rate", "Against", "Rate", "Ratio"), rows, method
    )


def _paper_rates(shipped: Predictor, test: Examples) -> tuple[float, float]:
    """Speed does not depend on the weights, so the network is untrained."""
    blueprint = read_settings(Blueprint, load_config("train", ["model=paper"]).model)
    released = load_model(SHIPPED_MODELS / "v1", "intensity").description  # it has no losses
    description = replace(released, architecture=blueprint.sizes)
    model = Model.untrained(description)
    ours = _cpu_seconds(partial(shipped.using(model).intensities, test.peptides, test.charges))
    encoder = Encoder(test.peptides, test.charges, test.nce, np.zeros(len(test)))
    singles = [padded(encoder.encode_equal(np.array([row]))[0]) for row in range(32)]
    literal = unfactorised(model.networks[0]).requires_grad_(False)
    batch = Inputs(*map(torch.cat, zip(*singles, strict=True)))

    def run_literal(size: int) -> None:
        for part in zip(*(torch.split(tensor, size) for tensor in batch), strict=True):
            literal.intensities(Inputs(*part))

    theirs = min(_cpu_seconds(partial(run_literal, size)) for size in (1, 4))  # its better size
    return len(test) / ours, len(singles) / theirs


def training_at_scale(data: Path, work: Path, device: str) -> Table:
    real = data / "intensity/train/library_b.hdf5"
    loader, training = _loader_and_training_rates(_repeat(real, work / "part.hdf5", LOADER_ROWS))
    large = _repeat(real, work / "large.hdf5", LARGE_FILE_ROWS)
    settings = ["trainer.max_steps=20", "trainer.limit_val_batches=2", f"device={device}"]
    validation = data / "intensity/train/synthetic.hdf5"
    usage = run_dmss("train", large, "--val", validation, "-o", work / "large", *settings)
    large.unlink()
    rows = [
        ("Loader alone, rows per CPU second", loader),
        ("Compact model training, rows per CPU second", training),
        ("Ratio", f"{loader / training:.0f}x"),
        ("Peak memory of `dmss train` on 8 million rows, GB", usage.peak_gb),
    ]
    method = (
        "Real rows repeated in a gzip HDF5 file. The memory run checks all 8 million, "
        "loads one full shuffle window, and takes 20 steps."
    )
    return Table("Training", ("Measure", "Result"), rows, method)


def _loader_and_training_rates(path: Path) -> tuple[float, float]:
    corpus = Corpus.survey([(PrositSource(path), Role())], [], 0.1, range(1, MAX_CHARGE + 1))
    settings = read_settings(Optimisation, load_config("train"))
    stream = BatchStream(corpus.training, settings.batch_size, (0, 0))
    loading = _cpu_seconds(lambda: sum(1 for _ in stream))
    network = Predictor.load(None, "cpu").intensity_model.networks[0]
    optimizer, batches = settings.optimizer_for(network), list(islice(stream, 30))

    def train() -> None:
        for batch in batches:
            optimizer.zero_grad()
            torch.autograd.backward(Objective("angle", (0, 1)).losses(network, batch).mean())
            optimizer.step()

    trained = sum(len(batch.targets) for batch in batches)
    return corpus.files[0].rows / loading, trained / _cpu_seconds(train)


def _repeat(source: Path, target: Path, rows: int) -> Path:
    """Copies compressed blocks as they are, so that even 8 million rows take seconds."""
    with h5py.File(source) as original, h5py.File(target, "w") as copy:
        for name, dataset in original.items():
            shape, block = (rows, *dataset.shape[1:]), (BLOCK_ROWS, *dataset.shape[1:])
            new = copy.create_dataset(name, shape, dataset.dtype, chunks=block, compression="gzip")
            whole = len(dataset) // BLOCK_ROWS * BLOCK_ROWS
            new[:whole] = dataset[:whole]
            corner = (0,) * (dataset.ndim - 1)
            for start in range(whole, rows, BLOCK_ROWS):
                _, packed = new.id.read_direct_chunk((start % whole, *corner))
                new.id.write_direct_chunk((start, *corner), packed)
    return target


def _read(path: Path) -> Examples:
    source = PrositSource(path)
    return source.read(0, len(source))


def _parse(texts: list[str]) -> PeptideBatch:
    return PeptideBatch.from_peptides(map(parse_peptide, texts))


def _cpu_seconds(action: Callable[[], object]) -> float:
    start = time.process_time()
    action()
    return time.process_time() - start


def _median_angle(data: Path, truth: Path, ions: Array, work: Path) -> float:
    test = _read(truth)
    with h5py.File(work / "predicted.hdf5", "w") as file:
        file["intensities_pred"] = prosit.to_columns(ions, test.peptides.offsets, test.charges)
    return score(data, "intensity", truth, work / "predicted.hdf5")["sa_median"]


def _ms2pip(test: Examples, work: Path) -> tuple[Array, float] | None:
    """Its ion array and CPU seconds, if it is installed."""
    if not (program := find_peer("ms2pip")):
        return None
    texts = test.peptides.spell(lambda modification: f"[{modification.mass:+.6f}]", "-")
    lines = (f"{text}/{charge}\n" for text, charge in zip(texts, test.charges, strict=True))
    (work / "peptidoforms.txt").write_text("".join(lines))
    python, script = Path(program).with_name("python"), Path(__file__).with_name("ms2pip_peer.py")
    run_peer(python, "-I", script, work / "peptidoforms.txt", work / "ms2pip.npz")
    with np.load(work / "ms2pip.npz") as result:
        return result["ions"], float(result["seconds"])
