"""The `trainer`, `callbacks` and `logger` groups of settings, and the objects that they name."""

import inspect
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from importlib.util import find_spec
from typing import Any

from hydra.errors import InstantiationException
from hydra.utils import get_object, instantiate

from dmss.errors import InputError
from dmss.settings import require, unknown_setting

# For each logger of Lightning's that needs an extra: the extra, and the modules that would do.
_EXTRAS = {
    "WandbLogger": ("wandb", ["wandb"]),
    "TensorBoardLogger": ("tensorboard", ["tensorboardX", "tensorboard"]),
}
NEAR_MISS = 0.85  # a name this like a known argument is a typo, even where any name is taken


@dataclass(frozen=True)
class CheckpointSettings:
    every_n_steps: int | None
    every_n_minutes: float | None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            require(value is None or value > 0, f"checkpoint.{name}", "above 0, or null")


@dataclass(frozen=True)
class TrainerSettings:
    trainer: dict[str, Any]
    callbacks: dict[str, Any]
    logger: dict[str, Any]
    checkpoint: CheckpointSettings
    compile: bool

    def __post_init__(self) -> None:
        for name in ("max_epochs", "max_steps", "limit_train_batches"):
            require(self.trainer.get(name) != 0, f"trainer.{name}", "must not be 0")
        for group in ("callbacks", "logger"):
            for name, entry in self.entries(group).items():
                hint = f"a section with a _target_; {group}={name} chooses a preset"
                require(isinstance(entry, dict) and "_target_" in entry, f"{group}.{name}", hint)
                extra, modules = _EXTRAS.get(str(entry["_target_"]).rpartition(".")[2], ("", []))
                if extra and not any(map(find_spec, modules)):
                    raise InputError(f'{group}={name} needs an extra: pip install ".[{extra}]"')
            require(group not in self.trainer, f"trainer.{group}", f"given as {group}=...")

    def entries(self, group: str) -> dict[str, Any]:
        """Those that are not switched off with null."""
        return {name: entry for name, entry in getattr(self, group).items() if entry is not None}

    @property
    def length(self) -> list[Any]:
        """The limits that end a run."""
        return [self.trainer.get(name) for name in ("max_epochs", "max_steps", "max_time")]


def build(key: str, entry: Any, offers: Mapping[str, object] | None = None) -> Any:
    """What a setting names. Of `offers`, it gets those that it takes and the setting leaves out."""
    if isinstance(entry, list):
        return [build(key, item) for item in entry]
    if not isinstance(entry, dict) or "_target_" not in entry:
        return entry
    try:
        target = get_object(entry["_target_"])
    except (ImportError, ValueError):
        raise InputError(f"{key}: cannot import {entry['_target_']}") from None
    names = check_arguments(key, target, [name for name in entry if not name.startswith("_")])
    extra = {name: value for name, value in (offers or {}).items() if name in names - set(entry)}
    try:
        return instantiate(entry, _convert_="all", **extra)
    except InstantiationException as error:
        raise InputError(f"{key}: {error.__cause__ or error}") from None


def check_arguments(key: str, target: Callable[..., object], given: Collection[str]) -> set[str]:
    """Refuses a name that `target` does not take, and returns the names that it does take."""
    parameters = inspect.signature(target).parameters.values()
    names = {each.name for each in parameters if each.kind is not each.VAR_KEYWORD}
    takes_any = len(names) < len(parameters)
    for name in given:
        if name not in names and (not takes_any or get_close_matches(name, names, 1, NEAR_MISS)):
            raise unknown_setting(f"{key}.{name}", [f"{key}.{known}" for known in sorted(names)])
    return names
