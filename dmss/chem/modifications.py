"""A modification, and the common ones by name and mass."""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product

from dmss.chem.masses import ELEMENT_MASS, Composition, combine, composition_mass, parse_formula


@dataclass(frozen=True)
class Modification:
    """A mass shift, with as much of its identity as is known."""

    mass: float
    name: str = ""
    unimod: int | None = None
    composition: Composition | None = None
    parts: tuple["Modification", ...] = ()  # set where several share one site
    loss: float = 0.0  # Da: the neutral loss of fragments that carry it; 0 for none

    def __hash__(self) -> int:
        return hash(self.mass)  # far quicker than all fields, for tables of many mass shifts

    def proforma(self) -> str:
        """With its brackets: `[UNIMOD:35]`, `[Formula:C2]` or `[+15.9949]`."""
        if self.parts:
            return "".join(part.proforma() for part in self.parts)
        if self.unimod is not None:
            return f"[UNIMOD:{self.unimod}]"
        if self.composition:
            atoms = (f"[{e}{n}]" if e[0].isdigit() else f"{e}{n}" for e, n in self.composition)
            return f"[Formula:{''.join(atoms)}]"
        digits = f"{self.mass:+.6f}".rstrip("0")
        # A mass is read at the precision given, so "+15.9" would come back as an oxidation.
        decimals = len(digits.partition(".")[2])
        if any(abs(common.mass - self.mass) < 10.0**-decimals for common in USUAL_SITES):
            digits += "0" * (4 - decimals)
        return f"[{digits.rstrip('.')}]"


@lru_cache(maxsize=1024)
def is_isotope_label(modification: Modification) -> bool:
    """Whether it only makes atoms heavier, as SILAC and 15N labels do."""
    if modification.composition is not None:
        atoms = ((element.lstrip("0123456789"), n) for element, n in modification.composition)
        return not combine(atoms)
    carbon, nitrogen, hydrogen = (
        ELEMENT_MASS[heavy] - ELEMENT_MASS[heavy[-1]] for heavy in ("13C", "15N", "2H")
    )
    # No residue has more than 11 carbon and 4 nitrogen atoms.
    masses = [c * carbon + n * nitrogen for c, n in product(range(12), range(5)) if c + n]
    masses += [count * hydrogen for count in range(2, 11)]
    return any(abs(modification.mass - mass) < 6e-4 for mass in masses)


def stack(first: Modification | None, second: Modification) -> Modification:
    """The one modification that a site has when it gets `second` on top of `first`."""
    if first is None:
        return second
    if is_isotope_label(second) and not is_isotope_label(first):
        first, second = second, first  # one order, however the two were written
    composition = None
    if first.composition is not None and second.composition is not None:
        composition = combine(first.composition + second.composition)
    parts = (first.parts or (first,)) + (second.parts or (second,))
    name = "+".join(part.name for part in parts) if all(part.name for part in parts) else ""
    return Modification(
        first.mass + second.mass, name, None, composition, parts, second.loss or first.loss
    )


N_TERM, C_TERM = "n", "c"  # the termini, where sites are listed beside residue letters

