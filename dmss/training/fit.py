"""Runs Lightning's Trainer for one network after another, whatever the networks are."""

import logging
import os
import re
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any, TypeVar

import torch
import yaml
from lightning.fabric.plugins.environments.lightning import LightningEnvironment
from lightning.fabric.plugins.environments.slurm import SLURMEnvironment
from lightning.fabric.utilities.exceptions import MisconfigurationException
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.callbacks import ProgressBar, StochasticWeightAveraging
from lightning.pytorch.loggers import Logger, WandbLogger
from lightning.pytorch.strategies import StrategyRegistry
from lightning.pytorch.utilities.exceptions import SIGTERMException

from dmss.errors import InputError
from dmss.sharding.ranks import current_rank
from dmss.training.checkpoints import SafeCheckpoints
from dmss.training.history import History
from dmss.training.loading import StreamedData
from dmss.training.module import RowTraining
from dmss.training.processes import Hardware, started_by_srun
from dmss.training.resuming import ResumableCheckpoints, StoppedError
from dmss.training.run_folder import RunFolder, RunRecord
from dmss.training.trainer_settings import TrainerSettings, build, check_arguments

logger = logging.getLogger(__name__)

Result = TypeVar("Result")

# Lightning's advice on loaders and logging does not apply to streams that shard themselves.
_UNHELPFUL_WARNINGS = (
    ".*does not have many workers",
    ".*`IterableDataset` has `__len__` defined",
    ".*your dataloader is not resumable",
    ".*is smaller than the logging interval",
    ".*a wandb run already in progress",
    ".*You requested to overfit",
    ".*LeafSpec",
    ".*GPU available but not used",
    ".*`srun` command is available",
)
# Mistakes in the settings that Lightning finds only during a fit, and raises as plain errors.
_LATE_COMPLAINTS = re.compile(r"\s*(`val_check_interval`|Early stopping conditioned on)")


@dataclass(frozen=True)
class Run:
    """All that a rank needs to know of a run, apart from its networks and its data."""

    settings: TrainerSettings
    hardware: Hardware
    folder: RunFolder
    record: RunRecord
    resumes: bool
    seed: int
    config_text: str


def run_session(run: Run, work: Callable[["Session"], Result]) -> Result:
    """Calls `work` on this rank. The run is finished once it has returned."""
    session, exit_code = Session(run), 1
    try:
        with _quiet_lightning():
            result = work(session)
        if session.is_main:
            run.folder.finish(session.networks)
        exit_code = 0
        return result
    finally:
        if session.wandb_run is not None:
            session.wandb_run.finish(exit_code)
        if torch.distributed.is_available() and torch.distributed.is_initialized():
            torch.distributed.destroy_process_group()


