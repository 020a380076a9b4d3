"""The settings of de novo sequencing, as conf/sequencing.yaml and conf/scoring/ give them."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from dmss.chem.digestion import Enzyme
from dmss.chem.precursors import PrecursorRules
from dmss.chem.rules import ModRules
from dmss.chem.tolerance import Tolerance
from dmss.settings import require
from search.kernels.denovo import declarations as kernels
from search.kernels.matching.declarations import MAX_PEAKS

MAX_CHARGE = 6
MAX_LENGTH, MAX_K = kernels.MAX_LENGTH, kernels.MAX_K
MIN_MASS, MAX_MASS = 200.0, 6500.0  # Da
WIDEST_FRAGMENT_TOLERANCE = 1.5  # Da, at m/z 1000
WIDEST_PRECURSOR_TOLERANCE = 10.0  # Da, at a mass of 2000


@dataclass(frozen=True)
class Scoring:
    name: Literal["learned", "peaks"]
    candidates: int
    network_calls: int
    isoleucine: bool
    weights: Path | None  # for the command to load; None stands for the shipped ones

    def __post_init__(self) -> None:
        require(1 <= self.candidates <= MAX_K, "scoring.candidates", f"from 1 to {MAX_K:,}")
        require(self.network_calls >= 0, "scoring.network_calls", "0 or more")


@dataclass(frozen=True)
class SequencingSettings:
    scoring: Scoring
    answers: int
    max_peaks: int
    min_peaks: int
    min_signal: float
    instrument: str
    precursors: PrecursorRules
    fragment_tolerance: Tolerance
    default_charges: tuple[int, ...]
    enzyme: Enzyme
    mod_rules: ModRules

    def __post_init__(self) -> None:
        require(1 <= self.answers <= self.scoring.candidates, "answers", "1 to scoring.candidates")
        require(10 <= self.max_peaks <= MAX_PEAKS, "max_peaks", f"from 10 to {MAX_PEAKS}")
        require(1 <= self.min_peaks <= self.max_peaks, "min_peaks", "from 1 to max_peaks")
        require(self.min_signal >= 0, "min_signal", "0 or more")
        require(
            self.default_charges and all(1 <= z <= MAX_CHARGE for z in self.default_charges),
            "default_charges",
            f"a list of charges from 1 to {MAX_CHARGE}",
        )
        require(
            self.fragment_tolerance.width(1000.0) <= WIDEST_FRAGMENT_TOLERANCE,
            "fragment_tolerance",
            f"at most {WIDEST_FRAGMENT_TOLERANCE:g}Da for de novo sequencing",
        )
        require(
            self.precursors.precursor_tolerance.width(2000.0) <= WIDEST_PRECURSOR_TOLERANCE,
            "precursor_tolerance",
            f"at most {WIDEST_PRECURSOR_TOLERANCE:g}Da for de novo sequencing",
        )
