"""The folder of a training run: the model at the top, and the run's own files in logs/<task>."""

import csv
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from dmss.errors import InputError
from dmss.io.output import output_file
from dmss.model.architecture import Task
from dmss.model.storage import description_path


@dataclass(frozen=True)
class RunFolder:
    path: Path
    task: Task
    overwrite: bool

    @property
    def logs(self) -> Path:
        return self.path / "logs" / self.task

    def check_free(self) -> None:
        """A model for the other task may be there already: the two then share the folder."""
        if self.path.exists() and not self.path.is_dir():
            raise InputError(f"The output {self.path} is a file, but a folder is needed")
        if description_path(self.path, self.task).exists() and not self.overwrite:
            cause = f"already holds an {self.task} model; choose another -o, or add overwrite=true"
            raise InputError(cause, self.path)

    def checkpoint(self, fingerprint: str, network: int) -> Path:
        return self.logs / f"checkpoint-{fingerprint}-{network}.safetensors"

    def checkpoints(self) -> list[Path]:
        return sorted(self.logs.glob("checkpoint-*.safetensors"))

    def check_resumable(self, fingerprint: str) -> None:
        """Checkpoints from other data or settings cannot be continued, and are not ours to drop."""
        if not self.overwrite and any(fingerprint not in path.name for path in self.checkpoints()):
            raise InputError(
                "holds an unfinished run with other data or settings; repeat that run's command "
                "to resume it, or add overwrite=true to start afresh",
                self.path,
            )

    def write_config(self, text: str) -> None:
        with output_file(self.logs / "config.yaml", overwrite=True) as path:
            path.write_text(text, encoding="utf-8")

    def write_metrics(self, records: Sequence[Mapping[str, object]]) -> None:
        with (
            output_file(self.logs / "metrics.csv", overwrite=True) as path,
            path.open("w", encoding="utf-8", newline="") as file,
        ):
            writer = csv.DictWriter(file, list(records[0]))
            writer.writeheader()
            writer.writerows(records)
