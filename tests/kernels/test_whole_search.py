"""`dmss search` from end to end on the GPU path gives the results of the CPU."""

import numpy as np
import pytest

from dmss.io.mgf_writer import write_mgf
from dmss.io.spectra import read_all_spectra
from dmss.io.tables import read_table
from search.kernels import choice
from support.cuda.arrays import Memory
from support.devices import AlwaysCompared

SPECTRA = 4


@pytest.fixture(scope="module")
def few_spectra(demo, tmp_path_factory):
    """Half of them from the database, and half with a changed residue."""
    spectra, _ = read_all_spectra([demo.spectra])
    origins = np.array([title.split()[1] for title in spectra.titles])
    rows = [np.flatnonzero(origins == kind)[: SPECTRA // 2] for kind in ("database", "variant")]
    path = tmp_path_factory.mktemp("few") / "few.mgf"
    write_mgf(path, spectra.take(np.concatenate(rows)))
    return path


def search(run_cli, spectra, fasta, output, device):
    settings = f"device={device}", "sequence_all=true"
    outcome = run_cli("search", spectra, "--fasta", fasta, "-o", output, *settings)
    assert outcome.status == 0, outcome.err
    return outcome.err


@pytest.mark.harness
def test_a_search_under_the_harness_survives_a_lack_of_memory(
    run_cli, demo, few_spectra, one_lane_cupy, monkeypatch, tmp_path
):
    gpu = AlwaysCompared(one_lane_cupy, 0)
    search(run_cli, few_spectra, demo.fasta, tmp_path / "cpu", "cpu")

    def run_out_of_memory_once(launch, run=gpu.run):
        if launch.name in short_of_memory:
            short_of_memory.remove(launch.name)
            gpu.xp.empty(Memory.limit + 1, np.uint8)
        run(launch)

    short_of_memory = {"score_windows", "likely_sequences", "score_termini", "weigh_ions"}
    monkeypatch.setattr(gpu, "run", run_out_of_memory_once)
    monkeypatch.setattr(choice, "load_cupy", lambda: gpu.xp)
    monkeypatch.setattr(choice, "open_gpu", lambda cupy: gpu)
    messages = search(run_cli, few_spectra, demo.fasta, tmp_path / "gpu", "auto")

    assert "Searching on GPU 0" in messages
    assert "Out of memory on cuda:0" in messages
    assert not short_of_memory
    psms = tmp_path / "gpu/psms.tsv"
    assert psms.read_text() == (tmp_path / "cpu/psms.tsv").read_text()
    assert set(read_table(psms, ["kind"]).texts("kind")) == {"database", "variant"}


@pytest.mark.gpu
def test_a_search_on_a_gpu_finds_what_the_cpu_finds(run_cli, demo, gpu_device, tmp_path):
    search(run_cli, demo.spectra, demo.fasta, tmp_path / "cpu", "cpu")
    search(run_cli, demo.spectra, demo.fasta, tmp_path / "gpu", "cuda")

    def answers(folder):
        table = read_table(tmp_path / folder / "psms.tsv", ["peptide"])
        return set(zip(table.texts("index"), table.texts("peptide"), strict=True))

    # Mixed precision in the networks may tip a close decision.
    assert len(answers("gpu") & answers("cpu")) >= 0.97 * len(answers("cpu"))
