"""A tag is a peptide in any notation, in which brackets may also stand for mass gaps."""

import re

from dmss.chem.masses import AMINO_ACIDS, GAP, RESIDUE_MASS
from dmss.chem.modifications import BY_NAME, N_TERM, USUAL_SITES
from dmss.chem.notation import parse_modification, parse_peptide
from dmss.chem.peptide import Peptide

LIGHTEST_GAP = 56.0  # Da: glycine, measured badly

# A gap's mass, perhaps with letters of unknown order, or such letters alone.
_BRACKET = re.compile(rf"\[(\d+(?:\.\d*)?)?([{AMINO_ACIDS}]*)\](?!-)")


def parse_tag(text: str, *, only_gaps: bool = False) -> Peptide:
    """Read `[258.1]TLMEYLE[114.0]PK`, `[LP]RP`, `X[+258.1]TL` or any peptide.

    A bracket without a sign is a gap unless it is a common modification of the residue before it,
    as in `M[147]` and `K[GG]`. With `only_gaps` it always is.
    """
    if "[" not in text:
        return parse_peptide(text)
    compact = re.sub(r"\[[\d\s.A-Z]+\]", lambda found: "".join(found[0].split()), text)

    def rewrite(bracket: re.Match[str]) -> str:
        number, letters = bracket.groups()
        before = compact[: bracket.start()].rstrip()[-1:]
        if not (only_gaps or _is_gap(number, letters, before)):
            return bracket[0]
        if number:
            return f"{GAP}[+{number}]{letters}"
        # Which order the letters have is for the alignment to find; cysteine's mass is a setting.
        if "C" in letters:
            return letters
        return f"{GAP}[+{sum(RESIDUE_MASS[letter] for letter in letters):.4f}]"

    return parse_peptide(_BRACKET.sub(rewrite, compact))


def _is_gap(number: str | None, letters: str, before: str) -> bool:
    if not number:
        named = BY_NAME.get(letters.lower())
        return len(letters) > 1 and not (named and (before or N_TERM) in USUAL_SITES[named])
    if float(number) < LIGHTEST_GAP or before == GAP:
        return False
    return bool(letters) or not before.isalpha() or not parse_modification(number, before).name
