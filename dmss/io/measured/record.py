"""What every reader here is given, and what it gives."""

import logging
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

import numpy as np

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.chem.rules import ModRule, ModRules
from dmss.chem.tolerance import Tolerance
from dmss.columns import Columns
from dmss.errors import InputError

logger = logging.getLogger(__name__)

PART_ROWS = 4096  # precursors that are worked on at once

DECOY = "a decoy"
NOT_CONFIDENT = "a q-value above max_q_value"
RUNNER_UP = "not the best hit of its spectrum"
COISOLATED = "a co-isolated peptide, whose spectrum is mostly another's"
UNPLACED = "a mass shift whose site is in doubt"
NO_TIME = "no retention time"
_ASKED_FOR = (DECOY, NOT_CONFIDENT, RUNNER_UP, COISOLATED, UNPLACED)  # these deserve no warning


@dataclass(frozen=True)
class Labelling:
    """The settings that say how peptides and their spectra are read."""

    spectra: tuple[Path, ...]  # the files that hits refer to
    fragment_tolerance: Tolerance
    fixed_mods: tuple[ModRule, ...]
    max_q_value: float

    @property
    def rules(self) -> ModRules:
        return ModRules(self.fixed_mods, (), 0)


@dataclass(frozen=True, eq=False)
class Measured(Columns):
    """N precursors of R residues in all."""

    per_residue: ClassVar[tuple[str, ...]] = ("ions",)

    peptides: PeptideBatch
    charges: Array  # (N,) like the next four; 0 where unknown
    times: Array  # iRT, or minutes; NaN where unknown
    nce: Array  # NaN where unknown
    fragmentation: Array  # as in a SpectrumBatch, like the next
    analyser: Array
    ions: Array | None  # an (R, K) ion array, -1 where not measured; None if only times are read


class Reading:
    """One pass over one file: what is wanted of it, and which entries were left out, and why."""

    def __init__(self, path: Path, wants_ions: bool, labelling: Labelling) -> None:
        self.path, self.wants_ions, self.labelling = path, wants_ions, labelling
        self._counts: Counter[str] = Counter()
        self._examples: dict[str, str] = {}

    def leave_out(self, reason: str, count: int = 1, example: str = "") -> None:
        if count:
            self._counts[reason] += count
            self._examples.setdefault(reason, example)

    def without(
        self, kept: Array, faulty: Array, reason: str, name: Callable[[int], str] | None = None
    ) -> Array:
        """The mask `kept` less the `faulty` rows, which are counted. `name` describes a row."""
        rows = np.flatnonzero(kept & faulty)
        self.leave_out(reason, len(rows), name(int(rows[0])) if name and len(rows) else "")
        still_kept: Array = kept & ~faulty
        return still_kept

    def finish(self, kept: int) -> None:
        """Says what was left out. A file that gave nothing is an error."""
        total = kept + self._counts.total()
        if not total:
            raise InputError("it holds no entries", self.path)
        reasons = "; ".join(
            f"{reason} ({count:,}{self._examples[reason] and ', first '}{self._examples[reason]})"
            for reason, count in self._counts.most_common()
        )
        if not kept:
            raise InputError(f"none of its {total:,} entries can be used: {reasons}", self.path)
        if kept < total:
            level = logging.INFO if set(self._counts) <= set(_ASKED_FOR) else logging.WARNING
            left_out = f"left out {total - kept:,} of {total:,} entries"
            logger.log(level, "%s: %s: %s", self.path, left_out, reasons)