class Session:
    """One rank's part in a run. Every rank must fit the same networks in the same order."""

    def __init__(self, run: Run) -> None:
        self.run = run
        self._rows: list[dict[str, Any]] = []
        self.is_main = current_rank().is_main
        self.networks = 0  # how many have had their turn
        self.wandb_run: Any = None

    def skip(self) -> None:
        """Passes over a network, so that the later ones keep their numbers."""
        self.networks += 1

    def fit(
        self,
        module: RowTraining,
        data: StreamedData,
        name: str,
        describe: Callable[[float], str] = "error {:.4f}".format,
        callbacks: Sequence[Callback] = (),
    ) -> float:
        """Trains or resumes a network, and leaves it on the CPU with its best weights.

        Args:
            module: The network and its losses.
            data: Its training and validation batches.
            name: What metrics.csv, the loggers and the messages call it.
            describe: Puts a validation error into words.
            callbacks: Added to those of the settings.

        Returns:
            The lowest validation error. It is NaN, and the last weights stay, without validation.
        """
        run, number = self.run, self.networks
        history = History(run.folder.logs / "metrics.csv", name, self._rows, describe)
        checkpoints = ResumableCheckpoints(
            run.folder.checkpoint(number), run.settings.checkpoint, run.seed, run.settings.length
        )
        own = [*callbacks, *([] if self._rows else [_Opening(run)])]
        if run.settings.trainer.get("enable_checkpointing", True):
            own.append(checkpoints)
        trainer = self._trainer(history, own, name, data.validation_stream() is not None)
        start = run.folder.latest(number) if run.resumes and checkpoints in own else None
        if start and self.is_main:
            logger.info("Resuming from %s", start)
        if run.settings.compile:
            module.network.compile(dynamic=True)
        try:
            with checkpoints.catching_signals() if checkpoints in own else nullcontext():
                trainer.fit(module, datamodule=data, ckpt_path=start)
        except (StoppedError, SIGTERMException) as stop:  # the latter would exit with status 0
            history.publish(trainer)
            raise KeyboardInterrupt(str(stop)) from None
        except (MisconfigurationException, ValueError, RuntimeError) as error:
            if isinstance(error, MisconfigurationException) or _LATE_COMPLAINTS.match(str(error)):
                raise InputError(f"trainer: {error}".replace("\n", " ")) from None
            raise
        history.publish(trainer)
        if getattr(trainer.early_stopping_callback, "stopped_epoch", 0) and self.is_main:
            logger.info("Stopped early, at step %d", trainer.global_step)
        if history.best_weights:
            module.network.load_state_dict(history.best_weights)
        self._rows, self.networks = history.rows, number + 1
        return history.best_error

    def _trainer(
        self, history: History, callbacks: list[Callback], name: str, validates: bool
    ) -> Trainer:
        run, hardware = self.run, self.run.hardware
        arguments = _arguments(run.settings)
        given = arguments.pop("plugins", None) or []
        plugins: list[Any] = [SafeCheckpoints(), *(given if isinstance(given, list) else [given])]
        if started_by_srun():
            # Lightning insists on this variable, which `srun --ntasks` does not set.
            os.environ.setdefault("SLURM_NTASKS_PER_NODE", str(hardware.processes_per_node))
            plugins.append(SLURMEnvironment(auto_requeue=False))  # a requeued job resumes by itself
        elif not torch.distributed.is_torchelastic_launched():
            plugins.append(_LastingEnvironment())
        if not validates:
            arguments["limit_val_batches"] = 0
            if any(getattr(each, "monitor", "") == "val_error" for each in arguments["callbacks"]):
                raise InputError(f"a callback on val_error needs held-out rows; {name} has none")
        is_shared = hardware.processes_per_node * hardware.node_count > 1
        has_bar = any(isinstance(each, ProgressBar) for each in arguments["callbacks"])
        chosen = {
            "accelerator": "cuda" if hardware.on_gpu else "cpu",
            "devices": hardware.processes_per_node,
            "num_nodes": hardware.node_count,
            "precision": hardware.chosen_precision,
            "strategy": "ddp" if is_shared else "auto",
            "enable_progress_bar": has_bar or sys.stdout.isatty(),
            "enable_model_summary": False,
            "default_root_dir": run.folder.logs,
        }
        # History must see the weights that were validated before an averaging callback swaps them.
        arguments["callbacks"] = [history, *arguments["callbacks"], *callbacks]
        loggers = self._loggers(name) or False
        trainer = _new_trainer(chosen | arguments, plugins=plugins, logger=loggers)
        for each in trainer.loggers:
            if isinstance(each, WandbLogger) and self.is_main:
                self.wandb_run = each.experiment
            each.log_hyperparams(yaml.safe_load(run.config_text))
        return trainer

    def _loggers(self, name: str) -> list[Logger]:
        """W&B shows all networks in one run. The others give each network a folder."""
        run, label = self.run, name.replace(" ", "_")
        os.environ.setdefault("WANDB_ERROR_REPORTING", "false")
        loggers = []
        for key, entry in run.settings.entries("logger").items():
            if entry["_target_"].endswith("WandbLogger"):
                offers = {"save_dir": str(run.folder.logs), "prefix": label, "id": run.record.id}
            else:
                offers = {"save_dir": str(run.folder.logs / key), "name": label}
            loggers.append(build(f"logger.{key}", entry, offers))
            loggers[-1].LOGGER_JOIN_CHAR = "/"  # which W&B and TensorBoard group charts by
        return loggers


