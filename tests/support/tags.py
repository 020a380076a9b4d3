"""Small tag searches, and slow references that follow the paper's definitions."""

import numpy as np

from dmss.chem.batch import PeptideBatch
from dmss.chem.masses import AMINO_ACIDS, RESIDUE_MASS
from dmss.io.proteins import Proteins
from search.kernels.cpu import CpuDevice
from search.kernels.tags.declarations import CODES, NEVER
from search.tags.alphabet import CODE_BY_ASCII
from search.tags.reading.notation import parse_tag
from search.tags.rows import tag_rows
from search.tags.s4 import segment_columns
from search.tags.searcher import TagSearcher
from search.tags.settings import TagSettings
from support.quick_settings import quick_settings

COLUMNS = segment_columns()
CPU = CpuDevice(threads=1)
PAPER = (
    "fragment_tolerance=0.25Da", "fixed_mods=[]", "variable_mods=[]", "enzyme=none",
    "spider.identity=null", "spider.error_extension=0", "spider.indel=10",
)  # fmt: skip
# So fine that the exact algorithm's grid is the millidalton of the fast one.
FINE = ("fragment_tolerance=0.007Da",)


def tag_settings(*overrides):
    return quick_settings(TagSettings, "tags", *overrides)


def batch(*tags):
    return PeptideBatch.from_peptides(map(parse_tag, tags))


def codes(sequence):
    return CODE_BY_ASCII[np.frombuffer(sequence.encode(), np.uint8)].astype(np.int64)


def rows_of(model, *tags, **options):
    tags = batch(*tags)
    return tag_rows(tags, np.full(len(tags.letters), np.nan), model, **options)


def searcher(sequences, *overrides, mode="homology", device=CPU):
    proteins = Proteins.from_sequences([f"P{n}" for n in range(len(sequences))], sequences)
    return TagSearcher(proteins, tag_settings(*overrides), device, mode)


def random_sequence(rng, length):
    return "".join(AMINO_ACIDS[number] for number in rng.integers(20, size=length))


def garble(rng, peptide, mutations=0):
    """A peptide with shuffled runs, as a sequencer might write it, and then mutations."""
    letters = list(peptide)
    for _ in range(2):
        start = rng.integers(len(letters) - 2)
        run = slice(start, start + rng.integers(2, 6))
        letters[run] = rng.permutation(letters[run])
    for at in rng.choice(len(letters), mutations, replace=False):
        letters[at] = random_sequence(rng, rng.choice([0, 1, 1, 1, 2]))
    return "".join(letters)


def gap(segment):
    return f"[{sum(RESIDUE_MASS[letter] for letter in segment):.4f}]"


def s4_column(segment):
    shorter = sum(CODES**length for length in range(1, len(segment)))
    return COLUMNS[shorter + segment @ CODES ** np.arange(len(segment))]


def spellings(masses, wanted, tolerance):
    """Every sequence of alphabet numbers whose mass is within the tolerance of `wanted`."""
    if abs(wanted) <= tolerance:
        yield ()
    for number, mass in enumerate(masses):
        if mass <= wanted + tolerance:
            for rest in spellings(masses, wanted - mass, tolerance):
                yield (number, *rest)


def edit_distance(model, real, database):
    """g(Y, Z), for alphabet numbers and residue codes."""
    substitution = model.choice_costs.tolist()
    row = [j * model.indel for j in range(len(database) + 1)]
    for letter in real:
        # Only the twenty plain residues are inserted.
        inserted = model.indel if letter < len(AMINO_ACIDS) else NEVER
        above, row = row, [row[0] + inserted]
        for j, code in enumerate(database):
            paired = above[j] + substitution[letter][code]
            row.append(min(paired, above[j + 1] + inserted, row[j] + model.indel))
    return min(row[-1], NEVER)


def alpha_by_enumeration(model, mass, database):
    found = spellings(model.alphabet.masses.tolist(), mass, model.tolerance)
    return min((edit_distance(model, real, database) for real in found), default=NEVER)
