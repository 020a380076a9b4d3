"""Modifications that a table lists in a column of their own, beside the peptide."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from typing import TypeAlias

from dmss.chem.modifications import Modification, is_isotope_label
from dmss.chem.notation import parse_modification, with_modifications, written_modifications
from dmss.errors import InputError

# A position (from 1; 0 and -1 are the termini), the residue stated for it or "", and a name or mass
Site: TypeAlias = tuple[int, str, str]
Dialect: TypeAlias = Callable[[str], list[Site] | None]

_NUMBER = r"[+-]?\d+\.?\d*"
_NAME = r"(?:[^()]|\([^()]*\))+"  # with one level of brackets, as in Label:13C(6)
_END = r"(?P<end>[NC])-?term(?:\(Prot\))?"
_AT = r"(?P<at>\d{1,9})"
_COUNTED = re.compile(r"\d+x(?P<what>[^\[\]]+?) ?\[(?P<places>[^\[\]]+)\]")
_COUNTED_PLACE = re.compile(rf"(?:{_END}|(?P<letter>[A-Z]){_AT})(?:\([\d.]+\))?", re.IGNORECASE)
_SAME_MASS = 1.0  # Da, as peptides may give whole numbers


def _listing(entry: str) -> Dialect:
    """For a cell of such entries, with nothing but commas, semicolons and blanks between them."""
    pattern = re.compile(entry, re.IGNORECASE)

    def read(cell: str) -> list[Site] | None:
        if re.search(r"[^\s,;|-]", pattern.sub("", cell)):
            return None
        return [_site(found.groupdict()) for found in pattern.finditer(cell)]

    return read


def _site(parts: dict[str, str | None]) -> Site:
    end, what = parts.get("end"), (parts["what"] or "").strip()
    position = {"n": 0, "c": -1}[end.lower()] if end else int(parts["at"] or 0)
    letter = "" if end else (parts.get("letter") or "").upper()
    return position, letter, re.sub(r"^(?=\d+\.?\d*$)", "+", what)  # a bare number is a shift


def _counted(cell: str) -> list[Site] | None:
    """Proteome Discoverer's `2xPhospho [S3(100); T5]; 1xTMT6plex [N-Term]`."""
    if _COUNTED.sub("", cell).strip("; "):
        return None
    sites = []
    for group in _COUNTED.finditer(cell):
        for place in group["places"].split(";"):
            if not (found := _COUNTED_PLACE.fullmatch(place.strip())):
                return None  # such as [S/T], whose site is not known
            sites.append(_site(found.groupdict() | {"what": group["what"]}))
    return sites


COMET = _listing(rf"{_AT}_[SV]_(?P<what>{_NUMBER})(?:_(?P<end>[nc]))?")  # 3_V_79.966
MSFRAGGER = _listing(rf"(?:{_AT}(?P<letter>[A-Z])|{_END})\((?P<what>{_NUMBER})\)")  # 3S(79.966)
_DIALECTS: tuple[Dialect, ...] = (
    COMET,
    MSFRAGGER,
    _listing(r"(?<![^|])(?P<at>-?\d{1,9})\|(?P<what>[^|]+)"),  # DeepLC and MS2PIP: 3|Phospho
    _listing(rf"{_AT}-(?:CHEMMOD:)?(?P<what>UNIMOD:\d+|[+-]\d+\.?\d*)"),  # mzTab: 3-UNIMOD:21
    _listing(rf"{_AT},(?P<what>[^\[\];]+)\[[\w-]+\]"),  # pFind: 3,Phospho[S]
    # Proteome Discoverer, MS Amanda and Byonic: S3(Phospho), S3(Phospho / 79.966)
    _listing(rf"(?:{_END}|(?P<letter>[A-Z]){_AT}) ?\((?P<what>{_NAME}?)(?: / {_NUMBER})?\)"),
    # ProteinPilot: Phospho(S)@3
    _listing(rf"(?<![^\s;,])(?P<what>[^\s;,@]+?)(?:\((?P<letter>[A-Z])\))?@(?:{_AT}|{_END})"),
    _counted,
)


