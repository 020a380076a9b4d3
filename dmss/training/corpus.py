"""One pass over all files, which checks every row and keeps just enough to plan the epochs."""

import logging
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dmss.arrays import Array
from dmss.chem.fragments import NO_LOSSES
from dmss.errors import InputError
from dmss.model.description import Coverage, TrainingFile
from dmss.model.methods import METHOD_NAMES, Method, method_numbers
from dmss.progress import progress
from dmss.training.examples import Examples, Source
from dmss.training.roles import Role as Role
from dmss.training.split import held_out

logger = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Chunk:
    """Consecutive rows of a file, at two bytes a row."""

    source: Source
    role: Role
    start: int
    lengths: Array  # (n,) uint8; 0 for rows that are not selected
    charges: Array  # (n,) uint8

    @property
    def size(self) -> int:
        return int(np.count_nonzero(self.lengths))

    def where(self, selected: Array) -> "Chunk":
        return replace(self, lengths=self.lengths * selected)

    def read(self) -> Examples:
        examples = self.source.read(self.start, self.start + len(self.lengths))
        is_whole = self.size == len(examples)
        selected = examples if is_whole else examples.take(np.flatnonzero(self.lengths))
        return self.role.listing.applied(selected)


def with_charges(chunks: Sequence[Chunk], charges: Collection[int]) -> list[Chunk]:
    selected = (chunk.where(np.isin(chunk.charges, list(charges))) for chunk in chunks)
    return [chunk for chunk in selected if chunk.size]


def count_rows(chunks: Sequence[Chunk]) -> int:
    return sum(chunk.size for chunk in chunks)


@dataclass
class Corpus:
    """The usable rows, and a summary of those for training."""

    training: list[Chunk] = field(default_factory=list)
    validation: list[Chunk] = field(default_factory=list)
    coverage: Coverage = field(default_factory=Coverage)
    files: tuple[TrainingFile, ...] = ()
    validation_share: float = 0.0
    has_losses: bool = False  # whether any training row tells of neutral losses
    _energy_sums: Array = field(default_factory=lambda: np.zeros(3))
    _method_rows: Array = field(default_factory=lambda: np.zeros(len(METHOD_NAMES), np.int64))
    _time_sums: Array = field(default_factory=lambda: np.zeros(3))

    @classmethod
    def survey(
        cls,
        training: Sequence[tuple[Source, Role]],
        validation: Sequence[tuple[Source, Role]],
        validation_share: float,
        charges: Collection[int],
    ) -> "Corpus":
        """Without validation files, `validation_share` of the training peptides are held out."""
        corpus = cls(validation_share=0.0 if validation else validation_share)
        for source, role in training:
            rows = sum(corpus._add(*part) for part in _usable_chunks(source, role, charges))
            corpus.files += (TrainingFile(source.path.name, rows),)
        for source, role in validation:
            corpus.validation += [chunk for chunk, _ in _usable_chunks(source, role, charges)]
        corpus.training = with_charges(corpus.training, charges)
        corpus.validation = with_charges(corpus.validation, charges)
        return corpus

    @property
    def mean_energy(self) -> float:
        """NaN if no row states one."""
        count, total, _ = self._energy_sums
        return float(total / count) if count else np.nan

    @property
    def usual_method(self) -> Method:
        return METHOD_NAMES[int(self._method_rows.argmax())]

    @property
    def label_scale(self) -> tuple[float, float]:
        """The mean and the standard deviation of the retention times."""
        count, total, squares = self._time_sums
        if not count:
            return 0.0, 1.0
        variance = squares / count - (total / count) ** 2
        if variance <= 1e-12 * squares / count:
            raise InputError("all training peptides have the same retention time")
        return float(total / count), float(variance**0.5)

    def _add(self, chunk: Chunk, examples: Examples) -> int:
        is_held_out = held_out(examples.peptides, self.validation_share)
        self.validation.append(chunk.where(is_held_out))
        self.training.append(chunk.where(~is_held_out))
        rows = np.flatnonzero(self.training[-1].lengths)
        nce = examples.nce[rows]
        self.coverage |= Coverage.of(examples.peptides.take(rows), examples.charges[rows], nce)
        usual = METHOD_NAMES.index(chunk.role.method)
        methods = method_numbers(examples.fragmentation[rows], examples.analyser[rows], usual)
        self._method_rows += np.bincount(methods, minlength=len(METHOD_NAMES))
        self._energy_sums += _power_sums(nce[~np.isnan(nce)])
        if examples.are_spectra:
            self.coverage |= Coverage(methods=tuple(METHOD_NAMES[n] for n in np.unique(methods)))
            losses = examples.targets[:, len(NO_LOSSES) :]
            self.has_losses |= chunk.role.listing.losses and bool((losses > 0).any())
        else:
            self._time_sums += _power_sums(examples.targets[rows])
        return len(rows)


def _power_sums(values: Array) -> Array:
    """The count, the sum and the sum of squares."""
    return np.array([(values.astype(np.float64) ** power).sum() for power in range(3)])


def _usable_chunks(
    source: Source, role: Role, charges: Collection[int]
) -> Iterator[tuple[Chunk, Examples]]:
    if not len(source):
        raise InputError("holds no rows", source.path)
    left_out: Counter[str] = Counter()
    with progress(f"Checking {source.path.name}", "rows", len(source)) as bar:
        for start in range(0, len(source), source.chunk_rows):
            examples = source.read(start, start + source.chunk_rows)
            faults = examples.faults()
            unwanted = ~np.isin(examples.charges, list(charges)) & (faults == "")
            faults[unwanted] = "a charge that is not being trained"
            is_usable = faults == ""
            left_out.update(faults[~is_usable].tolist())
            lengths = (examples.peptides.lengths * is_usable).astype(np.uint8)
            yield Chunk(source, role, start, lengths, examples.charges.astype(np.uint8)), examples
            bar.update(len(examples))
    for fault, count in left_out.items():
        logger.warning("%s: left out %d of %d rows: %s", source.path, count, len(source), fault)
