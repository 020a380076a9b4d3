"""The settings of a command with their comments, read straight from conf/.

Help must be quick, so this does not import Hydra; a test holds it to what Hydra composes.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import yaml

from dmss.resources import CONF_DIR

_ENTRY = re.compile(r"( *)(\w+):\s*(.*?)\s*(?:(?<=\s)#\s*(.*))?")


@dataclass(frozen=True)
class Setting:
    key: str
    default: str
    meaning: str


def documented_settings(config_name: str) -> list[Setting]:
    """In the order of the files. A later default wins; the first comment stays."""
    merged: dict[str, Setting] = {}
    for setting in _read(CONF_DIR / f"{config_name}.yaml", ""):
        meaning = merged.get(setting.key, setting).meaning or setting.meaning
        merged[setting.key] = Setting(setting.key, setting.default, meaning)
    return [setting for key, setting in merged.items() if not key.startswith("hydra.")]


def _read(path: Path, package: str) -> Iterator[Setting]:
    text = path.read_text(encoding="utf-8")
    package = "" if "@package _global_" in text else package
    entries = (yaml.load(text, yaml.BaseLoader) or {}).get("defaults", [])
    for entry in entries if "_self_" in entries else [*entries, "_self_"]:
        if entry == "_self_":
            yield from _own_settings(text, package)
        elif isinstance(entry, str):
            yield from _read(_beside(path, entry).with_suffix(".yaml"), package)
        else:
            ((group, option),) = entry.items()
            yield from _group(path, group.removeprefix("optional "), option)


def _beside(path: Path, name: str) -> Path:
    return CONF_DIR / name[1:] if name.startswith("/") else path.parent / name


def _group(path: Path, group: str, option: str) -> Iterator[Setting]:
    folder = _beside(path, group)
    if not folder.is_dir():  # one of Hydra's own
        return
    chosen = folder / f"{option}.yaml"
    own = list(_read(chosen, f"{folder.name}.")) if chosen.is_file() else []
    if all(setting.key != folder.name for setting in own) and "$" not in option:
        options = " or ".join(sorted(file.stem for file in folder.glob("*.yaml")))
        yield Setting(folder.name, option, options)
    yield from own


def _own_settings(text: str, package: str) -> Iterator[Setting]:
    sections: list[tuple[int, str]] = []  # indent and name
    above = ""
    for line in text.splitlines():
        if entry := _ENTRY.fullmatch(line):
            indent, name, value, comment = entry.groups()
            sections = [section for section in sections if section[0] < len(indent)]
            sections.append((len(indent), name))
            if value:
                key = package + ".".join(name for _, name in sections)
                yield Setting(key, value.replace(", ", ","), comment or above)
        is_comment = line.lstrip().startswith("#") and "@package" not in line
        above = f"{above} {line.lstrip('# ')}".strip() if is_comment else ""
