"""What every command is given, and the folder in which it leaves its results."""

import re
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, Self

from omegaconf import DictConfig

from dmss.errors import InputError
from dmss.io.output import output_folder
from dmss.settings import config_text, read_settings

CONFIG_FILE = "config.yaml"


@dataclass(frozen=True)
class Job:
    """A command's own job extends this with its settings, and checks them in `__post_init__`."""

    command: str
    inputs: tuple[Path, ...]
    output: Path
    overwrite: bool
    device: Literal["auto", "cpu", "cuda"]
    threads: int  # at least 1; torch is held to it already
    seed: int
    config_text: str  # all settings, as config.yaml records them

    @classmethod
    def read(cls, config: DictConfig) -> Self:
        return read_settings(cls, config, config_text=config_text(config))

    @contextmanager
    def results_folder(
        self, results: Collection[str], also_read: Iterable[Path] = ()
    ) -> Iterator[Path]:
        """`output_folder` for this job, which adds config.yaml to the `results`.

        Neither `inputs` nor the files in `also_read` can be replaced.
        """
        names, sources = (*results, CONFIG_FILE), (*self.inputs, *also_read)
        self.require_own_folder()
        with output_folder(self.output, names, overwrite=self.overwrite, inputs=sources) as folder:
            yield folder
            (folder / CONFIG_FILE).write_text(self.config_text, encoding="utf-8")
            self.require_own_folder()  # another command may have finished meanwhile

    def require_own_folder(self) -> None:
        """Commands share file names, so even `overwrite` would spoil another one's results."""
        record = self.output / CONFIG_FILE
        if not record.is_file():
            return
        text = record.read_text(encoding="utf-8", errors="replace")
        earlier = re.match(r"version: .*\ncommand: (.+)", text)
        if earlier and earlier[1] != self.command:
            raise InputError(
                f"{self.output} holds the results of dmss {earlier[1]}; each command needs its "
                f"own folder, such as -o {self.output / self.command}"
            )
