"""The settings of a search. Defaults and explanations are in conf/search.yaml."""

from dataclasses import dataclass

from dmss.chem.digestion import Digestion
from dmss.chem.precursors import PrecursorRules
from dmss.chem.rules import ModRules
from dmss.chem.tolerance import Tolerance
from dmss.isobaric.reporters import ReporterSettings
from dmss.settings import require
from search.denovo.settings import MAX_LENGTH, SequencingSettings
from search.rescoring.adaptation import RescoringSettings
from search.tags.settings import TagSettings

WIDEST_SHIFT = 2000.0  # Da; beyond it, more than half of any peptide could be the shift
WIDEST_ISOLATION = 25.0  # m/z; a wider window is DIA's


@dataclass(frozen=True)
class SearchSettings:
    digestion: Digestion
    mod_rules: ModRules
    precursors: PrecursorRules
    fragment_tolerance: Tolerance
    default_charges: tuple[int, ...]
    instrument: str
    sequencing: SequencingSettings
    tags: TagSettings
    rescoring: RescoringSettings
    reporters: ReporterSettings
    coisolated: bool | None
    mass_shifts: bool | None
    variants: bool
    sequence_all: bool
    isolation_width: float
    mass_shift_range: tuple[float, ...]
    shard_size: int
    seed: int

    def __post_init__(self) -> None:
        require(self.digestion.min_length >= 4, "min_length", "at least 4")
        require(self.digestion.max_length <= MAX_LENGTH, "max_length", f"at most {MAX_LENGTH}")
        require(self.shard_size >= 1, "shard_size", "at least 1")
        fits = 0 < self.isolation_width <= WIDEST_ISOLATION
        require(fits, "isolation_width", f"above 0 and at most {WIDEST_ISOLATION:g}")
        shifts = self.mass_shift_range
        require(
            len(shifts) == 2 and -WIDEST_SHIFT <= shifts[0] < shifts[1] <= WIDEST_SHIFT,
            "mass_shift_range",
            f"two rising masses from {-WIDEST_SHIFT:g} to {WIDEST_SHIFT:g} Da, such as [-150,500]",
        )

    def is_on(self, setting: str) -> bool:
        """Whether a stage's setting is on. Those that are not named follow `variants`."""
        value: bool | None = getattr(self, setting)
        return self.variants if value is None else value
