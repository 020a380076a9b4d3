"""Decoy proteins.

Each stretch between two cleavage sites is reversed, except for its first and last residue:

    target   M A C D K | E F G H R | P I L K
    decoy    M D C A K | E H G F R | P L I K

So every target peptide has a decoy of the same mass, length, ends and missed cleavages.
"""

import logging
from dataclasses import replace
from itertools import pairwise

import numpy as np

from dmss.arrays import Array
from dmss.chem.digestion import Enzyme
from dmss.errors import InputError
from dmss.io.decoy_names import target_name
from dmss.io.proteins import SEPARATOR, Proteins

logger = logging.getLogger(__name__)

DECOY_PREFIX = "rev_"


def with_decoys(proteins: Proteins, enzyme: Enzyme) -> Proteins:
    """The targets, then the decoys: the database's own if it has a full set, else new ones."""
    if proteins.is_decoy.all():
        raise InputError(f"all {len(proteins):,} proteins of the database are named like decoys")
    targets, own = proteins.select(~proteins.is_decoy), proteins.select(proteins.is_decoy)
    if abs(len(own.text) / len(targets.text) - 1) <= 0.05:
        logger.info("Using the database's own %d decoys", len(own))
        return _joined(targets, own)
    if len(own):
        logger.warning(
            "the database has %d decoys (first: %s) for %d targets, which would bias the FDR; "
            "a full set is made in their place",
            len(own),
            ", ".join(own.names[:3]),
            len(targets),
        )
    spans = whole_protein_spans(targets, 1_000_000)
    text = np.concatenate([_reverse_inside(targets.text[a:b], enzyme) for a, b in spans])
    names = [DECOY_PREFIX + name for name in targets.names]
    return _joined(targets, replace(targets, text=text, names=names, is_decoy=~targets.is_decoy))


def partners(proteins: Proteins) -> Array:
    """A number for each protein that a target and its decoy share; -1 where either is missing."""
    names = [
        target_name(name) if is_decoy else name
        for name, is_decoy in zip(proteins.names, proteins.is_decoy.tolist(), strict=True)
    ]
    numbers: dict[str, int] = {}
    pairs = np.array([numbers.setdefault(name, len(numbers)) for name in names])
    is_balanced = np.bincount(pairs, np.where(proteins.is_decoy, -1, 1)) == 0
    return np.where(is_balanced[pairs], pairs, -1)


def keeps_compositions(proteins: Proteins, enzyme: Enzyme) -> bool:
    """Whether the decoys are made as here, so that every peptide has one of its composition."""
    half = len(proteins.text) // 2
    end = min(int(proteins.offsets[min(10, len(proteins) // 2)]), half)
    made = _reverse_inside(proteins.text[:end], enzyme)
    return not enzyme.semi and np.array_equal(made, proteins.text[half : half + end])


def whole_protein_spans(proteins: Proteins, residues: int) -> list[tuple[int, int]]:
    """Cut the text, between proteins, into spans of about this size."""
    wanted = np.arange(0, len(proteins.text), residues)
    bounds = proteins.offsets[np.searchsorted(proteins.offsets, wanted)]
    return list(pairwise(np.union1d(bounds, [len(proteins.text)]).tolist()))


def _reverse_inside(text: Array, enzyme: Enzyme) -> Array:
    # Blocked sites count too: reversing KP would otherwise make a site that the target lacks.
    cuts = replace(enzyme, blocked_by="").cuts(text[:-1], text[1:])
    cuts |= (text[:-1] == SEPARATOR) | (text[1:] == SEPARATOR)
    bounds = np.flatnonzero(np.concatenate([[True], cuts, [True]]))
    first, last = bounds[:-1], bounds[1:] - 1
    source = np.repeat(first + last, np.diff(bounds)) - np.arange(len(text))
    source[first], source[last] = first, last
    reversed_text: Array = text[source]
    return reversed_text


def _joined(first: Proteins, second: Proteins) -> Proteins:
    return Proteins(
        text=np.concatenate([first.text, second.text]),
        offsets=np.concatenate([first.offsets, second.offsets[1:] + len(first.text)]),
        names=first.names + second.names,
        descriptions=first.descriptions + second.descriptions,
        is_decoy=np.concatenate([first.is_decoy, second.is_decoy]),
    )
