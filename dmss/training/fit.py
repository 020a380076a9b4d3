"""Trains the networks of a model one after the other, and saves the best epoch of each."""

import hashlib
import logging
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import torch
import yaml
from lightning.fabric.plugins.environments.lightning import LightningEnvironment
from lightning.fabric.plugins.environments.slurm import SLURMEnvironment
from lightning.pytorch import Callback, Trainer
from lightning.pytorch.utilities.exceptions import SIGTERMException

from dmss.model.model import Model
from dmss.model.storage import save_model
from dmss.sharding.ranks import current_rank
from dmss.training.checkpoints import SafeCheckpoints
from dmss.training.corpus import Corpus
from dmss.training.module import NetworkTraining, SpectrumData
from dmss.training.objective import Objective
from dmss.training.optimisation import Optimisation
from dmss.training.processes import Hardware, run_on_every_device, started_by_srun
from dmss.training.reporting import EpochReport
from dmss.training.run_folder import RunFolder
from dmss.training.transfer import routed

logger = logging.getLogger(__name__)

# Lightning's advice on loaders and logging does not apply to streams that shard themselves.
_UNHELPFUL_WARNINGS = (
    ".*does not have many workers",
    ".*`IterableDataset` has `__len__` defined",
    ".*LeafSpec",
    ".*GPU available but not used",
    ".*`srun` command is available",
)


@dataclass(frozen=True)
class Run:
    model: Model  # the starting point
    corpus: Corpus
    optimisation: Optimisation
    hardware: Hardware
    folder: RunFolder
    logger: Literal["csv", "wandb"]
    seed: int
    config_text: str

    @property
    def fingerprint(self) -> str:
        """Of all that a resumed run must share with the run that it continues."""
        roles = [chunk.role for chunk in self.corpus.training]
        digest = hashlib.sha256(
            repr((self.model.description, self.optimisation, self.seed, roles)).encode()
        )
        for chunk in self.corpus.training + self.corpus.validation:
            digest.update(chunk.lengths.tobytes())
        for network in self.model.networks:
            digest.update(bytes(weight.requires_grad for weight in network.parameters()))
        return digest.hexdigest()[:12]


def fit(run: Run) -> None:
    run.folder.check_resumable(run.fingerprint)
    if current_rank().is_main:
        run.folder.write_config(run.config_text)
    run_on_every_device(partial(_fit_on_this_rank, run), run.hardware)


def _fit_on_this_rank(run: Run) -> None:
    model = deepcopy(run.model)  # spawned processes receive tensors in memory that they all share
    records: list[Mapping[str, object]] = []
    with _quiet_lightning(), _wandb_callbacks(run) as extra_callbacks:
        for number in range(len(model.networks)):
            records = _fit_network(run, model, number, records, extra_callbacks)
    if current_rank().is_main:
        save_model(model, run.folder.path)
        for path in run.folder.checkpoints():
            path.unlink()
    if torch.distributed.is_available() and torch.distributed.is_initialized():
        torch.distributed.destroy_process_group()


def _fit_network(
    run: Run,
    model: Model,
    number: int,
    records: list[Mapping[str, object]],
    extra_callbacks: Callable[[str], list[Callback]],
) -> list[Mapping[str, object]]:
    training = routed(model, run.corpus.training)[number]
    validation = routed(model, run.corpus.validation)[number]
    network, name = model.networks[number], model.description.routes[number].name
    if not training:
        logger.info("The network for %s stays as it is: there are no rows for it", name)
        return records
    objective = Objective(run.optimisation.loss, model.description.label_scale)
    module = NetworkTraining(network, objective, run.optimisation)
    batch_size, workers = run.optimisation.batch_size, run.hardware.loader_workers
    data = SpectrumData(training, validation, batch_size, workers, run.seed)
    checkpoint = run.folder.checkpoint(run.fingerprint, number)
    report = EpochReport(run.folder, checkpoint, name, records)
    trainer = _trainer(run, [report, *extra_callbacks(name)], validates=bool(validation))
    if checkpoint.exists() and trainer.is_global_zero:
        logger.info("Resuming from %s", checkpoint)
    try:
        trainer.fit(module, datamodule=data, ckpt_path=checkpoint if checkpoint.exists() else None)
    except SIGTERMException:  # it would end the process with status 0
        raise KeyboardInterrupt from None
    network.load_state_dict(module.best_weights)
    network.conditions.fill_charges(model.description.coverage.charges)
    return report.records(module)


class _LastingEnvironment(LightningEnvironment):
    def teardown(self) -> None:
        """Keeps WORLD_SIZE. Without it, every rank would take itself for the first after a fit."""


def _trainer(run: Run, callbacks: list[Callback], validates: bool) -> Trainer:
    hardware = run.hardware
    plugins: list[Any] = [SafeCheckpoints()]
    if started_by_srun():
        # Lightning insists on this variable, which `srun --ntasks` does not set.
        os.environ.setdefault("SLURM_NTASKS_PER_NODE", str(hardware.processes_per_node))
        plugins.append(SLURMEnvironment(auto_requeue=False))  # a requeued job resumes by itself
    elif not torch.distributed.is_torchelastic_launched():
        plugins.append(_LastingEnvironment())
    return Trainer(
        accelerator="cuda" if hardware.on_gpu else "cpu",
        devices=hardware.processes_per_node,
        num_nodes=hardware.node_count,
        strategy="ddp" if hardware.processes_per_node * hardware.node_count > 1 else "auto",
        precision=hardware.chosen_precision,
        max_epochs=run.optimisation.epochs,
        gradient_clip_val=run.optimisation.max_gradient_norm,
        limit_val_batches=1.0 if validates else 0,
        reload_dataloaders_every_n_epochs=1,
        use_distributed_sampler=False,
        num_sanity_val_steps=0,
        callbacks=callbacks,
        plugins=plugins,
        default_root_dir=run.folder.logs,
        logger=False,
        enable_checkpointing=False,
        enable_progress_bar=False,
        enable_model_summary=False,
    )


@contextmanager
def _wandb_callbacks(run: Run) -> Iterator[Callable[[str], list[Callback]]]:
    """Yields what makes the extra callbacks for a network of a given name."""
    if run.logger != "wandb" or not current_rank().is_main:
        yield lambda name: []
        return
    from dmss.training.wandb_log import WandbLog, start_run  # wandb is an optional extra

    with start_run(run.folder.logs, yaml.safe_load(run.config_text)) as remote:
        yield lambda name: [WandbLog(remote, name)]


@contextmanager
def _quiet_lightning() -> Iterator[None]:
    for package in ("lightning.pytorch", "lightning.fabric"):
        logging.getLogger(package).setLevel(logging.WARNING)
    with warnings.catch_warnings():
        for message in _UNHELPFUL_WARNINGS:
            warnings.filterwarnings("ignore", message)
        yield
