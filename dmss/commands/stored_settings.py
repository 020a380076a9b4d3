"""Compares a command's settings with those that a stored run has in its config.yaml."""

import logging
import math
from copy import deepcopy
from pathlib import Path
from typing import Any, cast

import yaml
from omegaconf import OmegaConf

from dmss import __version__
from dmss.resources import CONF_DIR, DATA_DIR
from dmss.settings import leaves, load_config
from dmss.training.run_folder import FIRST_RELEASE

logger = logging.getLogger(__name__)

# Where a run takes place and how it is watched. These may change when it resumes.
_FREE = {"version", "output", "overwrite", "device", "threads", "devices", "nodes", "workers"}
_FREE |= {"precision", "compile", "checkpoint", "trainer", "callbacks", "logger"}
# Files may move: their content is compared instead.
_FILES = {"inputs", "val", "spectra", "fasta", "model_dir", "start_from"}
# For settings that came after the first release, the values that do what it did.
_RELEASED = CONF_DIR / "released.yaml"
_RELEASED_MODELS = DATA_DIR / "models" / "v1"


def continued(settings: dict[str, Any], stored: dict[str, Any], started_by: str) -> dict[str, Any]:
    """`settings`, with the run's own values where another release's defaults may have differed."""
    if started_by == __version__:
        return settings
    config = load_config(settings["command"])
    defaults = _binding(cast(dict[str, Any], OmegaConf.to_container(config, resolve=True)))
    given, old, merged = _binding(settings), _binding(stored), deepcopy(settings)
    kept = {key: old[key] for key in old if key in defaults and given.get(key) == defaults[key]}
    if started_by == FIRST_RELEASE:
        released = yaml.safe_load(_RELEASED.read_bytes()) if _RELEASED.exists() else {}
        kept |= {key: old.get(key, value) for key, value in leaves(released) if key in given}
        if settings["command"] == "finetune" and settings["model_dir"] is None:
            merged["model_dir"] = str(_RELEASED_MODELS)
    kept = {key: value for key, value in kept.items() if value != given.get(key)}
    for key, value in kept.items():
        *sections, name = key.split(".")
        section = merged
        for part in sections:
            section = section[part]
        section[name] = value
    if kept:
        values = " ".join(f"{key}={value}" for key, value in kept.items())
        logger.info("The stored run is from dmss %s, and keeps its %s", started_by, values)
    return merged


def changes(old: dict[str, Any], new: dict[str, Any], compare_names: bool) -> str:
    """The first setting that a resume must not change and does; empty if there is none."""
    before, after = _binding(old), _binding(new)
    for key in before:
        if key in after and key != "epochs" and before[key] != after[key]:
            return f"it has {key}={before[key]}"
    for key in ("inputs", "val", "spectra") if compare_names else ():
        names = [[Path(path).name for path in each.get(key, [])] for each in (old, new)]
        if names[0] != names[1]:
            return f"it has {key}={old[key]}"
    return ""


def is_longer(new: dict[str, Any], old: dict[str, Any]) -> bool:
    """Whether a limit on epochs, steps or time was raised or lifted."""
    before, after = ({"max_epochs": s["epochs"], **s.get("trainer", {})} for s in (old, new))

    def limit(trainer: dict[str, Any], name: str) -> float:
        value = trainer.get(name)
        return value if isinstance(value, int) and value >= 0 else math.inf

    has_more = any(limit(after, name) > limit(before, name) for name in ("max_epochs", "max_steps"))
    return has_more or before.get("max_time") not in (None, after.get("max_time"))


def _binding(settings: dict[str, Any]) -> dict[str, Any]:
    """By dotted key. `sources` counts as one value, as its keys are the user's."""
    own = {key: value for key, value in settings.items() if key not in _FREE | _FILES}
    sources = {"sources": own.pop("sources")} if "sources" in own else {}
    return dict(leaves(own)) | sources
