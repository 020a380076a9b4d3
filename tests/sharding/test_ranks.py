import os

import pytest
from omegaconf import OmegaConf

from dmss.errors import InputError
from dmss.sharding.fingerprint import fingerprint
from dmss.sharding.ranks import Rank, current_rank, meeting_point

SRUN = {"SLURM_PROCID": "5", "SLURM_STEP_NUM_TASKS": "8", "SLURM_LOCALID": "1"}


@pytest.mark.parametrize(
    ("variables", "expected"),
    [
        ({}, Rank(0, 1, 0)),
        ({"SLURM_PROCID": "0", "SLURM_NTASKS": "8"}, Rank(0, 1, 0)),  # sbatch without srun
        (SRUN, Rank(5, 8, 1)),
        (SRUN | {"RANK": "2", "WORLD_SIZE": "4", "LOCAL_RANK": "2"}, Rank(2, 4, 2)),
    ],
)
def test_the_rank_comes_from_the_innermost_launcher(monkeypatch, variables, expected):
    monkeypatch.setattr(os, "environ", variables)
    assert current_rank() == expected


@pytest.mark.parametrize("rank", ["2", "-1", "one"])
def test_an_impossible_rank_is_refused(monkeypatch, rank):
    monkeypatch.setattr(os, "environ", {"RANK": rank, "WORLD_SIZE": "2"})
    with pytest.raises(InputError, match="RANK"):
        current_rank()


def test_slurm_ranks_meet_on_the_first_node_of_the_step(monkeypatch):
    monkeypatch.delenv("MASTER_ADDR", raising=False)
    monkeypatch.delenv("MASTER_PORT", raising=False)
    for name, value in {"STEP_NODELIST": "gpu[07-09],big1", "JOB_ID": "2", "STEP_ID": "1"}.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert meeting_point() == "tcp://gpu07:15033"


def test_the_fingerprint_follows_what_changes_results(tmp_path):
    path = tmp_path / "run.mgf"
    path.write_text("a")

    def of(**changes):
        settings = {"threads": 1, "beam": {"width": [1, 2]}} | changes
        return fingerprint(OmegaConf.create(settings), [tmp_path, None])

    first = of()
    assert of(threads=8) == first
    assert of(beam={"width": [1, 3]}) != first
    path.write_text("ab")
    assert of() != first
