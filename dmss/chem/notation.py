"""One parser for the ways in which tools write peptides and modifications."""

import logging
import re
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache, reduce

from dmss.chem.masses import (
    ELEMENT_MASS,
    GAP,
    RESIDUE_MASS,
    WATER,
    composition_mass,
    parse_formula,
)
from dmss.chem.modifications import (
    BY_NAME,
    C_TERM,
    CARBAMIDOMETHYL,
    N_TERM,
    USUAL_SITES,
    Modification,
    common_with_mass,
    stack,
)
from dmss.chem.peptide import Peptide
from dmss.chem.unimod import unimod_by_name, unimod_near
from dmss.errors import InputError

logger = logging.getLogger(__name__)

MAX_SHIFT = 100_000.0  # Da

_NUMBER = r"\d+(?:\.\d*)?|\.\d+"
_SHIFT = re.compile(rf"[+-](?:{_NUMBER})")
_FLANK = r"(?:[A-Z_*-]?|\[[A-Z-]+\])"
_FLANKED = re.compile(rf"{_FLANK}\.(?!\d)(.+)\.{_FLANK}")
_GLOBAL_RULE = re.compile(r"<\[(.+?)\]@([A-Z,]+)>")
_CLOSING = {"[": "]", "(": ")"}
# What an unsigned mass includes when it is the mass of the whole site, as in `M[147]` or `n[43]`.
_SITE_MASS = RESIDUE_MASS | {N_TERM: ELEMENT_MASS["H"], C_TERM: WATER - ELEMENT_MASS["H"]}
# MaxQuant writes the first two letters of a name, so the site must tell which is meant.
_SHORT_CODES = {
    "gl": "pyroq pyroe gg", "pyro-glu": "pyroq pyroe", "de": "deamidated", "ci": "deamidated",
    "ca": "carbamyl", "di": "dimethyl dioxidation", "tr": "trimethyl trioxidation",
    "su": "succinyl sulfo", "pr": "propionyl propionamide", "cr": "crotonyl", "ma": "malonyl",
    "fo": "formyl", "bi": "biotin", "ni": "nitro", "hy": "oxidation", "cy": "cysteinyl",
    "am": "amidated",
}  # fmt: skip
_CODE_BEFORE_RESIDUE = re.compile(r"p(?=[STYH])|ox(?=[MWP])|ac(?=K)|cam(?=C)|pyro(?=[QE])")


def parse_precursor(text: str) -> tuple[Peptide, int | None]:
    """A peptide and the charge that may follow it, as in `PEPTIDE/2`."""
    body, slash, charge = text.strip().rpartition("/")
    if slash and re.fullmatch(r"\+?[0-9]{1,3}", charge):
        return _parse(body), int(charge)
    return _parse(text.strip()), None


def parse_peptide(text: str) -> Peptide:
    """Read ProForma, or the dialect of another tool. No modification is implied.

    `_AM(ox)K_`, `R.AM[147]K.L` and `AM+15.995K` are all `AM[UNIMOD:35]K`.
    """
    return parse_precursor(text)[0]


@lru_cache(maxsize=4096)
def parse_modification(text: str, sites: str) -> Modification:
    """Read a name, accession, formula or mass. `sites` are what it may sit on, likeliest first."""
    text = text.split("|")[0].strip()
    if re.fullmatch(rf"[+-]?(?:{_NUMBER})", text):
        return _from_mass(text, sites)
    if text.lower().startswith("formula:"):
        atoms = parse_formula(text[len("formula:") :])
        return Modification(composition_mass(atoms), composition=atoms)
    name = re.sub(r"^(u|obs|common \w+):", "", text.lower())
    if _SHIFT.fullmatch(name):
        return _from_mass(name, sites)
    without_site = re.sub(r"\s+(\(.*\)|o[fn] .*)$|@.*$", "", name)  # "Oxidation (M)"
    if without_site in _SHORT_CODES:
        return _from_code(without_site, sites)
    if found := _named(name) or _named(without_site):
        return found
    parts = [_named(part.strip()) for part in without_site.split("+", maxsplit=8)]
    if not all(parts):
        raise InputError(f"unknown modification {text!r}: give its Unimod name or its mass shift")
    return reduce(stack, filter(None, parts))


def written_modifications(text: str) -> tuple[str, list[list[str]]]:
    """The letters, and what is written on the N terminus, each letter and the C terminus."""
    body = _GLOBAL_RULE.sub("", text).strip("_")
    flanked = _FLANKED.fullmatch(body)
    letters, written = _sites(flanked[1] if flanked else body)
    for word, targets in _GLOBAL_RULE.findall(text):
        for letter, words in zip(letters, written[1:], strict=False):
            words.extend([word] if letter in targets else [])
    return "".join(letters), written


def with_modifications(sequence: str, modifications: Iterable[tuple[int, str]]) -> str:
    """ProForma from (position, name or signed mass); 0 and length + 1 are the termini.

    A position outside the peptide raises ValueError.
    """
    written = [""] * (len(sequence) + 2)
    for position, text in modifications:
        if not 0 <= position < len(written):
            raise ValueError(f"the peptide {sequence} has no position {position} to modify")
        written[position] += f"[{text}]"
    head, *inner, tail = written
    body = "".join(letter + text for letter, text in zip(sequence, inner, strict=True))
    return "-".join(filter(None, (head, body, tail)))


def _named(name: str) -> Modification | None:
    return BY_NAME.get(name) or unimod_by_name().get(name)


