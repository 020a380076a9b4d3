"""The distinct peptides of a protein text, sorted by mass, and the best of them for a spectrum."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from threading import Lock
from typing import Any

import numpy as np

from dmss.arrays import Array, offsets_from
from dmss.chem.digestion import Digestion
from dmss.chem.precursors import PrecursorRules
from dmss.columns import Columns
from dmss.io.spectra import SpectrumBatch
from search.candidates.candidates import Candidates, charge_states, spectrum_span, table_size
from search.candidates.decoys import whole_protein_spans
from search.candidates.mod_tables import NANO, ModTables
from search.candidates.text import ProteinText
from search.kernels.batching import count_first, in_batches, with_all_memory
from search.kernels.candidates import declarations as kernels
from search.matching.preprocessed import PreprocessedSpectra

# Repeats are removed within a part, so its size affects results and must not follow free memory.
# This many hold a mammal's tryptic peptides with their decoys.
PART_PEPTIDES = 7_500_000
BYTES_PER_PEPTIDE = 33  # and about 70 while its part is built
KEPT_PARTS = 4


@dataclass(frozen=True, eq=False)
class MassRanges(Columns):
    """What to look up, by spectrum: neutral masses from `low` to `high` Da, at a charge."""

    spectrum: Array
    charge: Array
    low: Array
    high: Array

    @classmethod
    def of_precursors(
        cls, headers: SpectrumBatch, default_charges: tuple[int, ...], rules: PrecursorRules
    ) -> "MassRanges":
        """One range for each charge and isotope error. Ranges that would overlap do not."""
        rows, charges = charge_states(headers, default_charges)
        masses = rules.monoisotopic(headers.precursor_mz[rows], charges)  # falling along a row
        widths = rules.precursor_tolerance.width(masses)
        low, high = masses - widths, masses + widths
        high[:, 1:] = np.minimum(high[:, 1:], low[:, :-1])
        each = masses.shape[1]
        return cls(rows.repeat(each), charges.repeat(each), low.ravel(), high.ravel())


class PeptideIndex:
    """Comes in parts of bounded size. The first few are kept, as memory allows, and the rest are
    made again for each batch of spectra: slower, but any database and any enzyme fit."""

    def __init__(self, text: ProteinText) -> None:
        self._text, self._device = text, text.device
        self._spans = whole_protein_spans(text.proteins, _residues_per_part(text.digestion))
        self._kept: dict[int, dict[str, Any]] = {}  # by the start of its span, like the next
        self._left_out: dict[int, int] = {}
        self._lock = Lock()  # shards run side by side

    @property
    def left_out(self) -> int:
        """How many peptides have a B, Z or X. Known once the parts have been gone through."""
        return sum(self._left_out.values())

    def search(
        self,
        spectra: PreprocessedSpectra,
        ranges: MassRanges,
        mods: ModTables,
        keep: int,
        selectivity: float | None = None,
    ) -> tuple[Candidates, Array]:
        """The `keep` best candidates of each spectrum, and how many it had.

        With a `selectivity`, only peptides whose first ions score so many standard deviations
        above their neighbours' are scored in full.
        """
        device, queries = self._device, ranges.spectrum.searchsorted(range(len(spectra) + 1))
        arguments = {
            **self._text.masses,
            **mods.arguments,
            **spectra.arguments,
            **table_size(spectra, spectra.peaks.mz.max(initial=0)),
            "query_low": device.keep(ranges.low * NANO, np.int64),
            "query_high": device.keep(ranges.high * NANO, np.int64),
            "query_charge": device.keep(ranges.charge, np.int32),
            "query_offsets": device.keep(queries),
            "selectivity": selectivity or 0.0,
            "keep": keep,
        }
        top = np.full((len(spectra), keep), kernels.NO_CANDIDATE)
        counts = np.zeros(len(spectra), np.int32)
        lightest = np.append(ranges.low, 0)[queries[:-1]]
        no_ions = device.full((0, kernels.FIRST_IONS), 0, np.uint16)

        def score(part: dict[str, Any], span: slice) -> None:
            found = {"top": top[span].copy(), "counts": counts[span].copy()}
            found = {name: device.upload(so_far) for name, so_far in found.items()}
            order = device.upload(np.argsort(lightest[span], kind="stable"))
            first_ions = no_ions if selectivity is None else self._first_ions(part)
            own = part | spectrum_span(arguments, span) | {"first_ions": first_ions}
            kernels.SCORE_WINDOWS(device, **own, order=order, **found)
            top[span], counts[span] = device.download_all(*found.values())

        for part in self.parts():
            list(in_batches(device, np.full(len(spectra), 8 * keep), partial(score, part)))
        return Candidates.from_keys(top), counts

    def parts(self) -> Iterator[dict[str, Any]]:
        """Each part's columns, as the kernels take them."""
        device = self._device
        for first, end in self._spans:
            with self._lock:
                build = partial(self._build, first, end)
                part = self._kept.get(first) or with_all_memory(device, build)
                # On a GPU this leaves the room that it takes to build one more.
                size = len(part["starts"]) * BYTES_PER_PEPTIDE
                if size <= device.batch_bytes() and len(self._kept) < KEPT_PARTS:
                    self._kept[first] = part
            yield part

    def _first_ions(self, part: dict[str, Any]) -> Any:
        with self._lock:
            if "first_ions" not in part:
                columns = {name: part[name] for name in ("text", "starts", "lengths", "contents")}
                listed = kernels.LIST_FIRST_IONS(self._device, **columns, **self._text.masses)
                part["first_ions"] = listed.first_ions
        return part["first_ions"]

    def _build(self, first: int, end: int) -> dict[str, Any]:
        device, text = self._device, self._text
        enzyme, strips = text.digestion.enzyme, -(-(end - first) // kernels.STRIP)
        stretch = text.rules | {"text": text.letters, "first": first, "end": end, "strips": strips}
        stretch |= {
            "ends_on_site": 2 * enzyme.specific - enzyme.semi,
            "keeps_whole": enzyme.keeps_whole,
        }
        counts, left_out = device.download_all(*kernels.COUNT_PEPTIDES(device, **stretch))
        self._left_out[first], count = int(left_out.sum()), int(counts.sum())
        offsets, row_bits = device.upload(offsets_from(counts)), count.bit_length()
        listed = kernels.LIST_PEPTIDES(
            device, **stretch, **text.masses, peptides=count, offsets=offsets, row_bits=row_bits
        )
        listed.keys.sort()  # several times as fast as a stable argsort
        launch = partial(kernels.LIST_DISTINCT, device, **vars(listed), row_bits=row_bits)
        _, *kept = launch(**count_first(device, launch, count // kernels.DISTINCT_TILE + 1))
        names = "starts", "lengths", "contents", "masses"
        return {"text": text.letters} | dict(zip(names, map(device.keep, kept), strict=True))


def _residues_per_part(digestion: Digestion) -> int:
    """For about PART_PEPTIDES, were the twenty residues equally common."""
    enzyme, lengths = digestion.enzyme, digestion.max_length
    sites = len(enzyme.after + enzyme.before) * (digestion.missed_cleavages + 1) / 20
    per_residue = (lengths * sites if enzyme.semi else sites) or (1 if enzyme.specific else lengths)
    return int(PART_PEPTIDES / min(per_residue, lengths))
