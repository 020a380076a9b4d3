"""Model folders: `<task>.json` and `<task>.safetensors` for each task. Neither can hold code."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any, get_args

import torch
from safetensors import SafetensorError
from safetensors.torch import load_file, save
from torch import Tensor, nn

from dmss import __version__
from dmss.chem.fragments import ALL_LOSSES, NO_LOSSES
from dmss.errors import InputError
from dmss.io.output import output_file
from dmss.model.architecture import MAX_CHARGE, RESIDUES, Task
from dmss.model.description import Description
from dmss.model.model import Model
from dmss.resources import DATA_DIR
from dmss.settings import read_settings

FORMAT_VERSION = 2
SHIPPED_MODELS = DATA_DIR / "models"
MAX_DESCRIPTION_BYTES = 2**22


def description_path(folder: Path, task: Task) -> Path:
    return folder / f"{task}.json"


def stored_tasks(folder: Path) -> list[Task]:
    """The tasks that a model folder holds; at least one."""
    if not folder.is_dir():
        problem = "is a file" if folder.exists() else "does not exist"
        raise InputError(f"{problem}; --model takes a folder from dmss train or finetune", folder)
    tasks = [task for task in get_args(Task) if description_path(folder, task).is_file()]
    if not tasks:
        raise InputError("not a model folder: it has neither intensity.json nor irt.json", folder)
    return tasks


def save_model(model: Model, folder: Path) -> None:
    """Adds or replaces the model's task. The description comes last, and marks a whole model."""
    path = description_path(folder, model.description.task)
    weights = {name: value.cpu().contiguous() for name, value in _named(model).state_dict().items()}
    fields = {"format_version": FORMAT_VERSION, "written_by": f"dmss {__version__}"}
    with (
        output_file(path, overwrite=True) as description_file,
        output_file(path.with_suffix(".safetensors"), overwrite=True) as weights_file,
    ):
        text = json.dumps(fields | asdict(model.description), indent=2)
        description_file.write_text(text + "\n", encoding="utf-8")
        weights_file.write_bytes(save(weights))


def load_model(folder: Path, task: Task) -> Model:
    """Loads on the CPU. Any weight that is missing, extra, misshapen or not finite is an error."""
    if task not in (tasks := stored_tasks(folder)):
        raise InputError(f"holds an {tasks[0]} model, but an {task} model is needed", folder)
    description = _read_description(description_path(folder, task), task)
    path = description_path(folder, task).with_suffix(".safetensors")
    weights = _read_weights(path)
    if _fewest_weights(description) > sum(value.numel() for value in weights.values()):
        raise InputError(f"has too few weights for the architecture in {task}.json", path)
    with torch.random.fork_rng(devices=[]):  # loading must not move the caller's random numbers
        model = Model.untrained(description)
    expected = _named(model).state_dict()
    for name in sorted({*expected, *weights}):
        if (
            name not in weights
            or name not in expected
            or weights[name].shape != expected[name].shape
        ):
            raise InputError(f"the weight {name!r} does not fit {task}.json", path)
    _named(model).load_state_dict(weights)
    return model


def check_version(version: Any, supported: int, path: Path) -> None:
    if type(version) is not int or version < 1:
        raise InputError("has no format_version, so dmss did not write it", path)
    if version > supported:
        cause = f"has format version {version}, newer than the {supported} of this dmss: upgrade"
        raise InputError(cause, path)


def _named(model: Model) -> nn.ModuleList:
    """All networks as one module, whose weights are named `<route number>.<layer>`."""
    return nn.ModuleList(model.networks)


def _read_description(path: Path, task: Task) -> Description:
    if path.stat().st_size > MAX_DESCRIPTION_BYTES:
        raise InputError("too large for a model description", path)
    try:
        fields = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}", path) from None
    version = fields.get("format_version") if isinstance(fields, dict) else None
    check_version(version, FORMAT_VERSION, path)
    if version == 1:
        _upgrade(fields)
    try:
        description = read_settings(Description, fields)
    except InputError as error:
        raise InputError(error.cause.replace("the setting ", ""), path) from None
    if problem := _contradiction(description, task):
        raise InputError(problem, path)
    return description


def _upgrade(fields: dict[str, Any]) -> None:
    """Version 1 had no losses, no methods and no condition values."""
    fields.update(layout={"losses": []}, methods=[])
    for section, added in ("architecture", {"condition_values": 0}), ("coverage", {"methods": []}):
        if isinstance(fields.get(section), dict):
            fields[section].update(added)


def _contradiction(description: Description, task: Task) -> str:
    if description.task != task:
        return f"describes an {description.task} model, but an {task} model is needed"
    if description.vocabulary != RESIDUES:
        return f"the vocabulary must be {RESIDUES}"
    if not 1 <= len(description.routes) <= MAX_CHARGE or not description.instruments:
        return f"needs an instrument, and 1 to {MAX_CHARGE} routes"
    if len(description.coverage.lengths) != 2 or len(description.coverage.energies) not in (0, 2):
        return "the covered lengths and energies must each be a lowest and a highest value"
    if description.layout not in (NO_LOSSES, ALL_LOSSES):
        return f"the losses must be none, or {', '.join(ALL_LOSSES.losses)}"
    has_methods = description.architecture.condition_values > 0
    if len(description.methods) != len(description.instruments) * has_methods:
        return "needs a method for each instrument if it has condition values, and else none"
    widths = (len(description.layout),) if description.layout.losses else (2, 4, 6)
    for route in description.routes:
        if route.outputs not in ((1,) if task == "irt" else widths):
            return f"an {task} network cannot have {route.outputs} outputs"
        if not route.charges or not all(0 <= charge <= MAX_CHARGE for charge in route.charges):
            return f"each route needs charges of at most {MAX_CHARGE}"
    return ""


def _read_weights(path: Path) -> dict[str, Tensor]:
    if not path.is_file():
        raise InputError("the model's weights are missing", path)
    try:
        weights = load_file(path)
    except SafetensorError as error:
        raise InputError(f"not a whole safetensors file ({error})", path) from None
    for name, value in weights.items():
        if value.dtype != torch.float32 or not value.isfinite().all():
            raise InputError(f"the weight {name!r} is not finite float32", path)
    return weights


def _fewest_weights(description: Description) -> int:
    """Counts the largest matrices, so that a tiny file cannot ask for a huge network."""
    sizes = description.architecture
    pair_update = sizes.pair_width * (sizes.pair_width + sizes.outer_width**2)
    block = sizes.width * (sizes.width + sizes.transition_width + sizes.outer_width) + pair_update
    predictor = sizes.width * (sizes.width + sizes.heads * sizes.pair_width)
    instruments = (sizes.condition_values or sizes.width) * len(description.instruments)
    embeddings = sizes.width * sizes.context_width + instruments
    network = sizes.pepformer_blocks * block + sizes.predictor_rounds * predictor + embeddings
    return network * len(description.routes)