def _from_code(code: str, sites: str) -> Modification:
    if (code, sites[:1]) == ("ca", "C"):
        return CARBAMIDOMETHYL
    meanings = [BY_NAME[name] for name in _SHORT_CODES[code].split()]
    for site in sites:
        for modification in meanings:
            if site in USUAL_SITES[modification]:
                return modification
    raise InputError(f"the code {code!r} has no known meaning on {sites[:1]}: give a Unimod name")


def _from_mass(text: str, sites: str) -> Modification:
    mass = float(text)
    if abs(mass) > MAX_SHIFT:
        raise InputError(f"a mass shift of {text[:20]} is over the limit of {MAX_SHIFT:g} Da")
    if sites.startswith(GAP):
        return Modification(mass)
    # Tools round or truncate, and their mass tables differ in the fourth decimal.
    within = max(10.0 ** -len(text.partition(".")[2]), 2e-4) * 0.999
    whole_site = round(mass - _SITE_MASS.get(sites[:1], 0.0), 6)
    # A signed number is a shift. Comet writes shifts unsigned, the TPP whole sites as integers.
    readings = [mass] if text[0] in "+-" else [mass, whole_site]
    if text.isdigit() and whole_site > -20:
        readings.reverse()
    for reading in readings:
        if found := common_with_mass(reading, min(within, 0.6), sites):
            return found
    return Modification(readings[0])


def _tokens(text: str) -> Iterator[tuple[str, str]]:
    """Yield ("letter" | "mod" | "dash", text)."""
    at = 0
    while at < len(text):
        char, end = text[at], at + 1
        if char in _CLOSING:
            depth = 1
            while depth and end < len(text):
                depth += (text[end] == char) - (text[end] == _CLOSING[char])
                end += 1
            if depth:
                raise InputError(f"the {char!r} at character {at + 1} is never closed")
            yield "mod", text[at + 1 : end - 1]
        elif shift := _SHIFT.match(text, at):
            end = shift.end()
            yield "mod", shift[0]
        elif char.islower() and (code := _CODE_BEFORE_RESIDUE.match(text, at)):
            end = code.end() + 1  # as in pS
            yield "letter", text[end - 1]
            yield "mod", "pyro-glu" if code[0] == "pyro" else code[0]
        elif char in "-.":
            yield "dash", char
        elif char.isascii() and char.isalpha():
            yield "letter", char
        elif not char.isspace():
            raise InputError(f"unexpected {char!r} at character {at + 1}")
        at = end


def _sites(text: str) -> tuple[list[str], list[list[str]]]:
    """The letters, and the modification texts of the N terminus, each letter and the C terminus."""
    tokens = list(_tokens(text))
    if not any(kind == "letter" and word.isupper() for kind, word in tokens):
        tokens = [(kind, word.upper() if kind == "letter" else word) for kind, word in tokens]
    letters: list[str] = []
    mods: list[list[str]] = [[]]
    ended = False
    for kind, word in tokens:
        if kind == "mod":
            mods[-1] += [word] if word.strip() else []  # as in []-PEPTIDE-[]
        elif not letters and (kind == "dash" or word == N_TERM):
            continue
        elif not ended and letters and (kind == "dash" or word == C_TERM):
            ended = True
            mods.append([])
        elif ended or not word.isupper():
            raise InputError(f"unexpected {word!r} after residue {len(letters)}")
        else:
            letters.append(word)
            mods.append([])
    if not letters:
        raise InputError("it has no residues")
    return letters, mods if ended else [*mods, []]


def _parse(text: str) -> Peptide:
    if text.isascii() and text.isalpha() and text.isupper():
        return Peptide(text, (None,) * len(text))
    try:
        return _place(*written_modifications(text))
    except InputError as error:
        raise InputError(f"cannot read the peptide {text[:200]!r}: {error.cause}") from None


def _place(letters: str, written: list[list[str]]) -> Peptide:
    """Resolve the modifications. Outside ProForma, a terminal one may stand on the end residue."""
    last = len(letters)
    sites = [N_TERM + letters[0], *letters, C_TERM]
    sites[1] += N_TERM
    sites[last] += C_TERM
    mods: list[Modification | None] = [None] * (last + 2)
    for slot, words in enumerate(written):
        for word in words:
            modification = parse_modification(word, sites[slot])
            if not modification.name and word[0].isdigit():
                modification = _from_unsigned(word, sites[slot][0], modification)
            if modification.mass == 0:
                continue
            usual = USUAL_SITES.get(modification, "")
            home = next((site for site in sites[slot] if site in usual), "")
            target = slot if "UNIMOD:" in word else {N_TERM: 0, C_TERM: last + 1}.get(home, slot)
            mods[target] = stack(mods[target], modification)
    return Peptide(letters, tuple(mods[1:-1]), mods[0], mods[-1])


def _from_unsigned(word: str, site: str, reading: Modification) -> Modification:
    """An uncommon mass without a sign, which may be a shift or the mass of its whole site."""
    if site not in RESIDUE_MASS and not (site in _SITE_MASS and word.isdigit()):
        return reading
    if word.isdigit() and reading.mass not in (0, float(word)):
        raise InputError(f"{site}[{word}] is rounded too far to tell which modification it is")
    if not re.fullmatch(_NUMBER, word) or (rest := float(word) - _SITE_MASS[site]) < -20:
        return reading
    within = max(10.0 ** -len(word.partition(".")[2]), 2e-4)
    for mass in (reading.mass, rest):
        if any(known.residues in (site, "") for known in unimod_near(mass, within)):
            return Modification(round(mass, 6))
    _warn_of_unsigned_masses()
    return reading


@cache
def _warn_of_unsigned_masses() -> None:
    logger.warning(
        "Some peptides have an unknown mass without a sign, as in C[566.2456]. It is read as a "
        "shift; if it includes the residue, write the shift instead, with its sign"
    )
