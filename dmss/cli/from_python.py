"""A command's settings from Python's values, checked as those of the command line are."""

from collections.abc import Iterator, Mapping
from importlib import import_module
from os import PathLike

from omegaconf import DictConfig

from dmss.cli.arguments import quoted
from dmss.cli.common import limit_threads, prepare
from dmss.cli.table import command_named
from dmss.settings import load_config, require


def configured(command: str, settings: Mapping[str, object], writes: bool = True) -> DictConfig:
    """Unless it `writes`, the caller needs no output."""
    found = command_named(command)
    config = load_config(found.name, _overrides(settings))
    if not writes:
        require(config.output is None, "output", "left out, as nothing is written")
        config.output = "."
    prepare(found, config)
    if "threads" in settings:  # else the caller's own choice for torch stands
        limit_threads(config.threads)
    return config


def run_configured(config: DictConfig) -> None:
    import_module(command_named(config.command).module).run(config)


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
