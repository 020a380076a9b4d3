"""What a search or a rescoring hands to the writers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TypeAlias

from dmss.arrays import Array
from dmss.chem.digestion import Digestion
from dmss.chem.fragments import IonLayout
from dmss.chem.precursors import PrecursorRules
from dmss.chem.rules import ModRules
from dmss.chem.tolerance import Tolerance
from dmss.io.proteins import Proteins
from dmss.io.skipped import Skipped
from dmss.io.spectra import SpectrumBatch
from dmss.io.spectrum_files import file_names
from dmss.isobaric.reporters import ReporterSettings
from search.modifications.descriptions import ShiftCount
from search.psms import Psms

# From ascending rows of the PSMs to a spectrum for each, their predicted (R, K) ion array, and
# what its K columns are.
MirrorSource: TypeAlias = Callable[[Array], tuple[SpectrumBatch, Array, IonLayout]]


@dataclass(frozen=True)
class Provenance:
    """What the results were made from."""

    command: str  # "search" or "rescore"
    spectra_files: Sequence[Path]
    fasta_files: Sequence[Path]
    mod_rules: ModRules
    fragment_tolerance: Tolerance
    precursors: PrecursorRules
    config: str  # the text of config.yaml
    digestion: Digestion | None = None  # unknown for another engine's hits
    reporters: ReporterSettings = field(default_factory=ReporterSettings)
    notes: Sequence[str] = ()  # sentences for the report: how the model adapted, any fall-back


@dataclass(frozen=True, eq=False)
class Results:
    """The outcome of a run."""

    psms: Psms  # the winners, targets and decoys, by spectrum and then by rank
    spectra: SpectrumBatch  # all that could be read, without peaks; `psms.spectrum` indexes it
    skipped: list[Skipped]  # every spectrum without a PSM, whether or not it is in `spectra`
    database: Proteins | None
    modifications: list[ShiftCount]
    provenance: Provenance
    mirrors: MirrorSource

    @cached_property
    def file_names(self) -> list[str]:
        return file_names(self.provenance.spectra_files)
