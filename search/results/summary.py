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
    variant_peptides: int
    protein_groups: int

    def __str__(self) -> str:
        variants = f"; {self.variant_psms:,} more PSMs are variants" if self.variant_psms else ""
        return (
            f"{self.spectra:,} spectra gave {self.psms:,} PSMs ({self.psms_without_dmss:,} without "
            f"DMSS), {self.peptides:,} peptides and {self.protein_groups:,} protein groups at "
            f"{FDR:.0%} FDR{variants}."
        )


def summarise(spectra: int, psms: Psms, peptides: PeptideTable, proteins: ProteinTable) -> Summary:
    without_dmss = (psms.q_value_without_dmss <= FDR) & ~psms.is_decoy_without_dmss
    return Summary(
        spectra=spectra,
        psms=int((psms.accepted(FDR) & ~psms.is_variant).sum()),
        psms_without_dmss=int(without_dmss.sum()),
        peptides=int((peptides.accepted() & ~peptides.best.is_variant).sum()),
        variant_psms=int((psms.accepted(FDR) & psms.is_variant).sum()),
        variant_peptides=int((peptides.accepted() & peptides.best.is_variant).sum()),
        protein_groups=int(proteins.accepted().sum()),
    )
