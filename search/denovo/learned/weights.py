"""All that `scoring=learned` has learned, and its file, denovo.safetensors."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass
from pathlib import Path
from typing import Any, get_type_hints

import numpy as np
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save

from dmss import __version__
from dmss.arrays import Array
from dmss.errors import InputError
from dmss.resources import DATA_DIR
from search.denovo.learned.confidence import PEPTIDE_TERMS, RESIDUE_TERMS, Calibration
from search.denovo.learned.description import FULL_FEATURES, QUICK_FEATURES
from search.denovo.learned.isoleucine import ISOLEUCINE_TERMS
from search.denovo.learned.prior import ResiduePrior
from search.denovo.learned.ranker import Rankers
from search.denovo.learned.rewards import RewardModel
from search.kernels.denovo import declarations as kernels
from search.kernels.denovo.declarations import LETTERS

FORMAT_VERSION = 1
FILE_NAME = "denovo.safetensors"
SHIPPED_WEIGHTS = DATA_DIR / "denovo"

# The inputs, the two hidden layers and the outputs of each network.
FIRST_ROUND = (kernels.CLEAVAGE_FEATURES, 32, 16, 1)
SECOND_ROUND = (kernels.CLEAVAGE_FEATURES + kernels.LINK_FEATURES, 96, 48, 1 + 2 * LETTERS)
QUICK_RANKER = (kernels.RESIDUE_FEATURES, 64, 32, 2)
FULL_RANKER = (kernels.RESIDUE_FEATURES + kernels.PREDICTION_FEATURES, 96, 32, 2)


@dataclass(frozen=True, eq=False)
class Weights:
    prior: ResiduePrior
    rewards: RewardModel
    rankers: Rankers
    quick_calibration: Calibration
    full_calibration: Calibration
    isoleucine: Array


def save_weights(weights: Weights, folder: Path) -> None:
    arrays = {
        name: np.ascontiguousarray(array, np.float32) for name, array in _flatten(weights, "")
    }
    metadata = {"format_version": str(FORMAT_VERSION), "written_by": f"dmss {__version__}"}
    (folder / FILE_NAME).write_bytes(save(arrays, metadata))


def load_weights(folder: Path | None = None) -> Weights:
    """From a folder of `dmss train-denovo`, or the shipped ones. Any odd array is an error."""
    path = (folder or SHIPPED_WEIGHTS) / FILE_NAME
    if not path.is_file():
        raise InputError("not found; scoring.weights takes a folder from dmss train-denovo", path)
    try:
        with safe_open(path, "numpy") as file:
            _check_version((file.metadata() or {}).get("format_version", ""), path)
            _check_layout({name: file.get_slice(name) for name in file.keys()}, path)  # noqa: SIM118
            arrays = {name: file.get_tensor(name) for name in _shapes()}
    except SafetensorError as error:
        raise InputError(f"not a whole safetensors file ({error})", path) from None
    for name, array in arrays.items():
        if not (abs(array) < 1e4).all():
            raise InputError(f"the array {name!r} holds impossible values", path)
    weights: Weights = _build(Weights, arrays, "")
    return weights


def _check_version(version: str, path: Path) -> None:
    if not version.isdecimal() or int(version) < 1:
        raise InputError("has no format_version, so dmss did not write it", path)
    if int(version) > FORMAT_VERSION:
        raise InputError(f"has format version {version}, too new for this dmss: upgrade", path)


def _check_layout(stored: Mapping[str, Any], path: Path) -> None:
    found = {name: (part.get_dtype(), tuple(part.get_shape())) for name, part in stored.items()}
    expected = {name: ("F32", shape) for name, shape in _shapes().items()}
    for name in sorted(found | expected):
        if found.get(name) != expected.get(name):
            raise InputError(f"the array {name!r} is missing, unknown or of the wrong shape", path)


def _shapes() -> dict[str, tuple[int, ...]]:
    shapes: dict[str, tuple[int, ...]] = {
        "prior.singles": (LETTERS,),
        "prior.triples": (LETTERS,) * 3,
        "prior.isoleucine": (LETTERS,) * 2,
        "isoleucine": (ISOLEUCINE_TERMS,),
    }
    for name, features, parts in (("quick", QUICK_FEATURES, 1), ("full", FULL_FEATURES, 2)):
        shapes[f"rankers.{name}.weights"] = (len(features),)
        shapes[f"rankers.{name}_blend"] = (parts,)
        shapes[f"{name}_calibration.peptide"] = (PEPTIDE_TERMS,)
        shapes[f"{name}_calibration.residue"] = (RESIDUE_TERMS,)
    networks = {
        "rewards.first_round": FIRST_ROUND,
        "rewards.second_round": SECOND_ROUND,
        "rankers.quick.network": QUICK_RANKER,
        "rankers.full.network": FULL_RANKER,
    }
    for name, widths in networks.items():
        for number, layer in enumerate(("first", "second", "third")):
            shapes[f"{name}.{layer}"] = (widths[number] + 1, widths[number + 1])
    return shapes


def _flatten(node: Any, name: str) -> Iterator[tuple[str, Array]]:
    """Each array of nested dataclasses, under its dotted name."""
    if not is_dataclass(node):
        yield name.removeprefix("."), node
        return
    for field in fields(node):
        yield from _flatten(getattr(node, field.name), f"{name}.{field.name}")


def _build(kind: Any, arrays: Mapping[str, Array], name: str) -> Any:
    if name.removeprefix(".") in arrays:
        return arrays[name.removeprefix(".")]
    hints = get_type_hints(kind)
    return kind(**{key: _build(hint, arrays, f"{name}.{key}") for key, hint in hints.items()})
