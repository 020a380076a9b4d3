from pathlib import Path

import pytest
import torch

from dmss.errors import InputError
from dmss.training import checkpoints
from dmss.training.checkpoints import read_checkpoint, write_checkpoint

VERSION_1 = Path(__file__).parents[1] / "stored/checkpoint/v1/checkpoint.safetensors"
STATE = {"epoch": 3, "state": {0: {"mean": torch.tensor([1.5])}}, "betas": [(0.9, None), "text"]}


def test_nested_state_comes_back_and_version_1_opens(tmp_path):
    write_checkpoint(STATE, tmp_path / "checkpoint")
    assert read_checkpoint(tmp_path / "checkpoint") == STATE == read_checkpoint(VERSION_1)


def test_a_newer_version_is_refused(tmp_path, monkeypatch):
    with monkeypatch.context() as patched:
        patched.setattr(checkpoints, "FORMAT_VERSION", checkpoints.FORMAT_VERSION + 1)
        write_checkpoint(STATE, tmp_path / "checkpoint")
    with pytest.raises(InputError, match="newer"):
        read_checkpoint(tmp_path / "checkpoint")


def test_a_pickled_checkpoint_is_refused(tmp_path):
    torch.save(STATE, tmp_path / "checkpoint")
    with pytest.raises(InputError, match="not a whole dmss checkpoint"):
        read_checkpoint(tmp_path / "checkpoint")
