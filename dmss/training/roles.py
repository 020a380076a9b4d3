"""How training uses each file: the settings under `sources`."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from dmss.chem.fragments import NO_LOSSES
from dmss.chem.tolerance import Tolerance
from dmss.model.methods import Method, method_of
from dmss.settings import read_settings, require
from dmss.training.examples import Examples


@dataclass(frozen=True)
class Listing:
    """The ions that a file lists if they are there. The absence of others teaches nothing."""

    first_ion: int = 1  # 3 where the file starts at b3 and y3
    lowest_mz: float = 0.0
    losses: bool = True
    one_charge: bool = False  # each ion is listed at one of its charges only

    def applied(self, examples: Examples) -> Examples:
        """With -1 for the ions that the file would not list."""
        if self == Listing() or not examples.are_spectra:
            return examples
        layout = examples.layout if self.losses else NO_LOSSES
        targets = layout.fitted(examples.targets, -1).copy()
        if self.first_ion > 1:
            targets[layout.ion_numbers(examples.peptides) < self.first_ion] = -1
        if self.lowest_mz:
            targets[layout.fragment_mz(examples.peptides) < self.lowest_mz] = -1
        if self.one_charge:
            kinds = np.array([ion.series + ion.loss for ion in layout.columns])
            is_listed = (targets > 0).astype(np.float32) @ (kinds[:, None] == kinds) > 0
            targets[is_listed & (targets == 0)] = -1
        return replace(examples, targets=targets)


@dataclass(frozen=True)
class Role:
    """How training uses one file."""

    instrument: int = 0  # a position in the model's instruments
    weight: float = 1.0  # how often an epoch shows each row
    shared: float = 0.0  # the chance that a row is shown as from the default instrument
    method: Method = "Orbitrap HCD"  # for spectra that state none
    stands_in_for: Method | None = None  # half of the shared rows teach its default instead
    fragment_tolerance: Tolerance | None = None  # None for that of the whole job
    listing: Listing = Listing()


def source_name(path: Path) -> str:
    return path.name.partition(".")[0]


def read_roles(
    sources: Mapping[str, Any], paths: Collection[Path], default: str
) -> tuple[dict[str, Method], dict[Path, Role]]:
    """The model's instruments with their methods, `default` first, and the role of each file.

    A key of `sources` is a file's name without suffixes, with its folder where two names are equal.
    """
    instruments = {default: method_of(default)}
    roles = dict.fromkeys(paths, Role(method=instruments[default]))
    plain = {"instrument": default, "weight": 1.0, "shared": 0.0, "method": instruments[default]}
    plain |= {"stands_in_for": None, "fragment_tolerance": None, **asdict(Listing())}
    for name, given in sources.items():
        key, names = f"sources.{name}", ", ".join(sorted(set(map(source_name, paths))))
        files = [p for p in paths if name in (source_name(p), f"{p.parent.name}/{source_name(p)}")]
        require(files, key, f"named after an input file: {names}")
        is_known = isinstance(given, dict) and given.keys() <= plain.keys()
        require(is_known, key, f"a section with any of {', '.join(plain)}")
        instrument = str(given.get("instrument", default))
        settings = plain | {"method": instruments.get(instrument, method_of(instrument))} | given
        role = read_settings(Role, settings, f"{key}.", instrument=0)
        require(0 < role.weight <= 100, f"{key}.weight", "above 0 and at most 100")
        require(0 <= role.shared <= 1, f"{key}.shared", "from 0 to 1")
        instruments.setdefault(instrument, role.method)
        roles |= dict.fromkeys(files, replace(role, instrument=list(instruments).index(instrument)))
    return instruments, roles
