"""What the search keeps of a batch of spectra: about two kilobytes for each."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from dmss.arrays import Array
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
        sizes = [len(part.spectra) for part in parts]
        firsts = np.cumsum([0, *sizes[:-1]])
        answers = [
            replace(p.answers, rows=p.answers.rows + n) for p, n in zip(parts, firsts, strict=True)
        ]
        return cls(
            SpectrumBatch.concatenate([part.spectra for part in parts]),
            [entry for part in parts for entry in part.skipped],
            Answers.concatenate(answers),
            Candidates.concatenate([part.candidates for part in parts], sizes),
            np.concatenate([part.starts for part in parts]),
            np.concatenate([part.is_variant for part in parts]),
            parts[0].left_out,
        )
