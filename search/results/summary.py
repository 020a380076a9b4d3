"""What a search found, in numbers."""

import re
import shlex
from dataclasses import dataclass
from math import comb

import numpy as np
import yaml

from dmss.chem.rules import MAX_COMBINATIONS
from search.psms import FDR, Kind
from search.results.results import Results
from search.results.tables import Tables

LENIENT_FDR = 0.05  # what a run with nothing at `FDR` is told about


@dataclass(frozen=True)
class Summary:
    """Targets accepted at `FDR`, each level and each kind by its own q-value."""

    spectra: int
    identified_spectra: int
    psms: int  # of the database kind, like the next
    psms_without_dmss: int
    coisolated_psms: int  # second peptides included
    modified_psms: int
    variant_psms: int
    peptides: int  # of all kinds but variants, like those that follow
    protein_groups: int
    supported_groups: int  # those with an accepted peptide, whatever their own q-value
    supported_peptides: int  # likewise those with an accepted PSM
    lenient_psms: int  # at `LENIENT_FDR`
    suggestion: str = ""  # a variable_mods= setting, quoted for a shell

    def __str__(self) -> str:
        kinds = (
            (self.coisolated_psms, "co-isolated"),
            (self.modified_psms, "modified"),
            (self.variant_psms, "variant"),
        )
        others = ", ".join(f"{count:,} {kind}" for count, kind in kinds if count)
        sentences = [
            f"{self.spectra:,} spectra gave {self.psms:,} PSMs ({self.psms_without_dmss:,} without "
            f"DMSS), {self.peptides:,} peptides and {self.protein_groups:,} protein groups at "
            f"{FDR:.0%} FDR.",
            others and f"Further PSMs, each kind at its own {FDR:.0%}: {others}.",
            self._why_none(),
        ]
        advice = f"\nThe run suggests: {self.suggestion}" if self.suggestion else ""
        return " ".join(filter(None, sentences)) + advice

    def _why_none(self) -> str:
        too_few = f"FDR of {FDR:.0%} needs 20 or more that stand clear of the decoys."
        if not self.supported_peptides and self.lenient_psms:
            return (
                f"{self.lenient_psms:,} PSMs pass at {LENIENT_FDR:.0%}: filter psms.tsv on "
                f"q_value. A PSM {too_few}"
            )
        if not self.supported_peptides:
            return f"A PSM {too_few} For a small sample, sort psms.tsv by pep."
        if not self.peptides:
            return f"The PSMs are of {self.supported_peptides:,} peptides. A peptide {too_few}"
        if self.supported_groups and not self.protein_groups:
            groups = f"{self.supported_groups:,} protein groups"
            return f"The peptides belong to {groups}. A protein {too_few}"
        return ""


def summarise(tables: Tables) -> Summary:
    results, peptides, proteins = tables.results, tables.peptides, tables.proteins
    psms = results.psms
    accepted, is_variant = psms.accepted(), psms.kind == Kind.VARIANT
    of_kind = np.bincount(psms.kind[accepted], minlength=len(Kind)).tolist()
    accepted_peptides = peptides.is_accepted & ~is_variant[peptides.best_psm]
    return Summary(
        spectra=int((psms.rank == 1).sum()) + len(results.skipped),
        identified_spectra=len(np.unique(psms.spectrum[accepted])),
        psms=of_kind[Kind.DATABASE],
        psms_without_dmss=int((psms.q_value_without_dmss <= FDR).sum()),
        coisolated_psms=of_kind[Kind.COISOLATED],
        modified_psms=of_kind[Kind.MODIFIED],
        variant_psms=of_kind[Kind.VARIANT],
        peptides=int(accepted_peptides.sum()),
        protein_groups=int(proteins.is_accepted.sum()),
        supported_groups=int(accepted_peptides[proteins.best_peptide].sum()),
        supported_peptides=len(np.unique(peptides.of_psm[accepted & ~is_variant])),
        lenient_psms=int((psms.accepted(LENIENT_FDR) & ~is_variant).sum()),
        suggestion=_suggestion(results),
    )


def _suggestion(results: Results) -> str:
    """The user's own rules, as typed, and then the commonest found that a search could hold."""
    rules, shifts = results.provenance.mod_rules, results.modifications
    found = [
        *dict.fromkeys(rule for s in sorted(shifts, key=lambda s: -s.psms) for rule in s.rules)
    ]
    most = rules.max_variable_mods
    while found and comb(len(rules.variable_mods) + len(found) + most, most) > MAX_COMBINATIONS:
        found.pop()
    if not found:
        return ""
    own = yaml.safe_load(results.provenance.config)["variable_mods"] or []
    listed = dict.fromkeys([*([own] if isinstance(own, str) else own), *found])
    items = (rule if re.fullmatch(r"[\w@:+./-]+", rule) else f'"{rule}"' for rule in listed)
    return shlex.quote(f"variable_mods=[{','.join(items)}]")
