"""The tag search from end to end: seeds, greedy filter, alignment, reconstruction."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dmss.arrays import Array, take_rows
from dmss.chem.batch import PeptideBatch
from dmss.io.proteins import Proteins
from search.kernels.batching import in_batches
from search.kernels.device import Device
from search.kernels.tags.declarations import MARGIN
from search.tags.aligner import Aligner, AlignmentTables
from search.tags.costs import BIT, CostModel
from search.tags.index import SeedIndex
from search.tags.matches import Matches
from search.tags.reconstruct import reconstruct, spell_good_blocks, unwind
from search.tags.rows import tag_rows, unsearchable
from search.tags.seeds import shortlist
from search.tags.settings import Mode, TagSettings

# In theory, each place where a match may start reaches a score s by chance with a probability of at
# most 2^-s. Real de novo answers do so this much less often in reversed proteins.
CHANCE_SCALE = 1 / 32
BYTES_PER_RESIDUE = 4_000  # of a tag: its costs and its usual share of S4
BYTES_PER_PLACE = 8  # for each residue and each place on the shortlist: hits of seeds, paths


class TagSearcher:
    """Indexes the proteins once, and then searches any number of tags."""

    def __init__(
        self, proteins: Proteins, settings: TagSettings, device: Device, mode: Mode = "homology"
    ) -> None:
        self.proteins = proteins
        self.device = device
        self.model = model = CostModel(settings, mode)
        self.index = SeedIndex(proteins, settings.enzyme, model, device)
        self._mods = settings.mods
        elsewhere = max(self.index.residues - self.index.sites, 0) * 2 ** (-model.off_site / BIT)
        self._chances = CHANCE_SCALE * (self.index.sites + elsewhere)
        self.tables = AlignmentTables(self.index, model, device)

    def search(
        self,
        tags: PeptideBatch,
        confidences: Array | None = None,
        *,
        hits: int = 10,
        distinct: bool = False,
        on_progress: Callable[[int], object] = lambda _: None,
    ) -> Matches:
        """The best `hits` matches of each tag, if they are more likely than chance.

        `confidences` has a probability for each residue, or NaN. With `distinct`, one place stands
        for all that have the same letters. Tags that `unsearchable` names have no match.
        """
        tags = self._mods.fix(tags)
        if confidences is None:
            confidences = np.full(len(tags.letters), np.nan)
        queries = np.delete(np.arange(len(tags)), list(unsearchable(tags)))

        def work(batch: slice) -> Matches:
            chosen = queries[batch]
            residues, _ = take_rows(tags.offsets, chosen)
            found = self._search_batch(tags.take(chosen), confidences[residues], hits, distinct)
            on_progress(len(chosen))
            return replace(found, query=chosen[found.query])

        places = self.model.spider.shortlist
        sizes = tags.lengths[queries] * (BYTES_PER_RESIDUE + places * BYTES_PER_PLACE)
        return Matches.concatenate([Matches.empty(), *in_batches(self.device, sizes, work)])

    def _search_batch(
        self, tags: PeptideBatch, confidences: Array, hits: int, distinct: bool
    ) -> Matches:
        rows = tag_rows(tags, confidences, self.model)
        aligner = Aligner(rows, self.tables)
        origins = shortlist(rows, self.index, self.model, self.device)
        traces = aligner.best(origins, hits, distinct)

        text = self.proteins.text
        steps = unwind(traces, rows)
        rewritten = spell_good_blocks(steps, rows, text, self.tables.s4)
        peptides, blocks = reconstruct(steps, rewritten, tags, rows, text, self.model)
        start, end = (at.astype(np.int64) - MARGIN for at in (traces.starts, traces.ends))
        score = (rows.background[traces.tags] - traces.costs) / BIT
        return Matches(
            query=traces.tags,
            rank=traces.ranks + 1,
            start=start,
            end=end,
            score=score,
            e_value=self._chances * np.exp2(-score),
            tags=tags.take(traces.tags),
            peptides=peptides,
            windows=PeptideBatch.from_text(text, start, end - start),
            blocks=blocks,
        )
