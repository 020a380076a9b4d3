"""The settings that all commands share, from the command line and from Python alike."""

import os
import re
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from omegaconf import DictConfig, ListConfig, open_dict
from threadpoolctl import threadpool_limits

from dmss.cli.arguments import FLAGS, LIST_FLAGS, PATH_FLAGS
from dmss.cli.table import Command
from dmss.errors import InputError
from dmss.settings import read_settings, require


@dataclass(frozen=True)
class _Common:
    inputs: tuple[str, ...]
    output: str | None
    overwrite: bool
    device: Literal["auto", "cpu", "cuda"]
    threads: int
    seed: int


def prepare(command: Command, config: DictConfig) -> None:
    """Check and complete the settings that all commands share."""
    _normalise_files(command, config)
    common = read_settings(_Common, config)
    require(0 <= common.threads <= 1024, "threads", "from 0 to 1024")
    require(0 <= common.seed < 2**32, "seed", "from 0 to 4294967295")
    config.threads = common.threads or _available_cores()
    with open_dict(config):
        config.command = command.name


def limit_threads(threads: int) -> None:
    """Hold torch and NumPy to `threads`, without loading them for commands that need neither."""
    for library in ("OMP", "MKL", "OPENBLAS"):  # read when they load
        os.environ[f"{library}_NUM_THREADS"] = str(threads)
    if "numpy" in sys.modules:  # loaded by the caller, or by an earlier job of a sweep
        threadpool_limits(threads, "blas")
    if torch := sys.modules.get("torch"):
        torch.set_num_threads(threads)


def _normalise_files(command: Command, config: DictConfig) -> None:
    """Let `fasta=a.fasta` stand for a list, and name what the usage requires and is missing."""
    for key in ("inputs", *LIST_FLAGS.values(), *PATH_FLAGS.values()):
        value = config.get(key)
        if isinstance(value, str | int | float):
            config[key] = _path(value) if key in PATH_FLAGS.values() else [_path(value)]
        elif isinstance(value, ListConfig) and key not in PATH_FLAGS.values():
            config[key] = [_path(item) if isinstance(item, str) else item for item in value]
    required = re.sub(r"\[.*?\]", "", command.usage).split()
    takes_inputs = bool(required) and required[0] not in FLAGS
    usage = f"usage: dmss {command.name} {command.usage}"
    if bool(config.inputs) != takes_inputs:
        problem = "no input files" if takes_inputs else f"unexpected argument {config.inputs[0]}"
        raise InputError(f"{problem}; {usage}")
    for flag in required:
        if flag in FLAGS and not config.get(FLAGS[flag]):
            raise InputError(f"{flag} is missing; {usage}")


def _path(value: object) -> str:
    """A shell leaves the ~ in `--output=~/results` and in `fasta=[~/a.fasta]` as it is."""
    text = str(value)
    return literal(str(Path.home() / text[2:]) if text.startswith("~/") else text)


def literal(path: str) -> str:
    """A path as a value in which OmegaConf finds nothing to interpolate."""
    return path.replace("${", r"\${")


def _available_cores() -> int:
    limit = os.environ.get("OMP_NUM_THREADS", "")  # torchrun and most clusters set it
    if limit.isdigit() and int(limit) > 0:
        return int(limit)
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1
