"""What a search sends to a GPU and fetches from it, and how it copes when memory runs out."""

import traceback
from collections import Counter
from itertools import takewhile

import numpy as np
import pytest
import torch

import search
from dmss.io.fasta import read_fasta
from dmss.io.mgf_writer import write_mgf
from dmss.io.spectra import read_all_spectra
from dmss.io.tables import read_table
from dmss.prediction.predictor import Predictor
from search.commands import search as command
from search.kernels import batching
from support.devices import QuickStandIn


@pytest.fixture(scope="module")
def sample(demo, tmp_path_factory):
    """Enough database peptides to adapt the model on, and some variants."""
    spectra = read_all_spectra([demo.spectra])[0]
    origins = np.array([title.split()[1] for title in spectra.titles])
    rows = [np.flatnonzero(origins == kind)[:n] for kind, n in (("database", 26), ("variant", 6))]
    path = tmp_path_factory.mktemp("sample") / "sample.mgf"
    write_mgf(path, spectra.take(np.sort(np.concatenate(rows))))
    return path


@pytest.fixture
def gpu(monkeypatch):
    device = QuickStandIn()
    monkeypatch.setattr(command, "choose_device", lambda *_: device)
    return device


def run(sample, demo, output, shard_size=16):
    search.run(
        "search", sample, fasta=demo.fasta, output=output, shard_size=shard_size, device="cpu"
    )
    assert "look like" in (output / "report.html").read_text(encoding="utf-8")
    return read_table(output / "psms.tsv", ["peptide"])


@pytest.fixture(scope="module")
def expected(sample, demo, tmp_path_factory):
    return run(sample, demo, tmp_path_factory.mktemp("cpu") / "out")


def test_the_proteins_go_up_once_and_no_peak_comes_down(sample, demo, gpu, transfers, tmp_path):
    run(sample, demo, tmp_path / "out")
    text = read_fasta([demo.fasta]).text.tobytes()
    assert sum(text in array.tobytes() for array in transfers.uploads) == 1
    mz = np.unique(read_all_spectra([sample])[0].mz.astype(np.float32))
    assert not [a for a in transfers.downloads if a.size > 10 and np.isin(a, mz).mean() > 0.5]


def test_a_further_shard_takes_few_launches_and_waits(demo, gpu, costs, tmp_path):
    totals = []
    for shard_size in (400, 167, 84):  # of 333 spectra; only the last cuts the later stages too
        costs.clear()
        run(demo.spectra, demo, tmp_path / str(shard_size), shard_size)
        counts = Counter(kind for kind, _ in costs.elements())
        totals.append([counts["launches"], counts["waits"]])
    one, two, four = np.array(totals)
    assert (one <= [250, 80]).all()
    assert ((two > one) & (two - one <= [60, 20])).all()
    assert ((four - two) / 2 <= [90, 25]).all()


def test_every_stage_survives_a_lack_of_memory(sample, demo, expected, gpu, monkeypatch, tmp_path):
    refused = set()

    def failing_once_in_each_stage(function, error):
        def call(*arguments):
            frames = traceback.extract_stack()
            stage = takewhile(lambda frame: frame.filename != batching.__file__, frames)
            key = (error, *((frame.filename, frame.lineno) for frame in stage))
            if key not in refused:
                refused.add(key)
                raise error("out of memory")
            return function(*arguments)

        return call

    monkeypatch.setattr(gpu, "run", failing_once_in_each_stage(gpu.run, MemoryError))
    for name in ("ion_tensor", "irt"):
        failing = failing_once_in_each_stage(getattr(Predictor, name), torch.OutOfMemoryError)
        monkeypatch.setattr(Predictor, name, failing)
    found = run(sample, demo, tmp_path / "tight")

    assert len(refused) >= 15
    for column in ("peptide", "kind", "q_value"):
        assert found.texts(column) == expected.texts(column)
    np.testing.assert_allclose(found.numbers("score"), expected.numbers("score"), atol=0.01)
