"""What a search found, in numbers."""

from dataclasses import dataclass

from search.results.psms import Psms
from search.results.rollups import FDR, PeptideTable, ProteinTable

LENIENT_FDR = 0.05  # what a run with nothing at `FDR` is told about


@dataclass(frozen=True)
class Summary:
    """Targets accepted at `FDR`, each level by its own q-value."""

    spectra: int
    psms: int  # of the database kind, like the next two
    psms_without_dmss: int
    peptides: int
    variant_psms: int
    protein_groups: int
    supported_groups: int  # those with an accepted peptide, whatever their own q-value
    supported_peptides: int  # likewise those with an accepted PSM
    lenient_psms: int  # at `LENIENT_FDR`

    def __str__(self) -> str:
        variants = f"; {self.variant_psms:,} more PSMs are variants" if self.variant_psms else ""
        return (
            f"{self.spectra:,} spectra gave {self.psms:,} PSMs ({self.psms_without_dmss:,} without "
            f"DMSS), {self.peptides:,} peptides and {self.protein_groups:,} protein groups at "
            f"{FDR:.0%} FDR{variants}. {self._why_none()}"
        ).rstrip()

    def _why_none(self) -> str:
        """With the + 1 in the estimate, no list of under 100 can pass, however clear it is."""
        too_few = f"FDR of {FDR:.0%} can be shown only for {1 / FDR:.0f} or more."
        if not self.psms and self.lenient_psms:
            return (
                f"{self.lenient_psms:,} PSMs pass at {LENIENT_FDR:.0%}: filter psms.tsv on "
                f"q_value. A PSM {too_few}"
            )
        if not self.psms:
            return f"A PSM {too_few} For a small sample, sort psms.tsv by score."
        if not self.peptides:
            return f"The PSMs are of {self.supported_peptides:,} peptides. A peptide {too_few}"
        if self.supported_groups and not self.protein_groups:
            groups = f"{self.supported_groups:,} protein groups"
            return f"The peptides belong to {groups}. A protein {too_few}"
        return ""


def summarise(spectra: int, psms: Psms, peptides: PeptideTable, proteins: ProteinTable) -> Summary:
    without_dmss = (psms.q_value_without_dmss <= FDR) & ~psms.is_decoy_without_dmss
    accepted = peptides.accepted()
    return Summary(
        spectra=spectra,
        psms=int((psms.accepted(FDR) & ~psms.is_variant).sum()),
        psms_without_dmss=int(without_dmss.sum()),
        peptides=int((accepted & ~peptides.best.is_variant).sum()),
        variant_psms=int((psms.accepted(FDR) & psms.is_variant).sum()),
        protein_groups=int(proteins.accepted().sum()),
        supported_groups=sum(bool(accepted[min(group.unique)]) for group in proteins.groups),
        supported_peptides=len(set(peptides.of_psm[psms.accepted(FDR) & ~psms.is_variant])),
        lenient_psms=int((psms.accepted(LENIENT_FDR) & ~psms.is_variant).sum()),
    )
