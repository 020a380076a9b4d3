"""Tells whether stored shards came from the same job."""

import hashlib
import json
import uuid
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from dmss import __version__

# A run may resume on other hardware, or once it is allowed to overwrite.
_NO_EFFECT_ON_RESULTS = ("device", "threads", "overwrite", "output")


def fingerprint(settings: Mapping[Any, Any], files: Iterable[str | Path | None]) -> str:
    """A digest of the version, the settings and the state of the input files and folders.

    Files count by name, size and time of change: hashing them would read every run twice.
    """
    relevant = {key: settings[key] for key in settings if key not in _NO_EFFECT_ON_RESULTS}
    states = [state for path in files if path for state in _file_states(Path(path))]
    text = json.dumps([__version__, relevant, states], default=_plain, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _plain(value: object) -> object:
    """Config sections and lists as their JSON counterparts."""
    if isinstance(value, Mapping):
        return {key: value[key] for key in value}
    return list(value) if isinstance(value, Iterable) else str(value)


def _file_states(path: Path) -> Iterator[object]:
    if path.is_dir():
        for child in sorted(path.iterdir()):
            if child.is_file() and not child.name.startswith("."):  # unfinished output is hidden
                yield from _file_states(child)
    elif path.is_file():
        status = path.stat()
        yield path.name, status.st_size, status.st_mtime_ns
    else:
        yield uuid.uuid4().hex  # a pipe may hold anything, so a run from one never resumes
