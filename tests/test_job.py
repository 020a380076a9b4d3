from dataclasses import dataclass

import pytest
import yaml

from dmss import __version__
from dmss.cli.common import prepare
from dmss.cli.table import COMMANDS
from dmss.errors import InputError
from dmss.job import Job
from dmss.settings import load_config


@dataclass(frozen=True)
class CountingJob(Job):
    answers: int


def job_of(command, folder, *overrides, kind=Job):
    fasta = ["fasta=p.fasta"] if command == "tags" else []
    config = load_config(command, ["inputs=a.txt", f"output={folder}", *fasta, *overrides])
    prepare(COMMANDS[command], config)
    return kind.read(config)


def write_results(job, text):
    with job.results_folder(["skipped.tsv"]) as folder:
        (folder / "skipped.tsv").write_text(text)


def test_the_folder_records_the_version_the_command_and_the_settings(tmp_path):
    job = job_of("denovo", tmp_path, "answers=3", kind=CountingJob)
    write_results(job, "")
    recorded = yaml.safe_load((tmp_path / "config.yaml").read_text())
    assert (recorded["version"], recorded["command"]) == (__version__, "denovo")
    assert recorded["answers"] == job.answers == 3


@pytest.mark.parametrize("overwrite", ["false", "true"])
def test_one_command_never_replaces_the_files_of_another(tmp_path, overwrite):
    write_results(job_of("denovo", tmp_path), "first")
    with pytest.raises(InputError, match="holds the results of dmss denovo"):
        write_results(job_of("tags", tmp_path, f"overwrite={overwrite}"), "second")
    assert (tmp_path / "skipped.tsv").read_text() == "first"
    write_results(job_of("denovo", tmp_path, "overwrite=true"), "third")
    assert (tmp_path / "skipped.tsv").read_text() == "third"


def test_nor_when_the_other_finishes_meanwhile(tmp_path):
    slow = job_of("tags", tmp_path, "overwrite=true")
    with pytest.raises(InputError, match="results of dmss denovo"), slow.results_folder([]):
        write_results(job_of("denovo", tmp_path), "first")
    assert "command: denovo" in (tmp_path / "config.yaml").read_text()
