"""Optional parts say how to get them, before any work."""

import sys

import pytest

TRAIN = ("train", "a.hdf5", "-o", "model")
SLURM = ("--multirun", "hydra/launcher=submitit_slurm")


@pytest.mark.parametrize(
    ("library", "words", "extra"),
    [
        ("submitit", (*TRAIN, *SLURM), "slurm"),
        ("wandb", (*TRAIN, "logger=wandb"), "wandb"),
        ("cupy", ("doctor", "--compile"), "cuda13"),
        ("cupy", ("tags", "a.txt", "--fasta", "p.fasta", "-o", "out", "device=cuda"), "cuda13"),
    ],
)
def test_a_missing_extra_is_named(run_cli, monkeypatch, tmp_path, library, words, extra):
    monkeypatch.setitem(sys.modules, library, None)
    monkeypatch.chdir(tmp_path)
    outcome = run_cli(*words)
    assert (outcome.status, list(tmp_path.iterdir())) == (2, [])
    assert f'pip install ".[{extra}]"' in outcome.err


def test_submitit_runs_a_job_in_another_process(run_cli, monkeypatch, tmp_path):
    pytest.importorskip("submitit")
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in.fasta").write_text(">one\nACDEFGI\n")
    local = ("--multirun", "hydra/launcher=submitit_local")
    outcome = run_cli("compress", "in.fasta", "-o", "out.fasta", "k=4", *local)
    assert outcome.status == 0, outcome.err
    assert (tmp_path / "out.fasta").read_text().split()[1] == "ACDEFGI"
    outcome = run_cli("compress", "absent.fasta", "-o", "other.fasta", *local)
    assert (outcome.status, "Traceback" in outcome.err) == (2, False)
    assert "absent.fasta" in outcome.err.splitlines()[-1]
