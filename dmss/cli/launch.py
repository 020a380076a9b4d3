"""Compose a command's settings with Hydra and run it, once or as a sweep."""

import logging
import os
import re
import sys
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Literal

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import DictConfig, open_dict

from dmss.cli.arguments import FLAGS, LIST_FLAGS, PATH_FLAGS, Arguments
from dmss.cli.table import Command
from dmss.errors import InputError
from dmss.resources import CONF_DIR
from dmss.settings import explained_errors, read_settings, require


@dataclass(frozen=True)
class _Common:
    inputs: tuple[str, ...]
    output: str | None
    overwrite: bool
    device: Literal["auto", "cpu", "cuda"]
    threads: int
    seed: int


class _PastHydra(BaseException):
    """Carries an error that has its own message past Hydra, which adds a line to any Exception."""


def launch(command: Command, arguments: Arguments) -> None:
    wants_slurm = any(word.startswith("hydra/launcher=submitit") for word in arguments.overrides)
    if wants_slurm and not find_spec("submitit"):
        raise InputError('launching through SLURM needs an extra: pip install ".[slurm]"')
    argv = sys.argv
    os.environ["HYDRA_FULL_ERROR"] = "1"  # else Hydra prints errors itself, and exits with 1

    def job(config: DictConfig) -> None:
        sys.argv = argv  # Lightning starts its other ranks from the command line
        try:
            with explained_errors(command.config_name):
                _run_job(command, config, is_sweep)
        except (InputError, OSError, MemoryError) as error:
            raise _PastHydra(error) from error

    try:
        with explained_errors(command.config_name):
            parsed = OverridesParser.create().parse_overrides(arguments.overrides)
            is_sweep = any(override.is_sweep_override() for override in parsed)
            sys.argv = [argv[0], *arguments.overrides, *arguments.hydra_flags]
            hydra.main(str(CONF_DIR), command.config_name, version_base="1.3")(job)()
    except _PastHydra as carrier:
        raise carrier.args[0] from None
    finally:
        sys.argv = argv


def _run_job(command: Command, config: DictConfig, is_sweep: bool) -> None:
    _show_messages()
    prepare(command, config)
    limit_threads(config.threads)
    # Spinning torch threads would take the cores from the kernels, and from other jobs.
    os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
    if is_sweep and config.output:
        config.output = _literal(_numbered(command, config.output, HydraConfig.get().job.num))
    import_module(command.module).run(config)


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
    if torch := sys.modules.get("torch"):  # loaded by the caller, or by an earlier job of a sweep
        torch.set_num_threads(threads)


def _normalise_files(command: Command, config: DictConfig) -> None:
    """Let `fasta=a.fasta` stand for a list, and name what the usage requires and is missing."""
    for key in ("inputs", *LIST_FLAGS.values(), *PATH_FLAGS.values()):
        value = config.get(key)
        if isinstance(value, str | int | float):
            path = _literal(str(value))
            config[key] = path if key in PATH_FLAGS.values() else [path]
    required = re.sub(r"\[.*?\]", "", command.usage).split()
    takes_inputs = bool(required) and required[0] not in FLAGS
    usage = f"usage: dmss {command.name} {command.usage}"
    if bool(config.inputs) != takes_inputs:
        problem = "no input files" if takes_inputs else f"unexpected argument {config.inputs[0]}"
        raise InputError(f"{problem}; {usage}")
    for flag in required:
        if flag in FLAGS and not config.get(FLAGS[flag]):
            raise InputError(f"{flag} is missing; {usage}")


def _literal(path: str) -> str:
    return path.replace("${", r"\${")


def _numbered(command: Command, output: str, job_number: int) -> str:
    """Each job of a sweep gets its own place: out/0, or library.0.tsv."""
    path = Path(output)
    if "-o FILE" not in command.usage:
        return str(path / str(job_number))
    stem, dot, suffixes = path.name.partition(".")
    return str(path.with_name(f"{stem}.{job_number}{dot}{suffixes}"))


def _available_cores() -> int:
    limit = os.environ.get("OMP_NUM_THREADS", "")  # torchrun and most clusters set it
    if limit.isdigit() and int(limit) > 0:
        return int(limit)
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


class _Plain(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        return ("warning: " if record.levelno == logging.WARNING else "") + record.getMessage()


def _show_messages() -> None:
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Plain())
    for package in ("dmss", "search"):
        logger = logging.getLogger(package)
        logger.handlers = [handler]
        logger.setLevel(logging.INFO)
