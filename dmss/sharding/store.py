"""The finished shards of a job, in a hidden folder in or beside its output.

A shard is an .npz file: `header` is UTF-8 JSON with the format version and the encoded result, and
`arr_0`, `arr_1`, ... are the result's arrays.
"""

import json
import os
import shutil
from pathlib import Path
from typing import TypeVar
from zipfile import BadZipFile

import numpy as np

from dmss.arrays import Array
from dmss.errors import InputError
from dmss.sharding.codec import classes_in, decode, encode

FORMAT_VERSION = 1

Result = TypeVar("Result")


def _folder_for(output: Path) -> Path:
    """Inside an output folder that exists, as its parent may be read-only or on another disk."""
    beside = output.parent / f".{output.name}.shards"
    return output / ".dmss.shards" if output.is_dir() and not beside.exists() else beside


class ShardStore:
    """Shards by the name of their round and their number in it."""

    def __init__(self, output: Path, fingerprint: str) -> None:
        self.folder = _folder_for(output.resolve())
        self._fingerprint = fingerprint

    def path(self, name: str, number: int) -> Path:
        return self.folder / f"{self._fingerprint}-{name}-{number}.npz"

    def has(self, name: str, number: int) -> bool:
        return self.path(name, number).exists()

    def count(self, name: str) -> int:
        return len(list(self.folder.glob(f"{self._fingerprint}-{name}-[0-9]*.npz")))

    def save(self, name: str, number: int, result: object) -> None:
        """Store a shard whole or not at all, even if the machine loses power."""
        arrays: list[Array] = []
        header = json.dumps({"version": FORMAT_VERSION, "result": encode(result, arrays)})
        self.folder.mkdir(parents=True, exist_ok=True)
        partial = self.path(name, number).with_suffix(".partial")
        try:
            with partial.open("wb") as file:
                np.savez(file, *arrays, header=np.frombuffer(header.encode(), np.uint8))
                file.flush()
                os.fsync(file.fileno())
            partial.replace(self.path(name, number))
        finally:
            partial.unlink(missing_ok=True)

    def load(self, name: str, number: int, result_type: type[Result]) -> Result:
        classes = classes_in(result_type)
        path = self.path(name, number)
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                header = json.loads(stored["header"].tobytes())
                if header["version"] > FORMAT_VERSION:
                    raise InputError("this shard was written by a newer dmss", path)
                arrays = [stored[f"arr_{i}"] for i in range(len(stored.files) - 1)]
            result: Result = decode(header["result"], arrays, classes)
        except FileNotFoundError:
            raise InputError("missing; all ranks must share the output's folder", path) from None
        except InputError:
            raise
        except (BadZipFile, EOFError, LookupError, TypeError, ValueError) as error:
            raise InputError(f"this shard is damaged ({error}); run again", path) from None
        return result

    def remove_stale(self) -> None:
        """Delete what a job with other inputs or settings left."""
        for path in self.folder.glob("*"):
            if not path.name.startswith(self._fingerprint):
                path.unlink(missing_ok=True)

    def remove(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)
