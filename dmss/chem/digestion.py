"""Enzymes, and the peptides that they cut from a protein text.

A protein text is uint8 ASCII in which anything but a capital letter separates two proteins.
Bond i lies before residue i, so a peptide runs from bond `start` to bond `start + length`.
"""

import logging
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from dmss.arrays import Array, ranges
from dmss.chem.masses import MASS_BY_CODE
from dmss.errors import InputError

logger = logging.getLogger(__name__)

_IS_LETTER = np.array([ord("A") <= code <= ord("Z") for code in range(256)])

# Name: cuts after, cuts before, but never before.
_ENZYMES = {
    "trypsin": ("KR", "", "P"),
    "trypsin/p": ("KR", "", ""),
    "lysc": ("K", "", ""),
    "lysn": ("", "K", ""),
    "argc": ("R", "", "P"),
    "aspn": ("", "D", ""),
    "gluc": ("DE", "", "P"),
    "chymotrypsin": ("FWYL", "", "P"),
    "pepsin": ("FL", "", ""),
    "elastase": ("ALIV", "", "P"),
    "lysarginase": ("", "KR", ""),
    "none": ("", "", ""),
}
WHOLE_ENTRIES = "no-cleave"
_OTHER_NAMES = {
    **dict.fromkeys(("nonspecific", "unspecific"), "none"),
    **dict.fromkeys(("nocleave", "nocleavage", "nodigest", "nodigestion", "whole"), WHOLE_ENTRIES),
}


def _among(letters: str) -> Array:
    return np.array([chr(code) in letters for code in range(256)])


@dataclass(frozen=True)
class Enzyme:
    name: str
    after: str
    before: str
    blocked_by: str  # on the right of the bond
    semi: bool = False  # one end of a peptide may be anywhere

    @classmethod
    def parse(cls, text: str) -> "Enzyme":
        """Read a name such as `trypsin`, `Lys-C`, `semi-trypsin`, `none` or `no-cleave`."""
        key = text.lower().replace("-", "").replace("_", "").replace(" ", "")
        name = key.removeprefix("semi")
        name = _OTHER_NAMES.get(name, name)
        if name == WHOLE_ENTRIES:
            return cls(name, "", "", "")
        if name not in _ENZYMES:
            close = get_close_matches(name, names := [*_ENZYMES, WHOLE_ENTRIES], 1)
            hint = f"did you mean {close[0]}?" if close else f"choose from {', '.join(names)}"
            raise InputError(f"unknown enzyme {text!r}; {hint}")
        semi = key.startswith("semi") and name != "none"
        return cls(f"semi-{name}" if semi else name, *_ENZYMES[name], semi)

    @property
    def specific(self) -> bool:
        """Whether a peptide must end at a site or at its protein's end."""
        return bool(self.after or self.before) or self.keeps_whole

    @property
    def keeps_whole(self) -> bool:
        """Each entry is one peptide, which keeps even its first Met."""
        return self.name == WHOLE_ENTRIES

    def cuts(self, left: Array, right: Array) -> Array:
        """Does it cut between these residues (ASCII codes)? `none` prefers no bond."""
        wanted = _among(self.after)[left] | _among(self.before)[right]
        cuts: Array = wanted & ~_among(self.blocked_by)[right]
        return cuts

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Digestion:
    enzyme: Enzyme
    missed_cleavages: int
    min_length: int
    max_length: int

    def __post_init__(self) -> None:
        if self.missed_cleavages < 0:
            raise InputError("missed_cleavages cannot be negative")
        if not 1 <= self.min_length <= self.max_length:
            raise InputError("min_length must be at least 1 and no more than max_length")


@dataclass(frozen=True, eq=False)
class Digest:
    starts: Array  # (N,) int64, ascending
    lengths: Array  # (N,) int32
    left_out: int  # peptides with B, Z or X, which have no mass


def protein_ends(text: Array, starts: Array, lengths: Array) -> Array:
    """(N, 2) bool: does a window start its protein (or follow the first Met), and end it?"""

    def outside(at: Array) -> Array:
        found: Array = (at < 0) | (at >= len(text)) | ~_IS_LETTER[text.take(at, mode="clip")]
        return found

    after_methionine = (text.take(starts - 1, mode="clip") == ord("M")) & outside(starts - 2)
    return np.column_stack([outside(starts - 1) | after_methionine, outside(starts + lengths)])


def warn_of_unfit_entries(text: Array, digestion: Digestion) -> None:
    """Entries that are taken whole are lost whole if their length is out of range."""
    if not digestion.enzyme.keeps_whole:
        return
    lengths = np.diff(np.flatnonzero(~_IS_LETTER[np.pad(text, 1)])) - 1
    lengths = lengths[lengths > 0]
    if count := np.sum((lengths < digestion.min_length) | (lengths > digestion.max_length)):
        logger.warning(
            f"{count:,} whole entries are left out, as they are not from min_length="
            f"{digestion.min_length} to max_length={digestion.max_length} residues long"
        )


def digest(text: Array, digestion: Digestion) -> Digest:
    """Every occurrence of every peptide. A protein's first Met is both kept and removed."""
    enzyme = digestion.enzyme
    padded = np.pad(text, 1)
    letter = _IS_LETTER[padded]
    edge = ~(letter[:-1] & letter[1:])  # by bond, like the rest
    is_site = edge | enzyme.cuts(padded[:-1], padded[1:])
    opens = is_site.copy()
    if not enzyme.keeps_whole:
        opens[1:] |= (text == ord("M")) & ~letter[:-2]
    anywhere = enzyme.semi or not enzyme.specific
    starts = np.flatnonzero(letter[1:] if anywhere else opens & letter[1:])

    # A peptide may end from `nearest` to `furthest`, which its protein's end and the count of
    # missed sites both bound.
    sites, edges = np.flatnonzero(is_site), np.flatnonzero(edge)
    last_site = np.searchsorted(sites, starts, side="right") + digestion.missed_cleavages
    furthest = np.minimum(
        sites.take(last_site, mode="clip"), edges[np.searchsorted(edges, starts, side="right")]
    )
    nearest = starts + digestion.min_length
    furthest = np.minimum(furthest, starts + digestion.max_length)
    if anywhere:
        counts = np.maximum(furthest - nearest + 1, 0)
        ends, starts = ranges(nearest, counts), np.repeat(starts, counts)
        keep = opens[starts] | is_site[ends] | (not enzyme.specific)
        starts, ends = starts[keep], ends[keep]
    else:
        first = np.searchsorted(sites, nearest)
        counts = np.maximum(np.searchsorted(sites, furthest, side="right") - first, 0)
        ends, starts = sites[ranges(first, counts)], np.repeat(starts, counts)

    unknown = np.flatnonzero((_IS_LETTER & (MASS_BY_CODE == 0))[text])
    known = np.searchsorted(unknown, starts) == np.searchsorted(unknown, ends)
    return Digest(starts[known], (ends - starts)[known].astype(np.int32), int((~known).sum()))
