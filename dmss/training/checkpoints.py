"""Lightning checkpoints as safetensors, so that resuming from a stranger's folder runs no code.

Tensors are stored by number. All that surrounds them is JSON in the file's header.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from lightning.pytorch.plugins.io import TorchCheckpointIO
from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor

from dmss.errors import InputError
from dmss.io.output import output_file
from dmss.model.storage import check_version

FORMAT_VERSION = 2  # version 1 has no `position`, and was written only at the end of an epoch
SUFFIX = ".safetensors"


def write_checkpoint(state: Mapping[str, Any], path: Path) -> None:
    tensors: list[Tensor] = []
    header = json.dumps({"format_version": FORMAT_VERSION, "state": _pack(state, tensors)})
    with output_file(path, overwrite=True) as file:
        file.write_bytes(save({str(i): t for i, t in enumerate(tensors)}, {"dmss": header}))


def read_checkpoint(path: Path) -> dict[str, Any]:
    try:
        with safe_open(path, "pt") as file:
            header = json.loads((file.metadata() or {})["dmss"])
            check_version(header["format_version"], FORMAT_VERSION, path)
            return dict(_unpack(header["state"], file))
    except (SafetensorError, json.JSONDecodeError, KeyError, TypeError, RecursionError) as error:
        cause = f"not a whole dmss checkpoint ({error}); delete it to start afresh"
        raise InputError(cause, path) from None


def _pack(value: Any, tensors: list[Tensor]) -> Any:
    """Containers are tagged, because JSON has neither tuples nor the optimiser's integer keys."""
    if isinstance(value, Tensor):
        tensors.append(value.detach().cpu().contiguous().clone())
        return {"tensor": len(tensors) - 1}
    if isinstance(value, Mapping):
        return {"dict": [[key, _pack(item, tensors)] for key, item in value.items()]}
    if isinstance(value, list | tuple):
        kind = "list" if isinstance(value, list) else "tuple"
        return {kind: [_pack(item, tensors) for item in value]}
    if isinstance(value, np.generic | Path):
        return str(value) if isinstance(value, Path) else value.item()
    if not isinstance(value, str | int | float | None):
        kinds = "tensors, numbers, text, lists and dicts"
        raise InputError(f"a callback's state holds a {type(value).__name__}; use only {kinds}")
    return value


def _unpack(value: Any, file: Any) -> Any:
    match value:
        case {"tensor": number}:
            return file.get_tensor(str(number)).clone()
        case {"dict": pairs}:
            return {pair[0]: _unpack(pair[1], file) for pair in pairs}
        case {"list": items}:
            return [_unpack(item, file) for item in items]
        case {"tuple": items}:
            return tuple(_unpack(item, file) for item in items)
    return value


class SafeCheckpoints(TorchCheckpointIO):
    """The .ckpt files of a user's own `ModelCheckpoint` stay in Lightning's format."""

    def save_checkpoint(
        self, checkpoint: dict[str, Any], path: str | Path, storage_options: Any = None
    ) -> None:
        if Path(path).suffix == SUFFIX:
            write_checkpoint(checkpoint, Path(path))
        else:
            super().save_checkpoint(checkpoint, path, storage_options)

    def load_checkpoint(self, path: str | Path, *_: Any, **__: Any) -> dict[str, Any]:
        return read_checkpoint(Path(path))
