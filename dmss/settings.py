"""From the Hydra tree in conf/ to the typed settings that science code takes."""

import dataclasses
import logging
import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from difflib import get_close_matches
from pathlib import Path
from types import NoneType, UnionType
from typing import Any, Literal, TypeVar, Union, cast, get_args, get_origin, get_type_hints

import yaml
from hydra import compose, initialize_config_dir
from hydra.core.global_hydra import GlobalHydra
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from dmss import __version__
from dmss.catalogue import documented_settings
from dmss.errors import InputError
from dmss.resources import CONF_DIR

logger = logging.getLogger(__name__)

Settings = TypeVar("Settings")

OPEN_SECTIONS = ("trainer", "callbacks", "logger")  # checked against the classes that they name
_EXPECTED = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


def load_config(command: str, overrides: Iterable[str] = ()) -> DictConfig:
    """The settings of a command, with `key=value` overrides."""
    name, overrides = command.replace("-", "_"), [for_hydra(word) for word in overrides]
    # The caller may be a Hydra application itself.
    theirs = GlobalHydra.instance().hydra
    GlobalHydra.instance().clear()
    try:
        with explained_errors(name), initialize_config_dir(str(CONF_DIR), version_base="1.3"):
            config = compose(name, overrides)
            check_keys(name, config, overrides)
            return config
    finally:
        GlobalHydra.instance().hydra = theirs


def for_hydra(override: str) -> str:
    """Spells out what users may write more simply than Hydra takes it."""
    # The libraries' arguments are not listed in conf/, so `trainer.NAME=` may have to add a key.
    override = re.sub(rf"^\+?(?=({'|'.join(OPEN_SECTIONS)})\.)", "++", override)
    return re.sub(r"^(callbacks|logger)=(null|false)$", r"\1=none", override)


def check_keys(config_name: str, config: DictConfig, overrides: Iterable[str]) -> None:
    """Refuses a key that `+` added and nothing reads. One from a user's own file is warned of."""
    settings = cast(dict[str, Any], OmegaConf.to_container(config))
    known = [setting.key for setting in documented_settings(config_name)]
    added = [re.split("[=@]", word)[0].lstrip("+") for word in overrides if word.startswith("+")]
    for key in (word[1:].partition("=")[0] for word in overrides if word.startswith("~")):
        is_group = (CONF_DIR / key.partition(".")[0]).is_dir()
        require(key not in known or is_group, key, "given a value; ~ cannot remove it")
    # A key that other values refer to is in use, as in `+data=/scratch output=${data}/out`.
    used = {*re.findall(r"\$\{([\w.]+)\}", str(settings)), "version", "command"}
    used |= {section for section in OPEN_SECTIONS if section in known}
    used |= {key for key in known if not any(other.startswith(f"{key}.") for other in known)}
    for key, _ in leaves(settings):
        if key in known or any(f"{key}.".startswith(f"{name}.") for name in used):
            continue
        if any(f"{key}.".startswith(f"{name}.") for name in added):
            raise unknown_setting(key, known)
        logger.warning("%s", unknown_setting(key, known))


