"""Which proteins are decoys.

Tools mark them with a prefix or a suffix, but real proteins are called `REV_HV1H2` and
`Rev-erb_alpha` too. So a mark that could be part of a name counts only with further evidence.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

_PREFIX = re.compile(
    r"(?:rev|reversed?|decoy|xxx|random|shuffled?)[_:|-]+|##|((?:sp|tr)\|)(?:rev|decoy)_",
    re.IGNORECASE,
)
_SUFFIX = re.compile(r"[_:|.-](?:rev|reversed?|decoy|random|shuffled?)$", re.IGNORECASE)
_SUFFIX_ENDS = {"rev", "rse", "sed", "coy", "dom", "fle", "led"}  # far quicker to test
_USUAL_SUFFIXES = ("_reversed", "-reversed", ":reversed", "_decoy", "-decoy")
_CERTAIN = re.compile(r"^(?:DECOY_|decoy_[^r]|XXX_|REV__|##)|(?:_REVERSED|.reversed|_DECOY)$")
_ACCESSION = re.compile(
    r"(?:sp|tr|gi|ref)\||[OPQ]\d[A-Z\d]{3}\d|[A-NR-Z]\d[A-Z][A-Z\d]{2}\d|ENS[A-Z]*P\d|[NXYW]P_\d"
    r"|c3_[0-9a-f]{6}_"  # an entry of a compressed database
)
_VIRAL_REV = re.compile(r"REV_(?![OPQ]\d)[A-Z9][A-Z\d]{2,4}")  # Swiss-Prot's entry names
_FEWEST_OF_A_SET = 10  # decoys without partners, for their number to give them away


def target_name(name: str) -> str:
    """The name without a usual tool's decoy mark: `sp|P02769` for `rev_sp|P02769`."""
    return _split(name)[1]


def is_decoy_name(name: str) -> bool:
    """By this name alone. `decoy_flags` knows better, from the whole database."""
    return bool(_PREFIX.match(name)) or name.lower().endswith(_USUAL_SUFFIXES)


def is_certain_decoy(name: str) -> bool:
    """Whether it has a mark that no real protein has, or a usual one on a database's accession."""
    is_marked_accession = is_decoy_name(name) and _ACCESSION.match(target_name(name))
    return bool(is_marked_accession or _CERTAIN.search(name))


def marked_rows(names: Sequence[str], among: NDArray[np.bool_]) -> list[int]:
    """The rows whose name has what may be a decoy's mark."""
    rows = np.flatnonzero(among).tolist()
    likely = (
        row for row in rows if _PREFIX.match(names[row]) or names[row][-3:].lower() in _SUFFIX_ENDS
    )
    return [row for row in likely if _split(names[row])[0]]


def decoy_flags(names: Sequence[str], sequence: Callable[[int], str]) -> NDArray[np.bool_]:
    """For a whole database, of which `sequence` gives a row's residues.

    A doubtful mark makes a decoy if a target has the rest of the name, or if the entries with that
    mark look like decoys as a group.
    """
    flags = _paired_by_any_mark(names, sequence)
    are_paired = flags.any()
    marked = {row: _split(names[row]) for row in marked_rows(names, ~flags)}
    known = {name: row for row, name in enumerate(names)} if marked else {}
    have_decoys = {rest for _, rest in marked.values()}
    doubtful: dict[str, list[int]] = defaultdict(list)
    for row, (mark, rest) in marked.items():
        name = names[row]
        if rest in known and not is_decoy_name(name):  # ORF1_rev may be the other strand of ORF1
            own = sequence(row)
            flags[row] = len(own) == len(sequence(known[rest])) or not own.startswith("M")
        elif rest in known or is_certain_decoy(name):
            flags[row] = True
        elif not are_paired and _may_be_decoy(name, have_decoys) and is_decoy_name(name):
            doubtful[mark].append(row)
    for mark, rows in doubtful.items():
        flags[rows] = _are_decoys(mark, [sequence(row) for row in rows], len(names))
    return flags


def decoys_among(names: Sequence[str]) -> set[str]:
    """For the proteins of hits, which are only part of a database and come without sequences."""
    marked = {name: split for name in names if (split := _split(name))[0]}
    known, have_decoys = set(names), {rest for _, rest in marked.values()}
    sure = {name for name, (_, rest) in marked.items() if rest in known or is_certain_decoy(name)}
    possible = sure | {name for name in marked if _may_be_decoy(name, have_decoys)}
    counts = Counter(marked[name][0] for name in sorted(possible))
    in_use = {marked[name][0] for name in sure}
    in_use |= {mark for mark, count in counts.most_common(1) if count > 2 or mark == "rev_"}
    return {name for name in possible if marked[name][0] in in_use}


def _may_be_decoy(name: str, have_decoys: set[str]) -> bool:
    return name not in have_decoys and not _VIRAL_REV.fullmatch(name)


def _are_decoys(mark: str, sequences: Sequence[str], entry_count: int) -> bool:
    """Real proteins mostly start with Met. Reversed ones do not, but shuffling may keep it."""
    are_many = len(sequences) >= _FEWEST_OF_A_SET
    if 2 * sum(each.startswith("M") for each in sequences) <= len(sequences):
        return are_many or (mark.endswith("_") and (mark.islower() or mark.isupper()))
    return are_many and "rev" not in mark.lower() and 0.3 <= len(sequences) / entry_count <= 0.7


def _split(name: str) -> tuple[str, str]:
    """The mark, or nothing, and the rest."""
    if prefix := _PREFIX.match(name):
        return prefix[0], (prefix[1] or "") + name[prefix.end() :]
    if name[-3:].lower() in _SUFFIX_ENDS and (suffix := _SUFFIX.search(name)):
        return suffix[0], name[: suffix.start()]
    return "", name


def _paired_by_any_mark(names: Sequence[str], sequence: Callable[[int], str]) -> NDArray[np.bool_]:
    """Any affix that turns half of the names into the other half, with their residues reordered."""
    for first in sorted({0, len(names) - 1}) if len(names) >= 4 else ():
        stem = names[first]
        for row, name in enumerate(names):
            if stem not in name or not _is_reordered(sequence(first), sequence(row)):
                continue
            before, _, after = name.partition(stem)
            decoys = {before + each + after for each in names}.intersection(names)
            if (before or after) and len(decoys) >= 0.45 * len(names):
                return np.array([each in decoys for each in names], bool)
            break
    return np.zeros(len(names), bool)


def _is_reordered(first: str, second: str) -> bool:
    return first != second and len(first) == len(second) and sorted(first) == sorted(second)
