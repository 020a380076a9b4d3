"""The one signature of a stage."""

from collections.abc import Callable
from dataclasses import dataclass

from dmss.arrays import Array
from search.matching.preprocessed import PreprocessedSpectra
from search.psms import Psms
from search.run_state import Run


@dataclass(frozen=True)
class Stage:
    """`search` returns candidates from `Run.scored`, for the spectra of the ascending rows that it
    `wanted`. A row with a `start` of -1 is no candidate, but its spectrum's de novo sequence."""

    name: str
    setting: str | None  # that turns it off
    search: Callable[[PreprocessedSpectra, Run], Psms]
    wanted: Callable[[Run], Array] = lambda run: run.leftovers

    def candidates(self, run: Run) -> Psms:
        """For the whole run. Each rank searches its own shards, and all get the result."""
        store = run.rescorer.store
        found = store.map(self.name, self.wanted(run), lambda spectra: self.search(spectra, run))
        run.indexes.end_stage()
        return found