def listed_sites(cell: str, positions: str = "") -> list[Site] | None:
    """Read a cell of any known tool; None if it is of none. `positions` is AlphaPept's column."""
    if not positions:
        return next((sites for read in _DIALECTS if (sites := read(cell))), None)
    names = re.split(r"\s*;\s*", cell.strip("; "))
    places = re.split(r"[;,\s]+", positions.strip(";"))
    if len(names) != len(places) or not all(re.fullmatch(r"-?\d{1,9}(\.0)?", p) for p in places):
        return None
    sites = []
    for name, place in zip(names, places, strict=True):
        what, _, letter = name.partition("@")
        sites.append(_site({"at": place.removesuffix(".0"), "what": what, "letter": letter[:2]}))
    return [(at, letter if len(letter) == 1 else "", what) for at, letter, what in sites]


def merged(first: list[Site], second: Iterable[Site]) -> list[Site]:
    """The sites of two columns, which may repeat each other."""
    return first + [
        (at, letter, what)
        for at, letter, what in second
        if not any(at == other and _are_same(what, its, letter) for other, _, its in first)
    ]


def with_sites(peptide: str, sites: Sequence[Site]) -> str:
    """ProForma. Where the peptide and the list both modify a site, the list's exact value counts.

    A site that the peptide does not have raises ValueError.
    """
    if peptide.isalpha():  # Proteome Discoverer writes a modified residue in lower case
        return with_modifications(peptide.upper(), _slots(peptide.upper(), sites))
    body, charge = re.split(r"(?=/\+?\d+$)|$", peptide, maxsplit=1)
    body = re.sub(r"(?<=\]\.)[A-Za-z]+(?=\.\[)", lambda found: found[0].upper(), body)
    try:
        letters, written = written_modifications(body)
    except InputError:
        return peptide  # whose reader will explain
    listed = _slots(letters, sites)
    own = [
        (slot, word)
        for slot, words in enumerate(written)
        for word in words
        if not _is_listed(slot, word, letters, written, listed)
    ]
    return with_modifications(letters, own + listed) + charge


def _slots(letters: str, sites: Iterable[Site]) -> list[tuple[int, str]]:
    slots = []
    for position, letter, what in sites:
        if letter and 0 < position <= len(letters) and letters[position - 1] != letter:
            raise ValueError(f"the peptide {letters} has no {letter} at position {position}")
        slots.append((len(letters) + 1 if position == -1 else position, what))
    return slots


def _is_listed(
    slot: int, word: str, letters: str, written: list[list[str]], listed: list[tuple[int, str]]
) -> bool:
    """Whether the list stands for this modification, which the peptide itself carries."""
    last, site = len(letters), ("n" + letters + "c")[slot]
    if here := [what for other, what in listed if other == slot]:
        if any(_are_same(word, what, site) for what in here):
            return True
        # The list may give only one of a site's modifications, and a label stays under any other.
        if any(_are_same(own, what, site) for own in written[slot] for what in here):
            return False
        return not _is_label(word, site) or any(_is_label(what, site) for what in here)
    # One may write a terminal modification on the terminus, and the other on the residue there.
    beside = {0: 1, last + 1: last}.get(slot, 0 if slot == 1 else last + 1 if slot == last else -1)
    return any(
        other == beside and not written[beside] and _are_same(word, what, site)
        for other, what in listed
    )


def _is_label(text: str, site: str) -> bool:
    modification = known_modification(text, site)
    return modification is not None and is_isotope_label(modification)


def _are_same(first: str, second: str, site: str) -> bool:
    one, other = known_modification(first, site), known_modification(second, site)
    return abs(one.mass - other.mass) < _SAME_MASS if one and other else first == second


@lru_cache(maxsize=4096)
def known_modification(text: str, site: str = "") -> Modification | None:
    """None for a text that cannot be read."""
    try:
        return parse_modification(text, site)
    except InputError:
        return None