def leaves(settings: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each value with its dotted key."""
    for name, value in settings.items():
        if isinstance(value, Mapping) and value:
            yield from leaves(value, f"{prefix}{name}.")
        else:
            yield f"{prefix}{name}", value


@contextmanager
def explained_errors(config_name: str) -> Iterator[None]:
    """Turn Hydra's and OmegaConf's complaints about settings into one-line messages."""
    try:
        yield
    except OverrideParseException as error:
        cause = f"cannot read the setting {error.override!r}; put special characters in quotes"
        raise InputError(cause) from None
    except MissingConfigException as error:
        group, _, option = (error.missing_cfg_file or "").rpartition("/")
        if not error.options:
            raise InputError(str(error).splitlines()[0]) from None
        raise InputError(f"{group}={option}: {_choices(option, error.options)}") from None
    except (HydraException, OmegaConfBaseException) as error:
        if several := re.match(r"Ambiguous value for argument '(.+)'", str(error)):
            advice = "write a list as [a,b], or add --multirun for a sweep"
            raise InputError(f"{several[1]} gives several values; {advice}") from None
        unknown = re.match(r"Could not override '(.+?)'", str(error))
        if not unknown:
            raise InputError(" ".join(str(error).split("\n")[:2]).strip()) from None
        known = [setting.key for setting in documented_settings(config_name)]
        raise unknown_setting(unknown[1], known) from None
    except ValueError as error:
        if not str(error).startswith("Config group override must be"):
            raise
        raise InputError("a preset, such as model= or instrument=, is chosen by its name") from None


def unknown_setting(key: str, known: Sequence[str]) -> InputError:
    """Names the nearest setting, also from its last part (`width`) or its initials (`lr`)."""
    names = {name.rpartition(".")[2]: name for name in reversed(known)}
    names |= {name: name for name in known}
    initials = {"".join(word[:1] for word in name.split("_")): name for name in reversed(known)}
    if close := get_close_matches(key, names, 1):
        hint = f"did you mean {names[close[0]]}?"
    else:
        nearest = initials.get(key) or get_close_matches(key, known, 1, 0)[0]
        hint = f"the nearest is {nearest}, and --help lists them all"
    return InputError(f"there is no setting {key!r}; {hint}")


def _choices(given: str, options: Iterable[object]) -> str:
    names = [str(option) for option in options]
    close = get_close_matches(given.lower(), names, 1)
    return f"choose from {', '.join(names)}" + (f"; did you mean {close[0]}?" if close else "")


def read_settings(
    kind: type[Settings], node: Mapping[Any, Any], prefix: str = "", **given: object
) -> Settings:
    """Build a dataclass from the keys of `node` that its fields name, checking their types.

    A field that is itself a dataclass reads the section of its name or, without one, `node` too.
    The fields in `given` are not read.
    """
    if isinstance(node, DictConfig):
        node = OmegaConf.to_container(node, resolve=True, throw_on_missing=True)  # type: ignore[assignment]
    hints = get_type_hints(kind)
    values = {}
    for field in dataclasses.fields(kind):  # type: ignore[arg-type]
        name, hint = field.name, hints[field.name]
        if name in given:
            values[name] = given[name]
        elif name in node:
            values[name] = _convert(hint, node[name], prefix + name)
        elif _is_section(hint):
            values[name] = read_settings(hint, node, prefix)
        else:
            raise InputError(f"the setting {prefix}{name} is missing")
    return kind(**values)


def _is_section(hint: Any) -> bool:
    return dataclasses.is_dataclass(hint) and not hasattr(hint, "parse")


def _convert(hint: Any, value: Any, key: str) -> Any:
    origin, arguments = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        return _first_fit(arguments, value, key)
    if origin is Literal:
        if value not in arguments:
            raise InputError(f"{key}={value}: {_choices(str(value), arguments)}")
        return value
    if origin in (tuple, list):
        items = value if isinstance(value, list) else [] if value is None else [value]
        hints = [arguments[0]] * len(items) if origin is list or ... in arguments else arguments
        require(len(items) == len(hints), key, f"a list of {len(hints)} values")
        return origin(_convert(kind, item, key) for kind, item in zip(hints, items, strict=True))
    if origin in (dict, Mapping) or _is_section(hint):
        require(isinstance(value, dict), key, "a section of settings")
        if origin is None:
            return read_settings(hint, value, f"{key}.")
        return {name: _convert(arguments[1], item, f"{key}.{name}") for name, item in value.items()}
    return value if hint is Any else _scalar(hint, value, key)


def _first_fit(hints: tuple[Any, ...], value: Any, key: str) -> Any:
    if value is None and NoneType in hints:
        return None
    failures = []
    for hint in (hint for hint in hints if hint is not NoneType):
        try:
            return _convert(hint, value, key)
        except InputError as error:
            failures.append(error.cause)
    raise InputError(", or ".join(failures))


def _scalar(hint: Any, value: Any, key: str) -> Any:
    if value is None:
        raise InputError(f"{key} needs a value")
    if hasattr(hint, "parse"):
        try:
            return hint.parse(str(value))
        except InputError as error:
            raise InputError(f"{key}: {error.cause}") from None
    if hint in (str, Path):
        fits = not isinstance(value, list | dict)
    else:
        fits = type(value) is hint or (hint is float and type(value) is int)
        fits = fits and not (hint is float and math.isnan(value))
    if not fits:
        raise InputError(f"{key}={value}: expected {_EXPECTED.get(hint, 'a path')}")
    return Path(str(value)) if hint is Path else hint(value)


def require(ok: object, key: str, rule: str) -> None:
    """`require(k >= 1, "k", "at least 1")` refuses with "k must be at least 1"."""
    if not ok:
        raise InputError(f"{key} {rule}" if rule.startswith("must") else f"{key} must be {rule}")


def config_text(config: DictConfig) -> str:
    """The content of config.yaml: the version, the command and the resolved settings."""
    return settings_text(cast(dict[str, Any], OmegaConf.to_container(config, resolve=True)))


def settings_text(settings: Mapping[str, Any]) -> str:
    record = {"version": None, "command": None, **settings}
    record["version"] = __version__  # an earlier config.yaml may have served as the settings
    return yaml.safe_dump(record, sort_keys=False, allow_unicode=True)
