"""Isobaric labelling kits: their reporter ions, and the impurities of a lot."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dmss.arrays import Array
from dmss.errors import InputError
from dmss.io.numbers import parse_number
from dmss.io.tables import read_table
from dmss.io.text import excerpt

# Da that one heavy atom adds.
_HEAVY = {"13C": 1.003355, "15N": 0.997035, "2H": 1.006277}
_CHANNEL = re.compile(r"(1[123]\d)(N?)C?(D?)")
_HEAVY_ATOMS = r"([+-])(?:(\d)X)?(13C|15N|2H)"
_LIGHT_TMT = 126.127726  # C8H16N+
_LIGHT_ITRAQ = 113.107325  # C6H13N2+
# Channels whose names do not say how many 15N they hold. The other heavy atoms are 13C.
_HEAVY_NITROGENS = {
    "115": 1, "116": 1, "117": 1, "118": 2, "119": 2, "121": 2, "127": 1, "129": 1, "131": 1,
}  # fmt: skip


@dataclass(frozen=True)
class Kit:
    name: str
    label_mass: float  # Da, of the modification
    channels: tuple[str, ...]  # by ascending m/z

    @property
    def mz(self) -> Array:
        return np.array([reporter_mz(channel) for channel in self.channels])


def reporter_mz(channel: str) -> float:
    """Of a channel such as `114`, `127N` or `128CD`; NaN for any other text."""
    if not (found := _CHANNEL.fullmatch(channel)):
        return np.nan
    light = _LIGHT_TMT if int(found[1]) >= int(_LIGHT_TMT) else _LIGHT_ITRAQ
    nitrogens, deuterium = _HEAVY_NITROGENS.get(channel, len(found[2])), len(found[3])
    carbons = int(found[1]) - int(light) - nitrogens - deuterium
    return light + carbons * _HEAVY["13C"] + nitrogens * _HEAVY["15N"] + deuterium * _HEAVY["2H"]


def _kit(name: str, label_mass: float, channels: list[str]) -> tuple[str, Kit]:
    return name, Kit(name, label_mass, tuple(sorted(channels, key=reporter_mz)))


_TMT = ["126", *(f"{mass}{atom}" for mass in range(127, 136) for atom in "NC")]
_DEUTERATED = ["127D", *(f"{mass}{atom}D" for mass in range(128, 136) for atom in "NC")]
# Of the kits with one label, the smaller comes first.
KITS = dict(
    (
        _kit("itraq4", 144.102063, ["114", "115", "116", "117"]),
        _kit("itraq8", 304.205360, ["113", "114", "115", "116", "117", "118", "119", "121"]),
        _kit("tmt2", 225.155833, ["126", "127C"]),
        _kit("tmt6", 229.162932, ["126", "127", "128", "129", "130", "131"]),
        _kit("tmt10", 229.162932, [*_TMT[:9], "131"]),
        _kit("tmt11", 229.162932, _TMT[:11]),
        _kit("tmt16", 304.207146, _TMT[:16]),
        _kit("tmt18", 304.207146, _TMT[:18]),
        _kit("tmt32", 304.207146, _TMT[:16] + _DEUTERATED[:16]),
        _kit("tmt35", 304.207146, _TMT[:18] + _DEUTERATED),
    )
)


def read_impurities(path: Path) -> tuple[Kit, Array]:
    """The kit that a lot's data sheet lists, and the share of reagent i that is seen in channel j.

    A row is a reagent. A column gives the per cent of it that is shifted by `-2`, `-1`, `+1` or
    `+2` Da, or by atoms as in `-2x13C` and `+13C+15N`. The rest is seen in its own channel.
    Some sheets count that as 100 and the impurities on top: they have a column `0`.
    """
    table = read_table(path, ["channel"])
    table = replace(table, rows=[[cell.rstrip(" %") for cell in row] for row in table.rows])
    names = (re.split("[- _]", name.upper())[-1] for name in table.texts("channel"))  # TMTpro-126
    own = np.array([reporter_mz(name) for name in names])
    fitting = (kit for kit in KITS.values() if len(kit.channels) == len(own))
    kit = next((kit for kit in fitting if np.allclose(kit.mz, np.sort(own), 0, 1e-4)), None)
    if kit is None:
        found = excerpt(" ".join(table.texts("channel")))
        raise InputError(f"{path} must list each channel of one kit once, but lists {found}")

    # With one channel to a nominal mass, a shift lands on the channel of that mass.
    within = 0.5 if np.diff(kit.mz).min() > 0.5 else 0.001
    percent: dict[float, Array] = {}
    for place, column in enumerate(table.header):
        if place != table.find("channel") and (column or any(row[place] for row in table.rows)):
            if (shift := _shift(column, path)) in percent:
                raise InputError(f"{path}: the column {excerpt(column)} repeats another's shift")
            percent[shift] = np.nan_to_num(table.numbers(column))
    impure = sum((values for shift, values in percent.items() if shift), np.zeros(len(own)))
    pure = percent.setdefault(0, 100 - impure)
    for row in np.flatnonzero((np.min([*percent.values()], axis=0) < 0) | (impure >= pure)):
        raise table.error(int(row), "impurities must be per cent, from 0 to under 50 in all")
    shares = np.zeros((len(own), len(own)))
    for shift, values in percent.items():
        lands = np.abs(own[:, None] + shift - kit.mz) < within
        shares += (values / (pure + impure))[:, None] * lands
    return kit, shares[np.argsort(own)]


def _shift(column: str, path: Path) -> float:
    text = column.upper().replace(" ", "").replace("\u2212", "-").replace("\u00d7", "X")
    with suppress(ValueError):
        if (steps := parse_number(text)).is_integer():
            return steps * _HEAVY["13C"]
    if not re.fullmatch(f"(?:{_HEAVY_ATOMS})+", text):
        raise InputError(
            f"{path}: the column {excerpt(column)} is no shift like -2, +1, +15N or -2x13C"
        )
    terms = re.findall(_HEAVY_ATOMS, text)
    return sum(int(sign + (count or "1")) * _HEAVY[atom] for sign, count, atom in terms)
