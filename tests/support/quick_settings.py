"""Settings for tests. Hydra takes a fifth of a second to compose them, so it does so seldom."""

from copy import deepcopy
from functools import cache, reduce

from omegaconf import OmegaConf

from dmss.settings import load_config, read_settings

GROUPS = ("instrument=", "scoring=")


@cache
def _composed(command, groups):
    return OmegaConf.to_container(load_config(command, groups), resolve=True)


@cache
def quick_settings(kind, command, *overrides):
    groups = tuple(word for word in overrides if word.startswith(GROUPS))
    config = deepcopy(_composed(command, groups))
    for key, value in (word.split("=", 1) for word in overrides if word not in groups):
        *sections, name = key.split(".")
        section = reduce(dict.get, sections, config)
        assert name in section, key
        section[name] = OmegaConf.to_container(OmegaConf.from_dotlist([f"value={value}"]))["value"]
    return read_settings(kind, config)
