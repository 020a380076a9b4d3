"""What a search found, in numbers."""

from dataclasses import dataclass

from search.results.psms import Psms
from search.results.rollups import FDR, PeptideTable, ProteinTable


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

    def __str__(self) -> str:
        variants = f"; {self.variant_psms:,} more PSMs are variants" if self.variant_psms else ""
        too_few = ""
        if not self.psms:
            too_few = (
                f" That FDR can be shown only for {1 / FDR:.0f} or more PSMs: for a small sample, "
                "sort psms.tsv by score."
            )
        elif self.supported_groups and not self.protein_groups:
            too_few = (
                f" The peptides belong to {self.supported_groups:,} protein groups; a protein FDR "
                f"of {FDR:.0%} can be shown only for {1 / FDR:.0f} or more."
            )
        return (
            f"{self.spectra:,} spectra gave {self.psms:,} PSMs ({self.psms_without_dmss:,} without "
            f"DMSS), {self.peptides:,} peptides and {self.protein_groups:,} protein groups at "
            f"{FDR:.0%} FDR{variants}.{too_few}"
        )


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
    )
