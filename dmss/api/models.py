"""Loading and saving models from Python."""

from copy import deepcopy
from functools import cache
from os import PathLike
from pathlib import Path
from typing import get_args

from dmss.errors import InputError
from dmss.model import storage
from dmss.model.architecture import Task
from dmss.model.model import Model as Model
from dmss.prediction.predictor import Predictor
from dmss.settings import require


def load_model(folder: str | PathLike[str] | None = None, task: Task | None = None) -> Model:
    """Load a model onto the CPU. A model folder holds only numbers and JSON, and runs no code.

    Args:
        folder: From `dmss train`, `dmss finetune` or `save_model`. None takes the shipped models.
        task: "intensity" or "irt". None takes the intensity model, unless there is only the other.

    Returns:
        A model of its own, which may be changed.

    Raises:
        dmss.InputError: If the folder lacks that model, or is damaged.
    """
    require(task in (None, *get_args(Task)), "task", "intensity or irt")
    path = storage.SHIPPED_MODELS if folder is None else Path(folder).expanduser()
    return storage.load_model(path, task or storage.stored_tasks(path)[0])


def save_model(model: Model, folder: str | PathLike[str], *, overwrite: bool = False) -> None:
    """Save a model as a folder that every command takes with `--model`.

    Args:
        model: On any device.
        folder: Made if needed. A model of the other task that it holds stays.
        overwrite: Whether to replace a model of the same task.

    Raises:
        dmss.InputError: If that would replace a model without `overwrite`.
    """
    path, task = Path(folder).expanduser(), model.description.task
    if storage.description_path(path, task).exists() and not overwrite:
        raise InputError(f"already holds an {task} model; add overwrite=True", path)
    storage.save_model(model, path)


def predictor_of(model: Model | None, folder: str | Path | None, device: str) -> Predictor:
    """The folder's models, or the shipped ones, with `model` in place of the one of its task."""
    stored = _shipped(device) if folder is None else Predictor.load(folder, device)
    if model is None:
        return stored
    require(isinstance(model, Model), "model", "a dmss.Model, as dmss.load_model returns")
    own = deepcopy(model)  # the caller's stays on its device
    if own.description.task == "irt":
        return Predictor(stored.intensity_model, own, device)
    return Predictor(own, stored.irt_model, device)


@cache
def _shipped(device: str) -> Predictor:
    return Predictor.load(None, device)
