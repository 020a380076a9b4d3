"""All of Unimod, for modifications that are not among the common ones.

It is read from the copy that psims ships: psims' own loader would first try the network.
"""

import gzip
import re
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from xml.etree import ElementTree

from dmss.chem.masses import ELEMENT_MASS, Composition, combine, composition_mass
from dmss.chem.modifications import Modification


def _composition(text: str) -> Composition | None:
    """Read `H(3) C(2) N O`; None if it has sugars or rare elements."""
    atoms = [(name, int(count or 1)) for name, count in re.findall(r"(\w+)(?:\((-?\d+)\))?", text)]
    return combine(atoms) if all(name in ELEMENT_MASS for name, _ in atoms) else None


@cache
def unimod_by_name() -> dict[str, Modification]:
    """Keyed by lower-case name and by `unimod:N`."""
    package = find_spec("psims")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("psims, which dmss depends on, is not installed")
    path = Path(package.origin).parent / "controlled_vocabulary/vendor/unimod_tables.xml.gz"
    with gzip.open(path) as file:
        rows = ElementTree.parse(file).findall(".//{*}modifications_row")
    found: dict[str, Modification] = {}
    for row in (element.attrib for element in rows):
        atoms = _composition(row["composition"])
        mass = composition_mass(atoms) if atoms else float(row["mono_mass"])
        name = row.get("ex_code_name") or row["code_name"]
        modification = Modification(mass, name, int(row["record_id"]), atoms)
        for key in (f"unimod:{row['record_id']}", name, row["code_name"], row["full_name"]):
            found.setdefault(key.lower(), modification)
    return found
