"""One peptide. Many travel as a `PeptideBatch`."""

from dataclasses import dataclass

from dmss.chem.masses import PROTON, RESIDUE_MASS, WATER
from dmss.chem.modifications import Modification


@dataclass(frozen=True)
class Peptide:
    """A sequence with every modification written out; `str()` gives ProForma."""

    sequence: str
    mods: tuple[Modification | None, ...]  # one for each residue
    n_term: Modification | None = None
    c_term: Modification | None = None

    def __len__(self) -> int:
        return len(self.sequence)

    def residue_masses(self) -> list[float]:
        """Terminal modifications count with the first and the last residue."""
        masses = [
            RESIDUE_MASS.get(letter, 0.0) + (mod.mass if mod else 0.0)
            for letter, mod in zip(self.sequence, self.mods, strict=True)
        ]
        masses[0] += self.n_term.mass if self.n_term else 0.0
        masses[-1] += self.c_term.mass if self.c_term else 0.0
        return masses

    @property
    def mass(self) -> float:
        """Neutral and monoisotopic."""
        return sum(self.residue_masses()) + WATER

    def mz(self, charge: int) -> float:
        return self.mass / charge + PROTON

    def __str__(self) -> str:
        residues = "".join(
            letter + (mod.proforma() if mod else "")
            for letter, mod in zip(self.sequence, self.mods, strict=True)
        )
        head = f"{self.n_term.proforma()}-" if self.n_term else ""
        tail = f"-{self.c_term.proforma()}" if self.c_term else ""
        return head + residues + tail
