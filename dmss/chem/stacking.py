"""Rules that meet on one site.

A heavy isotope is part of its residue, so a modification adds to it instead of replacing it. That
is settled here, once, by writing the rules out: with `Lys8@K` fixed, the variable `GG@KC` becomes
`Lys8+GG@K` and `GG@C`. All later code needs to know only that a variable modification replaces a
fixed one.
"""

import logging
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cache, reduce

from dmss.chem.masses import RESIDUE_MASS
from dmss.chem.modifications import BY_NAME, CARBAMIDOMETHYL, Modification, is_isotope_label, stack
from dmss.chem.rule import ModRule
from dmss.errors import InputError

logger = logging.getLogger(__name__)

Rules = tuple[ModRule, ...]

_AMINE_TAGS = ("TMT", "iTRAQ", "mTRAQ", "Dimethyl", "Propionyl")
_WITH_OWN_AMINE = ("GG", "LRGG")


def merged_fixed(fixed: Rules) -> Rules:
    """The same rules, of which no two share a site."""
    merged: list[ModRule] = []
    for rule in fixed:
        for other in merged:
            if _shared(rule, other) and not _stacks(rule.modification, other.modification):
                raise InputError("fixed_mods puts two modifications on one site")
        covered = [rest for other in merged for rest in _without(other, [rule])]
        merged = covered + list(_on_top_of(rule, merged))
    return tuple(merged)


def warn_of_displaced_tags(variable: Rules, fixed: Rules) -> None:
    for rule in variable:
        for other in fixed:
            if _shared(rule, other):
                _warn_of_displaced_tag(rule.modification.name, other.modification.name, rule.site())


def variable_on_fixed(variable: Rules, fixed: Rules) -> Rules:
    """The variable rules, each with any fixed modification that it leaves in place."""
    has_cam = any(r.modification == CARBAMIDOMETHYL and "C" in r.residues for r in fixed)
    rules = (_ring_on_cam(rule) if has_cam else rule for rule in variable)
    return tuple(dict.fromkeys(new for rule in rules for new in _on_top_of(rule, fixed)))


def variable_pairs(variable: Rules) -> Rules:
    """A rule for each variable label together with a variable modification of its residue."""
    labels = [rule for rule in variable if is_isotope_label(rule.modification)]
    pairs = (
        replace(rule, modification=stack(label.modification, rule.modification), residues=shared)
        for label in labels
        for rule in variable
        if (shared := _shared(rule, label)) and _stacks(rule.modification, label.modification)
    )
    return tuple(pair for pair in dict.fromkeys(pairs) if pair not in variable)


def on_top_of_written(written: Modification, fixed: Modification) -> Modification | None:
    """What a site with a `written` modification has once `fixed` applies; None if no more."""
    # A bare mass may be the sum of a label and a modification already.
    return _combined(written, fixed) if written.composition or is_isotope_label(written) else None


def _combined(new: Modification, present: Modification) -> Modification | None:
    """`new` with the parts of `present` that it does not displace; None if it displaces all."""
    kept = [part for part in present.parts or (present,) if _stacks(new, part)]
    return reduce(stack, [*kept, new]) if kept else None


def _stacks(first: Modification, second: Modification) -> bool:
    """One is nothing but a label, and the other holds none."""
    return any(
        is_isotope_label(label) and not _holds_label(other)
        for label, other in ((first, second), (second, first))
    )


def _holds_label(modification: Modification) -> bool:
    parts = modification.parts or (modification,)
    return any(is_isotope_label(part) or "Label:" in part.name for part in parts)


def _shared(first: ModRule, second: ModRule) -> str:
    """The residues on which both rules have the same site."""
    if first.terminus != second.terminus:
        return ""
    letters = first.residues or "".join(RESIDUE_MASS)
    return "".join(each for each in letters if each in second.residues or not second.residues)


def _without(rule: ModRule, others: Iterable[ModRule]) -> Iterator[ModRule]:
    """The rule on those of its residues that none of `others` has, if there are any."""
    taken = "".join(_shared(rule, other) for other in others)
    if not taken:
        yield rule
    elif left := [each for each in rule.residues or RESIDUE_MASS if each not in taken]:
        yield replace(rule, residues="".join(left))


def _on_top_of(rule: ModRule, others: Iterable[ModRule]) -> Iterator[ModRule]:
    below = {
        other: both
        for other in others
        if _shared(rule, other) and (both := _combined(rule.modification, other.modification))
    }
    yield from _without(rule, below)
    for other, both in below.items():
        residues = _shared(rule, other) if rule.residues or other.residues else ""
        yield replace(rule, modification=both, residues=residues)


def _ring_on_cam(rule: ModRule) -> ModRule:
    """The mass of Pyro-carbamidomethyl includes the carbamidomethyl that the residue has anyway."""
    is_ring = rule.terminus == "n" and rule.modification == BY_NAME["pyro-carbamidomethyl"]
    return replace(rule, modification=BY_NAME["ammonia-loss"]) if is_ring else rule


@cache
def _warn_of_displaced_tag(variable: str, fixed: str, site: str) -> None:
    """Whether a tag reaches the remnant's amine depends on the protocol, so the user must say."""
    if variable in _WITH_OWN_AMINE and fixed.startswith(_AMINE_TAGS):
        logger.warning(
            f"{variable}@{site} takes the place of the fixed {fixed}. If the {variable} remnant "
            f"was labelled too, write {variable}+{fixed}@{site}"
        )
