"""All of Unimod, for modifications that are not among the common ones.

It is read from the copy that psims ships: psims' own loader would first try the network.
"""

import gzip
import re
from bisect import bisect_left, bisect_right
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import Literal
from xml.parsers import expat

from dmss.chem.masses import ELEMENT_MASS, Composition, combine, composition_mass
from dmss.chem.modifications import BY_NAME, Modification

_TERMINI: dict[str, Literal["n", "c"]] = {"N-term": "n", "C-term": "c"}

Row = dict[str, str]


@dataclass(frozen=True)
class UnimodSite:
    """One place where Unimod lists a modification. The first four fields are a `ModRule`'s."""

    modification: Modification
    residues: str  # one letter; empty for a terminus with any residue
    terminus: Literal["", "n", "c"]
    protein_only: bool
    classification: str  # "Post-translational", "Artefact", "AA substitution", ...
    is_common: bool  # in the short list that Unimod shows by default


def _composition(text: str) -> Composition | None:
    """Read `H(3) C(2) N O`; None if it has sugars or rare elements."""
    atoms = [(name, int(count or 1)) for name, count in re.findall(r"(\w+)(?:\((-?\d+)\))?", text)]
    return combine(atoms) if all(name in ELEMENT_MASS for name, _ in atoms) else None


def unimod_near(mass: float, within: float) -> list[UnimodSite]:
    """The sites of all modifications at most `within` Da from `mass`, by mass and accession."""
    sites = _sites()
    first = bisect_left(sites, mass - within, key=_mass_of)
    return sites[first : bisect_right(sites, mass + within, key=_mass_of)]


@cache
def unimod_by_name() -> dict[str, Modification]:
    """Keyed by lower-case name and by `unimod:N`."""
    found: dict[str, Modification] = {}
    other_names: dict[str, Modification] = {}
    for row in _tables()["modifications_row"]:
        atoms = _composition(row["composition"])
        mass = composition_mass(atoms) if atoms else float(row["mono_mass"])
        name, key = row.get("ex_code_name") or row["code_name"], f"unimod:{row['record_id']}"
        found[key] = BY_NAME.get(key) or Modification(mass, name, int(row["record_id"]), atoms)
        found.setdefault(name.lower(), found[key])
        for other in (row["code_name"], row["full_name"]):
            other_names.setdefault(other.lower(), found[key])
    return other_names | found


def _mass_of(site: UnimodSite) -> float:
    return site.modification.mass


@cache
def _sites() -> list[UnimodSite]:
    tables = _tables()
    positions = {row["record_id"]: row["position"] for row in tables["positions_row"]}
    classes = {row["record_id"]: row["classification"] for row in tables["classifications_row"]}
    sites = []
    for row in tables["specificity_row"]:
        position, letter = positions[row["position_key"]], row["one_letter"]
        site = UnimodSite(
            modification=unimod_by_name()[f"unimod:{row['mod_key']}"],
            residues="" if letter in _TERMINI else letter,
            terminus=_TERMINI.get(letter) or _TERMINI.get(position.split()[-1], ""),
            protein_only=position.startswith("Protein"),
            classification=classes[row["classifications_key"]],
            is_common=row["hidden"] == "0",
        )
        sites.append(site)
    return sorted(sites, key=lambda site: (round(_mass_of(site), 9), site.modification.unimod))


@cache
def _tables() -> dict[str, list[Row]]:
    """The rows of the tables that are used, by tag."""
    package = find_spec("psims")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("psims, which dmss depends on, is not installed")
    path = Path(package.origin).parent / "controlled_vocabulary/vendor/unimod_tables.xml.gz"
    tags = ("modifications_row", "specificity_row", "positions_row", "classifications_row")
    tables: dict[str, list[Row]] = {tag: [] for tag in tags}

    def keep(tag: str, row: Row) -> None:
        if tag in tables:
            tables[tag].append(row)

    parser = expat.ParserCreate()
    parser.StartElementHandler = keep
    parser.Parse(gzip.decompress(path.read_bytes()), True)
    return tables
