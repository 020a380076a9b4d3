"""Two CPU ranks on loopback write the same files as one process."""

import subprocess
import sys

import pytest

from dmss.io.mgf_writer import write_mgf
from dmss.io.spectra import read_all_spectra
from support.ranks import free_port, loopback_environment, run_ranks, slurm_variables

COMMON = ("device=cpu", "threads=1")


def tables_in(folder):
    return {path.name: path.read_text() for path in folder.glob("*.tsv")}


def two_under_srun(words):
    outcomes = run_ranks(["-m", "dmss", *words], variables=slurm_variables)
    assert [status for status, _ in outcomes] == [0, 0], outcomes


def two_under_torchrun(words):
    launcher = [sys.executable, "-m", "torch.distributed.run", "--nproc-per-node=2"]
    meeting = ["--master-addr=127.0.0.1", f"--master-port={free_port()}"]
    command = [*launcher, *meeting, "-m", "dmss", *map(str, words)]
    done = subprocess.run(command, env=loopback_environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize(
    ("command", "two_ranks", "table"),
    [
        ("search", two_under_torchrun, "psms.tsv"),
        ("denovo", two_under_srun, "denovo.tsv"),
        ("predict", two_under_srun, "library.tsv"),
    ],
)
def test_two_ranks_give_the_results_of_one(run_cli, demo, tmp_path, command, two_ranks, table):
    spectra = tmp_path / "some.mgf"
    write_mgf(spectra, read_all_spectra([demo.spectra])[0].take(slice(0, None, 10)))

    def words(folder):
        folder.mkdir()
        if command == "predict":
            return [command, demo.fasta, "-o", folder / table, "shard_size=200", *COMMON]
        database = ["--fasta", demo.fasta] if command == "search" else []
        quick = ["shard_size=12", "scoring.candidates=20", "scoring.network_calls=3"]
        return [command, spectra, *database, "-o", folder, *quick, *COMMON]

    assert run_cli(*words(tmp_path / "one")).status == 0
    two_ranks(words(tmp_path / "two"))
    expected = tables_in(tmp_path / "one")
    assert expected[table].count("\n") > 25
    assert tables_in(tmp_path / "two") == expected
    assert not list(tmp_path.rglob("*.shards"))
