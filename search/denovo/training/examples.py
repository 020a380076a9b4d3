"""Labelled spectra, read once and kept on disk in small chunks that training draws at random."""

import logging
import pickle
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.chem.masses import ISOBARIC_CODE
from dmss.io.labels import own_labels
from dmss.io.spectra import SpectrumBatch, read_spectra
from dmss.training.split import held_out
from search.denovo.alphabet import Alphabet
from search.denovo.hypotheses import Hypotheses, hypotheses_of, precursor_errors
from search.denovo.settings import MAX_CHARGE, MAX_MASS, MIN_MASS, SequencingSettings
from search.matching.matcher import Pairs

logger = logging.getLogger(__name__)

CHUNK = 128  # spectra
SHUFFLED = 64 * CHUNK  # a file is read, and shuffled, so many spectra at a time


@dataclass(frozen=True, eq=False)
class Examples:
    """Spectra, each with one stated charge and a peptide that the settings can give."""

    spectra: SpectrumBatch
    peptides: PeptideBatch
    charges: Array
    settings: SequencingSettings

    def __len__(self) -> int:
        return len(self.spectra)

    @property
    def pairs(self) -> Pairs:
        """As sequencing spells them, with L for I."""
        peptides = replace(self.peptides, letters=ISOBARIC_CODE[self.peptides.letters])
        return Pairs(peptides, np.arange(len(self)), self.charges)

    def take(self, rows: Array) -> "Examples":
        columns = self.spectra.take(rows), self.peptides.take(rows), self.charges[rows]
        return Examples(*columns, self.settings)

    def true_hypotheses(self) -> Hypotheses:
        isotopes, _ = precursor_errors(self.spectra, self.pairs, self.settings.precursors)
        every = hypotheses_of(self.spectra, self.settings)
        return every.take(every.isotopes == isotopes[every.rows])


class Source(NamedTuple):
    path: Path
    settings: SequencingSettings
    weight: float  # how often an epoch shows each of its spectra


class Chunk(NamedTuple):
    store: Path  # a temporary file that this run wrote
    place: int
    size: int
    file: int
    weight: float
    is_held_out: bool

    def load(self) -> Examples:
        with self.store.open("rb") as stream:
            stream.seek(self.place)
            examples: Examples = pickle.load(stream)
        return examples


def store_examples(sources: Sequence[Source], held_out_share: float, store: Path) -> list[Chunk]:
    """Writes the usable spectra to `store`, as a compressed MGF can only be read from its start."""
    chunks, rng = [], np.random.default_rng(0)
    with store.open("wb") as stream:
        for file, source in enumerate(sources):
            for examples in _read(source):
                sides = held_out(examples.peptides, held_out_share)
                for side in np.unique(sides).tolist():
                    rows = rng.permutation(np.flatnonzero(sides == side))
                    for part in np.array_split(rows, -(-len(rows) // CHUNK)):
                        place = stream.tell()
                        chunks.append(Chunk(store, place, len(part), file, source.weight, side))
                        pickle.dump(examples.take(part), stream)
    return chunks


def drawn(chunks: Sequence[Chunk], share: float, rng: np.random.Generator) -> list[Chunk]:
    """Shuffled, with each chunk `share` times its weight often on average. Never empty."""
    order = rng.permutation(len(chunks))
    ends = np.cumsum([share * chunks[at].weight for at in order])
    picks = order[np.searchsorted(ends, np.arange(rng.uniform(0, min(ends[-1], 1)), ends[-1]))]
    return [chunks[at] for at in rng.permutation(picks)]


def _read(source: Source) -> Iterator[Examples]:
    usable = total = 0
    for spectra, unread in read_spectra([source.path], SHUFFLED):
        labels = own_labels(spectra, source.path, source.settings.mod_rules)
        labels = labels.take((labels.charges >= 1) & (labels.charges <= MAX_CHARGE))
        labelled = replace(spectra.take(labels.rows), charges=1 << labels.charges)
        settings = _in_force(source.settings, labels.peptides)
        examples = Examples(labelled, labels.peptides, labels.charges, settings)
        examples = examples.take(_can_be_sequenced(examples))
        usable, total = usable + len(examples), total + len(spectra) + len(unread)
        yield examples
    fits = "have a label that fits their precursor, the modification settings and the limits"
    logger.info("%s: %d of %d spectra %s", source.path, usable, total, fits)


def _can_be_sequenced(examples: Examples) -> Array:
    settings, pairs = examples.settings, examples.pairs
    masses, mz = pairs.peptides.masses(), examples.spectra.precursor_mz
    usable: Array = settings.precursors.fit(masses, mz, pairs.charges)
    usable &= (masses > MIN_MASS + 10) & (masses < MAX_MASS - 10)  # copies move the precursor
    usable &= np.diff(examples.spectra.offsets) >= settings.min_peaks
    return usable & Alphabet.of(settings.mod_rules).allows(pairs.peptides)


def _in_force(settings: SequencingSettings, peptides: PeptideBatch) -> SequencingSettings:
    """A fixed modification holds for a file only if its labels show it somewhere."""
    numbers = np.unique(np.concatenate([peptides.mods, peptides.n_term, peptides.c_term]))
    shown, rules = {peptides.table[number] for number in numbers}, settings.mod_rules
    fixed = tuple(rule for rule in rules.fixed_mods if rule.modification in shown)
    return replace(settings, mod_rules=replace(rules, fixed_mods=fixed))