# Unimod accession, name, formula, usual sites, other spellings. Of two that fit a mass, the
# earlier wins.
_COMMON = (
    (4, "Carbamidomethyl", "C2H3NO", "CKHn", "cam carbamidomethylation carbamidomethyl_c iaa"),
    (35, "Oxidation", "O", "MWPHCYFK", "ox o oxi oxidized oxidised hydroxylation hydroxyproline"),
    (1, "Acetyl", "C2H2O", "nK", "ac 1ac acetylation"),
    (7, "Deamidated", "H-1N-1O", "NQR", "dea deam deamidation citrullination"),
    (21, "Phospho", "HO3P", "STYH", "ph p pho phos phosphorylation"),
    (28, "Gln->pyro-Glu", "H-3N-1", "Q", "pgq pyroq pyro-gln"),
    (27, "Glu->pyro-Glu", "H-2O-1", "E", "pge pyroe pyro-glu"),
    (385, "Ammonia-loss", "H-3N-1", "nCN", ""),
    (23, "Dehydrated", "H-2O-1", "nDST", "dehydration"),
    (5, "Carbamyl", "CHNO", "nKRCM", "carbamylation"),
    (26, "Pyro-carbamidomethyl", "C2O", "C", ""),
    (34, "Methyl", "CH2", "KRDEHnc", "me 1me methylation"),
    (36, "Dimethyl", "C2H4", "KRn", "2me dimethylation"),
    (37, "Trimethyl", "C3H6", "KR", "3me trimethylation"),
    (122, "Formyl", "CO", "nKST", "formylation"),
    (121, "GG", "C4H6N2O2", "K", "glygly digly"),
    (425, "Dioxidation", "O2", "MWCYF", ""),
    (345, "Trioxidation", "O3", "C", ""),
    (351, "Trp->Kynurenin", "C-1O", "W", "kynurenin"),
    (2, "Amidated", "HNO-1", "c", "amidation"),
    (6, "Carboxymethyl", "C2H2O2", "C", ""),
    (24, "Propionamide", "C3H5NO", "C", ""),
    (39, "Methylthio", "CH2S", "C", "mmts"),
    (108, "Nethylmaleimide", "C6H7NO2", "C", "nem"),
    (312, "Cysteinyl", "C3H5NO2S", "C", ""),
    (30, "Cation:Na", "H-1Na", "DEc", "sodium sodiated"),
    (530, "Cation:K", "H-1K", "DEc", ""),
    (40, "Sulfo", "O3S", "Y", ""),
    (354, "Nitro", "H-1NO2", "YW", ""),
    (43, "HexNAc", "C8H13NO5", "STN", ""),
    (41, "Hex", "C6H10O5", "KN", ""),
    (58, "Propionyl", "C3H4O", "Kn", ""),
    (64, "Succinyl", "C4H4O3", "Kn", ""),
    (747, "Malonyl", "C3H2O3", "K", ""),
    (1363, "Crotonyl", "C4H4O", "K", ""),
    (3, "Biotin", "C10H14N2O2S", "Kn", ""),
    (737, "TMT6plex", "C8[13C4]H20N[15N]O2", "KnST", "tmt tmt10plex tmt11plex"),
    (2016, "TMTpro", "C8[13C7]H25N[15N2]O3", "KnST", "tmt16plex tmt18plex"),
    (214, "iTRAQ4plex", "C4[13C3]H12N[15N]O", "KnY", ""),
    (730, "iTRAQ8plex", "C7[13C7]H24N3[15N]O3", "KnY", ""),
    (259, "Label:13C(6)15N(2)", "C-6[13C6]N-2[15N2]", "K", "lys8 13c6-15n2"),
    (267, "Label:13C(6)15N(4)", "C-6[13C6]N-4[15N4]", "R", "arg10 13c6-15n4"),
    (188, "Label:13C(6)", "C-6[13C6]", "KRL", "arg6 lys6 13c6"),
    (481, "Label:2H(4)", "H-4[2H4]", "K", "lys4"),
    (199, "Dimethyl:2H(4)", "C2[2H4]", "Kn", "chd2"),
    (510, "Dimethyl:2H(4)13C(2)", "[13C2][2H4]", "Kn", "c13hd2"),
    (330, "Dimethyl:2H(6)13C(2)", "[13C2]H-2[2H6]", "Kn", "dimethyl-heavy"),
)

# The losses that can outweigh the intact fragments. Others are declared in the settings.
_LOSSES = {"Phospho": "H3PO4", "Malonyl": "CO2"}

USUAL_SITES: dict[Modification, str] = {}
BY_NAME: dict[str, Modification] = {}  # lower-case names, spellings and `unimod:N`
for _unimod, _name, _formula, _sites, _spellings in _COMMON:
    _atoms = parse_formula(_formula)
    _loss = composition_mass(parse_formula(_LOSSES[_name])) if _name in _LOSSES else 0.0
    _modification = Modification(composition_mass(_atoms), _name, _unimod, _atoms, loss=_loss)
    USUAL_SITES[_modification] = _sites
    for _key in (_name.lower(), f"unimod:{_unimod}", *_spellings.split()):
        BY_NAME[_key] = _modification

CARBAMIDOMETHYL = BY_NAME["carbamidomethyl"]
OXIDATION = BY_NAME["oxidation"]
# These close the first residue into a ring with its own amine.
CYCLISING = frozenset(BY_NAME[name] for name in ("pyroq", "pyroe", "pyro-carbamidomethyl"))


def takes_terminus(modification: Modification, letter: str, terminus: str) -> bool:
    """Whether, written on this terminal residue, it leaves the terminus no room for another."""
    for part in modification.parts or (modification,):
        usual = USUAL_SITES.get(part, "")
        is_ring = part in CYCLISING or (part.name, letter) == ("Ammonia-loss", "C")
        if (is_ring and terminus == N_TERM) or (terminus in usual and letter not in usual):
            return True
    return False


def common_with_mass(mass: float, within: float, sites: str) -> Modification | None:
    """The first common modification of this mass that is usual on the earliest of `sites`."""
    for site in sites:
        for modification, usual in USUAL_SITES.items():
            if site in usual and abs(modification.mass - mass) <= within:
                return modification
    return None
