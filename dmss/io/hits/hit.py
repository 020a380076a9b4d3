"""One hit as its file states it, and what the readers share."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from dmss.chem.masses import PROTON
from dmss.chem.notation import with_modifications as with_modifications
from dmss.io.repeated_runs import run_name

_RUN_SCAN_SCAN_CHARGE = re.compile(r"(.+)\.(\d{1,15})\.\d+\.\d+(?:_\d+)?")


@dataclass(frozen=True, slots=True)
class Hit:
    line: int
    run: str  # see `run_name`; "" if unknown
    ids: tuple[str, ...]  # what the file calls the spectrum: native ids or titles
    scan: int  # -1 if unknown
    peptide: str  # in any notation that `parse_peptide` reads
    charge: int  # 0 if unknown
    precursor_mz: float  # as the engine saw it; NaN if unknown
    is_decoy: bool  # False also where only the protein names tell
    proteins: Sequence[str]
    features: Mapping[str, float]
    q_value: float = math.nan  # the engine's own, at the level of PSMs
    pep: float = math.nan  # its posterior error probability
    label_state: int = 0  # MaxQuant's channel, whose labels the peptide leaves out; -1 if unknown


def split_spectrum_name(name: str) -> tuple[str, int]:
    """The run and the scan in `run.01234.01234.2`; ("", -1) for a name of another form."""
    found = _RUN_SCAN_SCAN_CHARGE.fullmatch(name)
    return (run_name(found[1]), int(found[2])) if found else ("", -1)


def mz_of(neutral_mass: float, charge: int) -> float:
    return neutral_mass / charge + PROTON if charge > 0 else math.nan


def shift_text(mass: float | str) -> str:
    """A signed shift. Text keeps its decimals, since they say how exact it is."""
    if isinstance(mass, float):
        return f"{mass:+.3f}" if abs(mass - round(mass, 3)) < 1e-6 else f"{mass:+.5f}"
    return mass if mass.startswith(("+", "-")) else f"+{mass}"
