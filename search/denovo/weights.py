"""All that `scoring=learned` has learned, and its file, denovo.safetensors."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import torch
from safetensors import SafetensorError, safe_open
from safetensors.numpy import save
from torch import nn

from dmss import __version__
from dmss.arrays import Array
from dmss.errors import InputError
from dmss.resources import DATA_DIR
from search.denovo.networks import ContextNetwork, Perceptron
from search.denovo.prior import ResiduePrior
from search.kernels.denovo import declarations as kernels
from search.kernels.denovo.declarations import LETTERS
from search.kernels.matching.declarations import SIMILARITY_FEATURES

FORMAT_VERSION = 2
FILE_NAME = "denovo.safetensors"
SHIPPED_WEIGHTS = DATA_DIR / "denovo"

SEARCH_FEATURES = ("log_probability", "hypothesis_odds")
PEPTIDE_TERMS, RESIDUE_TERMS, ISOLEUCINE_TERMS = 16, 7, 3  # of the regressions

Size = tuple[int, int, int]  # a context network's first layer, its width and its blocks


class Ranker(nn.Module):
    """A sequence's score is a sum over its residues, plus a weighted sum of its own `features`."""

    def __init__(self, size: Size, with_dmss: bool) -> None:
        super().__init__()
        inputs = kernels.RESIDUE_FEATURES + with_dmss * kernels.PREDICTION_FEATURES
        # A residue's outputs are its part of the score, and the logit that it is right.
        self.network = ContextNetwork(inputs, kernels.RESIDUE_NEIGHBOURS, 2, *size)
        self.features: tuple[str, ...] = kernels.PEPTIDE_FEATURES + SEARCH_FEATURES
        self.features += SIMILARITY_FEATURES if with_dmss else ()
        self.weights = nn.Parameter(
            torch.tensor([0.5 * (f in SEARCH_FEATURES) for f in self.features])
        )
        self._size = size

    def with_predictions(self) -> "Ranker":
        """A reranker that scores as this ranker does, until it is trained."""
        reranker, own = Ranker(self._size, with_dmss=True), self.state_dict()
        for name, wider in reranker.state_dict().items():
            wider.copy_(nn.functional.pad(own[name], (0, wider.shape[-1] - own[name].shape[-1])))
        return reranker


def site_network(size: Size) -> ContextNetwork:
    """A site's outputs are the logit that it is a cleavage, and the log odds of its two letters."""
    shape = (kernels.SITE_FEATURES, kernels.SITE_NEIGHBOURS, kernels.SITE_OUTPUTS)
    return ContextNetwork(*shape, *size)


class Networks(nn.Module):
    """In the order in which they run, and are trained."""

    def __init__(self, sites: Size, ranker: Size, reranker: Size) -> None:
        super().__init__()
        self.site_filter = Perceptron(*kernels.SITE_FILTER)
        self.sites = site_network(sites)
        self.steps = Perceptron(*kernels.STEP_NETWORK)
        self.ranker = Ranker(ranker, with_dmss=False)
        self.reranker = Ranker(reranker, with_dmss=True)


@dataclass(frozen=True, eq=False)
class Calibration:
    """What is fitted to held-out peptides."""

    blend: Array  # turns the scores of the ranker, or of both rankers, into log odds
    peptide: Array  # the weights of `peptide_terms`
    residue: Array  # and of `residue_terms`


@dataclass(frozen=True, eq=False)
class Weights:
    prior: ResiduePrior
    networks: Networks
    without_dmss: Calibration
    with_dmss: Calibration
    isoleucine: Array


_TABLES: dict[str, Any] = {
    "prior": ResiduePrior,
    "without_dmss": Calibration,
    "with_dmss": Calibration,
}
_TABLE_SHAPES = {
    "prior.singles": (LETTERS,),
    "prior.triples": (LETTERS,) * 3,
    "prior.isoleucine": (LETTERS,) * 2,
    "isoleucine": (ISOLEUCINE_TERMS,),
    "without_dmss.blend": (1,),
    "with_dmss.blend": (2,),
    **{f"{kind}_dmss.peptide": (PEPTIDE_TERMS,) for kind in ("with", "without")},
    **{f"{kind}_dmss.residue": (RESIDUE_TERMS,) for kind in ("with", "without")},
}


def arrays_of(weights: Weights) -> dict[str, Array]:
    arrays = {name: value.cpu().numpy() for name, value in weights.networks.state_dict().items()}
    for table in _TABLES:
        arrays |= {f"{table}.{name}": a for name, a in vars(getattr(weights, table)).items()}
    arrays["isoleucine"] = weights.isoleucine
    return {name: np.ascontiguousarray(array, np.float32) for name, array in arrays.items()}


def save_weights(weights: Weights, path: Path) -> None:
    metadata = {"format_version": str(FORMAT_VERSION), "written_by": f"dmss {__version__}"}
    path.write_bytes(save(arrays_of(weights), metadata))


def load_weights(folder: Path | None = None) -> Weights:
    """From a folder of `dmss train-denovo`, or the shipped ones. Any odd array is an error."""
    path = (folder or SHIPPED_WEIGHTS) / FILE_NAME
    if not path.is_file():
        raise InputError("not found; scoring.weights takes a folder from dmss train-denovo", path)
    try:
        with safe_open(path, "numpy") as file:
            version = _version((file.metadata() or {}).get("format_version", ""), path)
            for name in (names := file.keys()):
                if file.get_slice(name).get_dtype() != "F32":
                    raise _odd_array(name, path)
            arrays = {name: file.get_tensor(name) for name in names}
    except SafetensorError as error:
        raise InputError(f"not a whole safetensors file ({error})", path) from None
    for name, array in arrays.items():
        if not (abs(array) < 1e4).all():
            raise InputError(f"the array {name!r} holds impossible values", path)
    return _built(_from_version_1(arrays, path) if version == 1 else arrays, path)


