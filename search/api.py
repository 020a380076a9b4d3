"""The commands from Python."""

from collections.abc import Iterator, Mapping
from importlib import import_module
from os import PathLike

from dmss.cli.arguments import quoted
from dmss.cli.common import limit_threads, prepare
from dmss.cli.table import command_named
from dmss.settings import load_config


def run(command: str, *inputs: str | PathLike[str], **settings: object) -> None:
    """Run a `dmss` command in this process. Settings have the names that `--help` lists.

        run("search", "run.mzML", fasta="human.fasta", output="results", spider={"shortlist": 64})

    Bad input raises `dmss.InputError`. Messages go to the loggers `dmss` and `search`.
    """
    found = command_named(command)
    config = load_config(found.name, _overrides({"inputs": inputs, **settings}))
    prepare(found, config)
    if "threads" in settings:  # else the caller's own choice for torch stands
        limit_threads(config.threads)
    import_module(found.module).run(config)


def _overrides(settings: Mapping[str, object], prefix: str = "") -> Iterator[str]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _overrides(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}={_written(value)}"


def _written(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"[{','.join(map(_written, value))}]"
    if isinstance(value, str | PathLike):
        return quoted(str(value))
    return "null" if value is None else str(value)
