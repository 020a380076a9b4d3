"""A run's own files in logs/<name>, and whether a command may continue the run that is there."""

import hashlib
import json
import secrets
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import yaml

from dmss import __version__
from dmss.errors import InputError
from dmss.io.output import output_file
from dmss.model.storage import check_version

FORMAT_VERSION = 1
FIRST_RELEASE = "0.1.0"  # it wrote no run.json


@dataclass(frozen=True)
class RunRecord:
    """The content of run.json: what stays the same through all resumes of a run."""

    started_by: str = __version__
    id: str = field(default_factory=lambda: secrets.token_hex(8))  # for Weights & Biases
    digests: list[str] | None = None  # of the data and the starting weights


@dataclass(frozen=True)
class RunFolder:
    path: Path
    name: str

    @property
    def logs(self) -> Path:
        return self.path / "logs" / self.name

    @property
    def is_unfinished(self) -> bool:
        return any(self.logs.glob("checkpoint-*.safetensors"))

    def checkpoint(self, network: int) -> Path:
        return self.logs / f"checkpoint-{network}.safetensors"

    def latest(self, network: int) -> Path | None:
        """The checkpoint to go on from. The first release put a fingerprint in the names."""
        written = self.logs.glob(f"checkpoint-*-{network}.safetensors")
        released = sorted(written, key=lambda path: -path.stat().st_mtime)
        paths = (self.checkpoint(network), *released, self._last(network))
        return next(filter(Path.exists, paths), None)

    def stored(self) -> tuple[RunRecord, dict[str, Any]] | None:
        """The record and the settings of the run that can be continued here, if there is one."""
        if not self.is_unfinished and not any(self.logs.glob("last-*.safetensors")):
            return None
        path = self.logs / "config.yaml"
        try:
            settings = dict(yaml.safe_load(path.read_bytes()))
            if not (path := self.logs / "run.json").exists():
                return RunRecord(FIRST_RELEASE), settings
            fields = dict(json.loads(path.read_bytes()))
            check_version(fields.pop("format_version", None), FORMAT_VERSION, path)
            return RunRecord(**fields), settings
        except InputError:
            raise
        except (FileNotFoundError, yaml.YAMLError, ValueError, TypeError, RecursionError):
            cause = f"is missing or damaged; delete {self.logs} to start afresh"
            raise InputError(cause, path) from None

    def begin(self, record: RunRecord, config_text: str, resumes: bool) -> None:
        if not resumes:
            self._remove("checkpoint-*.safetensors", "last-*.safetensors", "metrics.csv")
        for path in self.logs.glob("last-*.safetensors"):  # a finished run is unfinished again
            path.replace(path.with_name(path.name.replace("last", "checkpoint")))
        fields = json.dumps({"format_version": FORMAT_VERSION, **asdict(record)}, indent=2)
        for name, text in (("run.json", fields + "\n"), ("config.yaml", config_text)):
            with output_file(self.logs / name, overwrite=True) as path:
                path.write_text(text, encoding="utf-8")

    def finish(self, networks: int) -> None:
        """Keeps each network's last state, from which the run can be given more epochs."""
        for network in range(networks):
            if path := self.latest(network):
                path.replace(self._last(network))
        self._remove("checkpoint-*.safetensors")

    def _last(self, network: int) -> Path:
        return self.logs / f"last-{network}.safetensors"

    def _remove(self, *patterns: str) -> None:
        for pattern in patterns:
            for path in self.logs.glob(pattern):
                path.unlink()


def digests(paths: Iterable[Path]) -> list[str]:
    """Of the bytes, so that they hold for moved files and for a later release's readers."""
    found = []
    for path in paths:
        for member in sorted(path.rglob("*")) if path.is_dir() else [path]:
            if member.is_file():
                with member.open("rb") as file:
                    found.append(hashlib.file_digest(file, "sha256").hexdigest()[:16])
    return found