def _version(text: str, path: Path) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise InputError("has no format_version, so dmss did not write it", path)
    if int(text) > FORMAT_VERSION:
        raise InputError(f"has format version {text}, too new for this dmss: upgrade", path)
    return int(text)


def _odd_array(name: str, path: Path) -> InputError:
    return InputError(f"the array {name!r} is missing, unknown or of the wrong shape", path)


def _check_shapes(
    arrays: Mapping[str, Array], expected: Mapping[str, tuple[int, ...]], path: Path
) -> None:
    for name in sorted({*arrays, *expected}):
        if name not in arrays or arrays[name].shape != expected.get(name):
            raise _odd_array(name, path)


def _built(arrays: Mapping[str, Array], path: Path) -> Weights:
    def size(network: str) -> Size:
        second = arrays.get(name := f"{network}.second.weight", np.zeros(0))
        if second.ndim != 2 or min(second.shape) < 3:
            raise _odd_array(name, path)
        blocks = (n.startswith(f"{network}.blocks.") and n.endswith(".mix.bias") for n in arrays)
        return second.shape[1], second.shape[0], sum(blocks)

    with torch.random.fork_rng(devices=[]):  # loading must not change the caller's random numbers
        networks = Networks(size("sites"), size("ranker.network"), size("reranker.network"))
    shapes = {name: tuple(value.shape) for name, value in networks.state_dict().items()}
    _check_shapes(arrays, shapes | _TABLE_SHAPES, path)
    networks.load_state_dict({name: torch.tensor(arrays[name]) for name in shapes})
    tables = {
        table: kind(*(arrays[f"{table}.{field.name}"] for field in fields(kind)))
        for table, kind in _TABLES.items()
    }
    return Weights(networks=networks, isoleucine=arrays["isoleucine"], **tables)


# Version 1 had perceptrons, which are context networks without blocks: their old names, their
# widths, and how many features have been added after the first 68 and after the first 132 or 80.
_OLD_NETWORKS = {
    "site_filter": ("rewards.first_round", (68, 32, 16, 1), {68: 12}),
    "sites": ("rewards.second_round", (80, 96, 48, 41), {68: 12, 80: 4}),
    "ranker.network": ("rankers.quick.network", (132, 64, 32, 2), {68: 12, 132: 12}),
    "reranker.network": ("rankers.full.network", (156, 96, 32, 2), {68: 12, 132: 12}),
}
_OLD_VECTORS = {
    "ranker.weights": ("rankers.quick.weights", 22, {22: 2}),
    "reranker.weights": ("rankers.full.weights", 31, {22: 2}),
    "without_dmss.blend": ("rankers.quick_blend", 1, {}),
    "without_dmss.peptide": ("quick_calibration.peptide", 12, {12: 4}),
    "without_dmss.residue": ("quick_calibration.residue", 6, {6: 1}),
    "with_dmss.blend": ("rankers.full_blend", 2, {}),
    "with_dmss.peptide": ("full_calibration.peptide", 12, {12: 4}),
    "with_dmss.residue": ("full_calibration.residue", 6, {6: 1}),
}
# It had no step network. One of these weights ranks tokens as its search did.
_OLD_STEP_WEIGHTS = {"half_behind": -2, "letter_before": 1, "letter_after": 1, "peak_reused": -2}


def _from_version_1(old: Mapping[str, Array], path: Path) -> dict[str, Array]:
    """Features that it did not know get no weight."""
    layers = ("first", "second", "third")
    kept = {n: shape for n, shape in _TABLE_SHAPES.items() if n.startswith(("prior", "isoleucine"))}
    shapes = kept | {name: (length,) for name, length, _ in _OLD_VECTORS.values()}
    for name, widths, _ in _OLD_NETWORKS.values():
        shapes |= {f"{name}.{n}": (widths[i] + 1, widths[i + 1]) for i, n in enumerate(layers)}
    _check_shapes(old, shapes, path)

    def widened(array: Array, added: dict[int, int]) -> Array:
        places = [place for place, count in added.items() for _ in range(count)]
        return np.insert(array, places, 0, axis=0) if places else array

    arrays = {name: old[name] for name in kept}
    arrays |= {new: widened(old[name], added) for new, (name, _, added) in _OLD_VECTORS.items()}
    for new, (name, _, added) in _OLD_NETWORKS.items():
        for layer in layers:
            matrix = widened(old[f"{name}.{layer}"], added if layer == "first" else {})
            arrays |= {f"{new}.{layer}.weight": matrix[:-1].T, f"{new}.{layer}.bias": matrix[-1]}
    steps = Perceptron(*kernels.STEP_NETWORK).state_dict()
    arrays |= {f"steps.{name}": np.zeros(value.shape, np.float32) for name, value in steps.items()}
    for name, weight in _OLD_STEP_WEIGHTS.items():
        arrays["steps.first.weight"][0, kernels.STEP_COLUMNS[name]] = weight
    arrays["steps.first.bias"][0] = 50  # which keeps the sum above the ReLU's bend
    arrays["steps.second.weight"][0, 0] = arrays["steps.third.weight"][0, 0] = 1
    return arrays
