"""denovo.tsv, denovo.mztab and tags.tsv, written shard by shard."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from dmss.arrays import Array
from dmss.chem.rules import ModRules
from dmss.io.psi.mztab import ENGINE_SCORE, MztabRows, MztabWriter
from dmss.io.skipped import Skipped
from dmss.io.spectra import SpectrumBatch
from dmss.io.spectrum_files import file_names
from dmss.io.tsv import TsvWriter
from search.denovo.gaps import with_gaps
from search.denovo.sequencer import Sequenced

ANSWERS, MZTAB, TAGS, SKIPPED = FILES = ("denovo.tsv", "denovo.mztab", "tags.tsv", "skipped.tsv")
COLUMNS = (
    "file", "index", "title", "rank", "peptide", "charge", "score", "confidence",
    "residue_confidence", "isoleucine_probability", "precursor_mz", "isotope_error",
    "precursor_error_ppm", "retention_time",
)  # fmt: skip
_FORMATS = {
    "score": ".2f",
    "confidence": ".4f",
    "precursor_error_ppm": ".2f",
    "retention_time": ".2f",
}
_RANK, _RESIDUES = "opt_global_rank", "opt_global_aa_scores"


@dataclass(frozen=True, eq=False)
class Shard:
    """The answers to some spectra, with what the tables say of each answer's spectrum."""

    sequenced: Sequenced
    file: Array
    index: Array
    titles: Array
    native_ids: Array
    precursor_mz: Array
    retention_time: Array
    unread: list[Skipped]

    @classmethod
    def of(cls, spectra: SpectrumBatch, sequenced: Sequenced, unread: list[Skipped]) -> "Shard":
        names = ("file", "index", "titles", "native_ids", "precursor_mz", "retention_time")
        columns = {name: getattr(spectra, name)[sequenced.answers.rows] for name in names}
        return cls(sequenced, **columns, unread=unread)


class AnswerWriter:
    """`stack` closes the files. With `gap_below`, the best answers are also written as tags."""

    def __init__(
        self,
        stack: ExitStack,
        folder: Path,
        files: Sequence[Path],
        rules: ModRules,
        gap_below: float,
    ) -> None:
        self._names, self._gap_below = np.array(file_names(files), object), gap_below
        self._table = stack.enter_context(TsvWriter(folder / ANSWERS, COLUMNS, _FORMATS))
        stream = stack.enter_context(
            (folder / MZTAB).open("w", encoding="utf-8", errors="backslashreplace")
        )
        scores = (ENGINE_SCORE, ENGINE_SCORE)
        description = "De novo sequences; the scores are the confidence and the score"
        self._mztab = MztabWriter(stream, description, files, rules, scores, (_RANK, _RESIDUES))
        if gap_below:
            self._tags = stack.enter_context(TsvWriter(folder / TAGS, (*COLUMNS[:3], "tag")))

    def write(self, shard: Shard) -> None:
        sequenced, answers = shard.sequenced, shard.sequenced.answers
        peptides = answers.peptides
        residues = _joined(answers.residue_confidences, peptides.offsets)
        columns = (
            *(self._names[shard.file], shard.index, shard.titles, answers.ranks),
            *(peptides.proforma(), answers.charges, answers.scores, answers.confidences),
            *(residues, _joined(answers.isoleucine, peptides.offsets), shard.precursor_mz),
            *(sequenced.isotope_errors, sequenced.precursor_errors, shard.retention_time),
        )
        self._table.write_columns(dict(zip(COLUMNS, columns, strict=True)))
        self._mztab.write(
            MztabRows(
                *(shard.file, shard.index, shard.native_ids, shard.precursor_mz),
                *(shard.retention_time, peptides, answers.charges),
                scores=(answers.confidences, answers.scores),
                optional={_RANK: list(map(str, answers.ranks)), _RESIDUES: residues},
            )
        )
        if self._gap_below:
            self._write_tags(shard)

    def _write_tags(self, shard: Shard) -> None:
        answers = shard.sequenced.answers
        offsets = answers.peptides.offsets
        for row in np.flatnonzero(answers.ranks == 1).tolist():
            confidences = answers.residue_confidences[offsets[row] : offsets[row + 1]]
            tag = with_gaps(answers.peptides[row], confidences, self._gap_below)
            self._tags.write_row(
                self._names[shard.file[row]], shard.index[row], shard.titles[row], str(tag)
            )


def _joined(values: Array, offsets: Array) -> list[str]:
    """Each peptide's values with commas between them, leaving NaN out."""
    numbers, bounds = values.tolist(), offsets.tolist()
    return [
        ",".join([f"{value:.3f}" for value in numbers[start:end] if value == value])
        for start, end in pairwise(bounds)
    ]
