"""What the commands that train share: the Trainer's settings, and going on from a stored run."""

import logging
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, TypeVar, cast

from omegaconf import DictConfig, OmegaConf

from dmss.commands.stored_settings import changes, continued, is_longer
from dmss.errors import InputError
from dmss.job import Job
from dmss.settings import OPEN_SECTIONS, load_config, read_settings, require, settings_text
from dmss.sharding.ranks import current_rank
from dmss.training.processes import Hardware, run_on_every_device
from dmss.training.run_folder import RunFolder, RunRecord, digests
from dmss.training.trainer_settings import TrainerSettings

if TYPE_CHECKING:
    from dmss.training.fit import Session

Result = TypeVar("Result")

# Trainer arguments, and the settings under which `Hardware` reads them.
_SYNONYMS = {"accelerator": "device", "devices": "devices", "num_nodes": "nodes"}
_SYNONYMS |= {"precision": "precision"}
_SPELLINGS = {"gpu": "cuda", 32: "32-true", 16: "16-mixed", "bf16": "bf16-mixed"}


@dataclass(frozen=True)
class FitJob(Job, ABC):
    """Its settings include conf/fitting.yaml, `epochs` and `max_gradient_norm`."""

    hardware: Hardware
    trainer_settings: TrainerSettings
    folder: RunFolder
    earlier: RunRecord | None  # of the run that this job continues

    @classmethod
    @abstractmethod
    def run_name(cls, settings: Mapping[str, Any]) -> str:
        """The run's own files go to logs/<name> in the output folder."""

    @property
    @abstractmethod
    def result(self) -> Path:
        """The file that marks a finished model."""

    @property
    def files(self) -> list[Path]:
        """The data and the starting weights, whose content a resumed run must share."""
        return list(self.inputs)

    @classmethod
    def read(cls, config: DictConfig) -> Self:
        """Also decides between a new run and the one in the output folder, or refuses both."""
        if not current_rank().is_main:
            for package in ("dmss", "search"):
                logging.getLogger(package).setLevel(logging.ERROR)  # rank 0 speaks for all
        settings = _completed(config)
        folder = RunFolder(Path(settings["output"]), cls.run_name(settings))
        if folder.path.exists() and not folder.path.is_dir():
            raise InputError(f"The output {folder.path} is a file, but a folder is needed")
        overwrite, obstacle = settings["overwrite"], ""
        if (folder.is_unfinished or not overwrite) and (stored := folder.stored()):
            record, old = stored
            new = continued(settings, old, record.started_by)
            job = cls._of(new, folder, record)
            if not (obstacle := job._obstacle(record, old, new)):
                return job
        if folder.is_unfinished and not overwrite:
            raise InputError(
                f"holds an unfinished run with other data or settings ({obstacle}); repeat that "
                "run's command to resume it, or add overwrite=true to start afresh",
                folder.path,
            )
        job = cls._of(settings, folder, None)
        if job.result.exists() and not overwrite:
            more = f"; its own command with more epochs continues it ({obstacle})" * bool(obstacle)
            article = "an" if folder.name[0] in "aeiou" else "a"
            cause = f"already holds {article} {folder.name} model; choose another -o"
            raise InputError(f"{cause}, or add overwrite=true{more}", folder.path)
        return job

    def check_trainer(self) -> None:
        """Call it after the quick checks, as Lightning takes seconds to load."""
        from dmss.training.fit import check_settings

        check_settings(self.trainer_settings)

    def fit(self, work: Callable[["Session"], Result]) -> Result:
        """Calls `work`, which must be picklable, on every rank. Returns a small result of it."""
        from dmss.training.fit import Run, run_session

        record = self.earlier or RunRecord()
        if record.digests is None and current_rank().is_main:
            record = replace(record, digests=digests(self.files))
        place = (self.hardware, self.folder, record, self.earlier is not None)
        run = Run(self.trainer_settings, *place, self.seed, self.config_text)
        return run_on_every_device(partial(run_session, run, work), self.hardware)

    @classmethod
    def _of(cls, settings: dict[str, Any], folder: RunFolder, earlier: RunRecord | None) -> Self:
        given = {"config_text": settings_text(settings), "folder": folder, "earlier": earlier}
        return read_settings(cls, _in_our_words(settings), "", **given)

    def _obstacle(self, record: RunRecord, old: dict[str, Any], new: dict[str, Any]) -> str:
        """Why this job cannot continue the stored run; empty if it can."""
        if changed := changes(old, new, compare_names=record.digests is None):
            return changed
        has_grown = is_longer(new, old)
        if not has_grown and not self.folder.is_unfinished:
            return f"it has had its epochs={old.get('epochs')}"
        if new["epochs"] != old.get("epochs") and (self.overwrite or not has_grown):
            return f"it has epochs={old.get('epochs')}"
        if record.digests not in (None, digests(self.files)):
            return "the data or the starting weights have changed"
        return ""


def _completed(config: DictConfig) -> dict[str, Any]:
    """Plain values. In a file that was written for the first release, `logger` is just a name."""
    settings = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    settings = cast(dict[str, Any], settings)
    if isinstance(name := settings.get("logger"), str):
        preset = load_config(config.command, [f"logger={name}"]).logger
        settings["logger"] = OmegaConf.to_container(preset, resolve=True)
    return settings | {group: settings.get(group) or {} for group in OPEN_SECTIONS}


def _in_our_words(settings: dict[str, Any]) -> dict[str, Any]:
    """Where a Trainer argument and a setting of ours mean the same, the argument wins."""
    require(isinstance(settings["trainer"], dict), "trainer", "a section of settings")
    require(settings["epochs"] != 0, "epochs", "at least 1")
    trainer = {"max_epochs": settings["epochs"], "gradient_clip_val": settings["max_gradient_norm"]}
    trainer |= settings["trainer"]
    ours: dict[str, object] = {}
    if trainer.get("barebones"):  # Lightning wants all that our defaults switch on to be off
        trainer.update(log_every_n_steps=0, enable_checkpointing=False, enable_progress_bar=False)
        ours["logger"] = {}
    for name, key in _SYNONYMS.items():
        value = trainer.pop(name, None)
        if isinstance(value, list):  # particular GPUs
            trainer[name], ours[key] = value, len(value)
        elif value not in (None, "auto", -1):
            ours[key] = _SPELLINGS.get(value, value)
    return settings | ours | {"trainer": trainer}