def check_settings(settings: TrainerSettings) -> None:
    """Finds what Lightning would refuse, before any long work."""
    one_cpu = {"accelerator": "cpu", "devices": 1, "plugins": [_LastingEnvironment()]}
    with _quiet_lightning():
        arguments = _arguments(settings)
        _new_trainer(arguments | one_cpu | {"strategy": "auto"}, logger=False)
        strategy, known = arguments.get("strategy"), ["auto", *StrategyRegistry]
        if isinstance(strategy, str) and strategy not in known:
            raise InputError(f"trainer: the strategy must be one of {', '.join(known)}")
        for key, entry in settings.entries("logger").items():
            found = build(f"logger.{key}", entry, {"save_dir": "."})
            if not isinstance(found, Logger):
                raise InputError(f"logger.{key}: {entry['_target_']} is not a Lightning logger")


def _arguments(settings: TrainerSettings) -> dict[str, Any]:
    """New objects each time, since callbacks and strategies keep the state of one fit."""
    check_arguments("trainer", Trainer, settings.trainer)
    given = {name: value for name, value in settings.trainer.items() if value is not None}
    if "check_val_every_n_epoch" in settings.trainer:  # the one whose null is not its default
        given["check_val_every_n_epoch"] = settings.trainer["check_val_every_n_epoch"]
    arguments = {name: build(f"trainer.{name}", value) for name, value in given.items()}
    if isinstance(strategy := arguments.get("strategy"), str):  # the ranks are running already
        arguments["strategy"] = re.sub("^ddp_(spawn|fork|notebook)", "ddp", strategy)
    arguments["callbacks"] = []
    for key, entry in settings.entries("callbacks").items():
        # Our buffers are fixed tables, of flags and indices too, which must not be averaged.
        callback = build(f"callbacks.{key}", entry, {"use_buffers": False})
        if not isinstance(callback, Callback):
            raise InputError(f"callbacks.{key}: {entry['_target_']} is not a Lightning callback")
        if isinstance(callback, StochasticWeightAveraging):
            cause = "its average is never validated, so it would not be kept; use WeightAveraging"
            raise InputError(f"callbacks.{key}: {cause}")
        arguments["callbacks"].append(callback)
    return arguments


def _new_trainer(arguments: dict[str, Any], **more: Any) -> Trainer:
    arguments = {"use_distributed_sampler": False, **arguments, **more}
    try:
        return Trainer(**arguments)
    except (MisconfigurationException, ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"trainer: {error}".replace("\n", " ")) from None


class _Opening(Callback):
    """Writes the run's first files once the ranks have met, and so have all read the folder."""

    def __init__(self, run: Run) -> None:
        self.run = run

    def on_fit_start(self, trainer: Trainer, module: object) -> None:
        if trainer.is_global_zero:
            self.run.folder.begin(self.run.record, self.run.config_text, self.run.resumes)


class _LastingEnvironment(LightningEnvironment):
    def teardown(self) -> None:
        """Keeps WORLD_SIZE. Without it, every rank would take itself for the first after a fit."""


@contextmanager
def _quiet_lightning() -> Iterator[None]:
    """Lightning's notes go, but not what a profiler or a callback was asked to say."""
    for package in ("lightning.pytorch", "lightning.fabric"):
        logging.getLogger(package).setLevel(logging.WARNING)
    for package in ("profilers", "callbacks"):
        logging.getLogger(f"lightning.pytorch.{package}").setLevel(logging.INFO)
    with warnings.catch_warnings():
        for message in _UNHELPFUL_WARNINGS:
            warnings.filterwarnings("ignore", message)
        yield
