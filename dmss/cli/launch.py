"""Compose a command's settings with Hydra and run it, once or as a sweep."""

import gc
import logging
import os
import socket
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import cast

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from dmss.cli.arguments import Arguments
from dmss.cli.common import limit_threads, literal, prepare
from dmss.cli.table import Command
from dmss.errors import InputError
from dmss.resources import CONF_DIR
from dmss.settings import check_keys, explained_errors, for_hydra, load_config


class _PastHydra(BaseException):
    """Carries an error that has its own message past Hydra, which adds a line to any Exception."""


def launch(command: Command, arguments: Arguments) -> None:
    _show_messages()
    with explained_errors(command.config_name):
        overrides = OverridesParser.create().parse_overrides(arguments.overrides)
        is_sweep = any(override.is_sweep_override() for override in overrides)
        if arguments.hydra_flags or any(override.is_hydra_override() for override in overrides):
            _launch_through_hydra(command, arguments, is_sweep)
        else:  # `hydra.main` would take three times as long to compose the same settings
            _run_job(command, load_config(command.name, arguments.overrides), is_sweep=False)


def _launch_through_hydra(command: Command, arguments: Arguments, is_sweep: bool) -> None:
    wants_slurm = any(word.startswith("hydra/launcher=submitit") for word in arguments.overrides)
    if wants_slurm and not find_spec("submitit"):
        raise InputError('launching through SLURM needs an extra: pip install ".[slurm]"')
    argv, handlers = sys.argv, logging.root.handlers[:]
    os.environ["HYDRA_FULL_ERROR"] = "1"  # else Hydra prints errors itself, and exits with 1

    launcher = (socket.gethostname(), os.getpid())

    def job(config: DictConfig) -> object:
        _show_messages()
        for handler in logging.root.handlers[:]:
            if handler.name == "console":  # Hydra's default, which would repeat each message
                logging.root.removeHandler(handler)
        try:
            with explained_errors(command.config_name):
                check_keys(command.config_name, config, HydraConfig.get().overrides.task)
                if HydraConfig.get().job.config_name != command.config_name:
                    config = _over_defaults(command, config)
                return _run_job(command, config, is_sweep or _has_own_sweep())
        except (InputError, OSError, MemoryError) as error:
            if (socket.gethostname(), os.getpid()) != launcher:
                raise  # only an Exception finds its way back from another process
            raise _PastHydra(error) from error

    sys.argv = [argv[0], *map(for_hydra, arguments.overrides), *arguments.hydra_flags]
    try:
        hydra.main(str(CONF_DIR), command.config_name, version_base="1.3")(job)()
    except _PastHydra as carrier:
        raise carrier.args[0] from None
    finally:
        sys.argv, logging.root.handlers = argv, handlers


def _over_defaults(command: Command, config: DictConfig) -> DictConfig:
    """A user's own file, such as an earlier release's config.yaml, lacks the newer settings."""
    defaults = load_config(command.name)
    OmegaConf.set_struct(defaults, False)
    return cast(DictConfig, OmegaConf.merge(defaults, config))


def _has_own_sweep() -> bool:
    """Whether the sweeper makes several jobs from its own settings, as Optuna's does."""
    settings = HydraConfig.get()
    sweeper = settings.sweeper
    is_plain = sweeper._target_.endswith(".BasicSweeper") and not sweeper.get("params")
    return settings.mode == RunMode.MULTIRUN and not is_plain


def _run_job(command: Command, config: DictConfig, is_sweep: bool) -> object:
    """Returns what the command does: for training, the validation error that a sweeper lowers."""
    prepare(command, config)
    limit_threads(config.threads)
    # Spinning torch threads would take the cores from the kernels, and from other jobs.
    os.environ.setdefault("OMP_WAIT_POLICY", "PASSIVE")
    if is_sweep and config.output:
        config.output = literal(_numbered(command, config.output, HydraConfig.get().job.num))
    return _load(command.module).run(config)


def _load(module: str) -> ModuleType:
    """Import without the garbage collector, which would spend most of a second on torch."""
    if module not in sys.modules:
        gc.disable()
        try:
            import_module(module)
        finally:
            gc.freeze()
            gc.enable()
    return sys.modules[module]


def _numbered(command: Command, output: str, job_number: int) -> str:
    """Each job of a sweep gets its own place: out/0, or library.0.tsv."""
    path = Path(output)
    if "-o FILE" not in command.usage:
        return str(path / str(job_number))
    stem, dot, suffixes = path.name.partition(".")
    return str(path.with_name(f"{stem}.{job_number}{dot}{suffixes}"))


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
