"""Which proteins are decoys.

Tools mark them with a prefix or a suffix, but real proteins are called `REV_HV1H2` and
`Rev-erb_alpha` too. So a mark that could be part of a name counts only with further evidence.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

_PREFIX = re.compile(
    r"(?:rev|reversed?|decoy|xxx|random|shuffled?)[_:|-]+|##|((?:sp|tr)\|)(?:rev|decoy)_",
    re.IGNORECASE,
)
_SUFFIX = re.compile(r"[_:|.-](?:rev|reversed?|decoy|random|shuffled?)$", re.IGNORECASE)
_SUFFIX_ENDS = ("rev", "reverse", "reversed", "decoy", "random", "shuffle", "shuffled")
_USUAL_SUFFIXES = ("_reversed", "-reversed", ":reversed", "_decoy", "-decoy")
_CERTAIN = re.compile(r"^(?:DECOY_|decoy_[^r]|XXX_|REV__|##)|(?:_REVERSED|.reversed|_DECOY)$")
_ACCESSION = re.compile(
    r"(?:sp|tr|gi|ref)\||(?:[OPQ]\d[A-Z\d]{3}\d|[A-NR-Z]\d[A-Z][A-Z\d]{2}\d)|ENS[A-Z]*P\d|[NXYW]P_\d"
)
_FEWEST_OF_A_SET = 10  # decoys without partners, for their number alone to give them away


def target_name(name: str) -> str:
    """The name without a usual tool's decoy mark: `sp|P02769` for `rev_sp|P02769`."""
    return _split(name)[1]


def is_decoy_name(name: str) -> bool:
    """By this name alone. `decoy_flags` knows better, from the whole database."""
    return bool(_PREFIX.match(name)) or name.lower().endswith(_USUAL_SUFFIXES)


def is_certain_decoy(name: str) -> bool:
    """Whether it has a mark that no real protein has, or any mark on a database's accession."""
    mark, rest = _split(name)
    return bool(mark and (_CERTAIN.search(name) or _ACCESSION.match(rest)))


def decoy_flags(names: Sequence[str], sequence: Callable[[int], str]) -> NDArray[np.bool_]:
    """For a whole database. A doubtful mark needs one of these to make a decoy:

    a target of the same name; about as many entries with the mark as without; or, for a plain
    prefix like `rev_`, a sequence that does not start with Met.
    """
    marked = {row: split for row, name in enumerate(names) if (split := _split(name))[0]}
    flags = np.zeros(len(names), bool)
    known, partnered = set(names), {rest for _, rest in marked.values()}
    counts = Counter(mark for mark, _ in marked.values())
    for row, (mark, rest) in marked.items():
        count = counts[mark]
        is_a_set = count >= _FEWEST_OF_A_SET and 0.4 <= count / len(names) <= 0.6
        is_plain = mark.endswith("_") and (mark.islower() or mark.isupper())
        flags[row] = (
            rest in known
            or is_certain_decoy(names[row])
            or (
                names[row] not in partnered
                and (is_a_set or (is_plain and not sequence(row).startswith("M")))
            )
        )
    return flags if flags.any() else _with_unknown_mark(names, known, sequence)


def decoys_among(names: Sequence[str]) -> set[str]:
    """For the proteins of hits, which are only part of a database and come without sequences."""
    marked = {name: split for name in names if (split := _split(name))[0]}
    known, partnered = set(names), {rest for _, rest in marked.values()}
    sure = {name for name, (_, rest) in marked.items() if rest in known or is_certain_decoy(name)}
    counts = Counter(mark for mark, _ in marked.values())
    in_use = {marked[name][0] for name in sure}
    in_use |= {mark for mark, count in counts.most_common(1) if count > 2 or mark == "rev_"}
    return sure | {name for name in marked.keys() - partnered if marked[name][0] in in_use}


def _split(name: str) -> tuple[str, str]:
    """The mark, or nothing, and the rest."""
    if prefix := _PREFIX.match(name):
        return prefix[0], (prefix[1] or "") + name[prefix.end() :]
    if name[-8:].lower().endswith(_SUFFIX_ENDS) and (suffix := _SUFFIX.search(name)):
        return suffix[0], name[: suffix.start()]
    return "", name


def _with_unknown_mark(
    names: Sequence[str], known: set[str], sequence: Callable[[int], str]
) -> NDArray[np.bool_]:
    """Any affix that turns half of the names into the other half, with their residues reordered."""
    for first in sorted({0, len(names) - 1}) if len(names) >= 4 else ():
        stem = names[first]
        for row, name in enumerate(names):
            if stem not in name or not _is_reordered(sequence(first), sequence(row)):
                continue
            before, _, after = name.partition(stem)
            decoys = {before + each + after for each in names} & known
            if (before or after) and len(decoys) >= 0.45 * len(names):
                return np.array([each in decoys for each in names], bool)
            break
    return np.zeros(len(names), bool)


def _is_reordered(first: str, second: str) -> bool:
    return first != second and len(first) == len(second) and sorted(first) == sorted(second)
