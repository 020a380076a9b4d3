"""The settings of a tag search. Defaults and explanations are in conf/spider.yaml."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

from dmss.chem.digestion import Enzyme
from dmss.chem.rules import ModRules
from dmss.chem.tolerance import Tolerance
from dmss.settings import require

Mode: TypeAlias = Literal["exact", "segment", "nongapped", "homology"]

MAX_SHORTLIST = 65_536
MAX_PENALTY = 100.0  # bits
MAX_TOLERANCE = 2.0  # Da
TYPICAL_FRAGMENT = 1000.0  # m/z at which a tolerance in ppm is taken

_PENALTIES = (
    "indel", "bad_open", "bad_mismatch", "bad_indel", "error_extension", "modification", "off_site",
)  # fmt: skip


@dataclass(frozen=True)
class SpiderSettings:
    shortlist: int
    k_equals_q: bool | None
    accuracy: float
    identity: float | None
    indel: float
    bad_open: float
    bad_mismatch: float
    bad_indel: float
    error_extension: float
    modification: float
    off_site: float

    def __post_init__(self) -> None:
        fits = 1 <= self.shortlist <= MAX_SHORTLIST
        require(fits, "spider.shortlist", f"from 1 to {MAX_SHORTLIST}")
        require(0 < self.accuracy < 1, "spider.accuracy", "between 0 and 1")
        fits = self.identity is None or 0.1 <= self.identity < 1
        require(fits, "spider.identity", "at least 0.1 and below 1, or null")
        for name in _PENALTIES:
            fits = 0 <= getattr(self, name) <= MAX_PENALTY
            require(fits, f"spider.{name}", f"from 0 to {MAX_PENALTY:g} bits")
        require(self.indel >= 1, "spider.indel", "at least 1 bit")


@dataclass(frozen=True)
class TagSettings:
    fragment_tolerance: Tolerance
    enzyme: Enzyme
    mods: ModRules
    spider: SpiderSettings

    def __post_init__(self) -> None:
        fits = self.tolerance <= MAX_TOLERANCE
        require(fits, "fragment_tolerance", f"at most {MAX_TOLERANCE:g}Da for a tag search")

    @property
    def tolerance(self) -> float:
        """In Da. A segment's mass is a difference of two fragments, so its own size is no guide."""
        return self.fragment_tolerance.width(TYPICAL_FRAGMENT)
