"""The settings of a search. Defaults and explanations are in conf/search.yaml."""

from dataclasses import dataclass

from dmss.chem.digestion import Digestion
from dmss.chem.precursors import PrecursorRules
from dmss.chem.rules import ModRules
from dmss.settings import require
from search.denovo.settings import MAX_LENGTH, SequencingSettings
from search.rescoring.rescorer import RescoringSettings
from search.tags.settings import TagSettings


@dataclass(frozen=True)
class SearchSettings:
    digestion: Digestion
    mod_rules: ModRules
    precursors: PrecursorRules
    sequencing: SequencingSettings
    tags: TagSettings
    rescoring: RescoringSettings
    variants: bool
    seed: int

    def __post_init__(self) -> None:
        require(self.digestion.min_length >= 4, "min_length", "at least 4")
        require(self.digestion.max_length <= MAX_LENGTH, "max_length", f"at most {MAX_LENGTH}")
