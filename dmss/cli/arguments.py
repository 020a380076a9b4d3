"""Files and flags are shorthand for Hydra overrides; this spells them out."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from os.path import lexists

from dmss.cli.modification_lists import quote_modifications
from dmss.errors import InputError

LIST_FLAGS = {"--fasta": "fasta", "--val": "val", "--spectra": "spectra"}
PATH_FLAGS = {"-o": "output", "--output": "output", "--model": "model_dir"}
SWITCHES = {"--overwrite": "overwrite", "--compile": "compile"}
FLAGS = LIST_FLAGS | PATH_FLAGS | SWITCHES

_HYDRA_SWITCHES = ("--multirun", "-m", "--resolve", "--info")
_HYDRA_OPTIONS = ("--config-dir", "-cd", "--config-name", "-cn", "--cfg", "-c", "--package")
_OVERRIDE = re.compile(r"(\+{0,2}[A-Za-z_][\w./@-]*=|~[A-Za-z_][\w./@]*(=|$))")


@dataclass(frozen=True)
class Arguments:
    overrides: list[str]
    hydra_flags: list[str]


def quoted(path: str) -> str:
    """A path as a Hydra string that neither Hydra nor OmegaConf reads anything into."""
    literal = re.sub(r"(\\*)\$\{", r"\1\1\\${", path)
    return "'" + re.sub(r"(\\*)('|$)", lambda m: m[1] * 2 + ("\\'" if m[2] else ""), literal) + "'"


def translate(words: Sequence[str], allowed_keys: Sequence[str]) -> Arguments:
    """`a.mgf -o out k=3` becomes `inputs=['a.mgf'] output='out' k=3`."""
    lists: dict[str, list[str]] = {}
    overrides: list[str] = []
    hydra_flags: list[str] = []
    collecting = "inputs"
    pending = list(words)
    while pending:
        word = pending.pop(0)
        if _OVERRIDE.match(word) and not lexists(word):
            overrides.append(quote_modifications(word))
            collecting = "inputs"
            continue
        if not word.startswith("-"):
            lists.setdefault(collecting, []).append(quoted(word))
            continue
        flag, equals, attached = word.partition("=")
        if flag in _HYDRA_SWITCHES:
            hydra_flags.append(word)
        elif flag in _HYDRA_OPTIONS:
            hydra_flags += [flag, attached if equals else _value(flag, pending)]
        elif FLAGS.get(flag) not in allowed_keys:
            raise InputError(_unknown_flag(flag, allowed_keys))
        elif flag in SWITCHES:
            overrides.append(f"{SWITCHES[flag]}={attached or 'true'}")
        else:
            value = quoted(attached if equals else _value(flag, pending))
            if flag in LIST_FLAGS:
                lists.setdefault(LIST_FLAGS[flag], []).append(value)
            else:
                overrides.append(f"{PATH_FLAGS[flag]}={value}")
        collecting = LIST_FLAGS.get(flag, "inputs")
    files = [f"{key}=[{','.join(paths)}]" for key, paths in lists.items()]
    return Arguments(files + overrides, hydra_flags)


def _value(flag: str, pending: list[str]) -> str:
    if not pending or not pending[0] or pending[0] in FLAGS:
        raise InputError(f"{flag} needs a value")
    return pending.pop(0)


def _unknown_flag(flag: str, allowed_keys: Sequence[str]) -> str:
    flags = [name for name, key in FLAGS.items() if key in allowed_keys]
    settings = [f"{key}=VALUE" for key in allowed_keys]
    close = get_close_matches(flag, flags, 1, 0.75) or get_close_matches(
        f"{flag.lstrip('-').replace('-', '_')}=VALUE", settings, 1, 0.8
    )
    return f"there is no flag {flag}; " + (f"did you mean {close[0]}?" if close else "see --help")
