"""What the search keeps of a batch of spectra: about two kilobytes for each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dmss.arrays import Array, offsets_from
from dmss.io.skipped import Skipped
from dmss.io.spectra import SpectrumBatch
from search.denovo.answers import Answers
from search.rescoring.candidates import Candidates


@dataclass(frozen=True, eq=False)
class Findings:
    spectra: SpectrumBatch  # without peaks
    skipped: list[Skipped]
    answers: Answers  # the best de novo answer of each spectrum that has one
    candidates: Candidates  # the next two have a value for each
    starts: Array  # of the window, in the protein text
    is_variant: Array
    left_out: int  # the database's peptides that have no mass

    @classmethod
    def concatenate(cls, parts: Sequence["Findings"]) -> "Findings":
        firsts = offsets_from([len(part.spectra) for part in parts])
        answers, candidates = [], []
        for part, first in zip(parts, firsts, strict=False):
            answers.append(replace(part.answers, rows=part.answers.rows + first))
            candidates.append(replace(part.candidates, rows=part.candidates.rows + first))
        return cls(
            SpectrumBatch.concatenate([part.spectra for part in parts]),
            [entry for part in parts for entry in part.skipped],
            Answers.concatenate(answers),
            Candidates.concatenate(candidates),
            np.concatenate([part.starts for part in parts]),
            np.concatenate([part.is_variant for part in parts]),
            parts[0].left_out,
        )
