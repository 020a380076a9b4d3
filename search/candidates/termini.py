"""Peptides found by one enzymatic terminus, whatever their mass. termini.cu explains how."""

from dataclasses import replace
from typing import Any

import numpy as np

from dmss.arrays import Array
from dmss.chem.masses import AMINO_ACIDS, ISOBARIC_CODE, PROTON
from dmss.chem.tolerance import Tolerance
from search.candidates.candidates import Candidates, spectrum_span, table_size
from search.candidates.mod_tables import NANO
from search.candidates.text import ProteinText
from search.kernels.batching import in_batches
from search.kernels.candidates import declarations as kernels
from search.matching.preprocessed import PreprocessedSpectra

# Termini on each side that are scored on seven residues: 2% of a mammal's with their decoys.
BUDGET = 50_000
MOST_TERMINI = 16_000_000  # on each side, at 8 bytes each
_LETTERS = np.frombuffer(AMINO_ACIDS.replace("I", "").encode(), np.uint8)


class TerminusIndex:
    def __init__(self, text: ProteinText) -> None:
        self._text, device, xp = text, text.device, text.device.xp
        codes = np.full(256, kernels.CODES - 1, np.uint8)
        codes[_LETTERS] = np.arange(len(_LETTERS))
        self._listing = {
            "text": text.letters,
            "cuts": text.rules["cuts"],
            "anywhere": not text.digestion.enzyme.specific,
            "codes": device.keep(codes[ISOBARIC_CODE[:128]]),
        }
        sides = [self._sorted_keys(side) for side in (0, 1)]
        quads = xp.arange(kernels.QUADS + 1, dtype=np.int64) << kernels.QUAD_SHIFT
        bounds = [
            xp.searchsorted(sides[0], quads),
            xp.searchsorted(sides[1], quads) + len(sides[0]),
        ]
        masses = {name: table / NANO for name, table in text.host_masses.items()}
        self.is_empty = not len(sides[0])
        self._arguments = {
            "keys": device.keep(xp.concatenate(sides)),
            "bounds": device.keep(xp.stack(bounds), np.int32),
            "code_mass": device.keep(np.append(masses["letter_mass"][_LETTERS], 1e5), np.float32),
            "usual_end_mass": device.keep(masses["end_mass"][:, 0, ord("A")], np.float32),
            "text": text.letters,
            "anywhere": self._listing["anywhere"],
            **text.rules,
            **text.masses,
        }

    def search(
        self,
        spectra: PreprocessedSpectra,
        states: tuple[Array, Array],
        shifts: tuple[Array, Array],
        tolerance: Tolerance,
        *,
        half_enzymatic: bool,
        keep: int,
    ) -> Candidates:
        """Each spectrum's best stretches, with `mass_shift` what its precursor has beyond them.

        `states` are the (rows, charges) to try. That shift must lie in one of the ranges whose
        (lows, highs) are `shifts`, to within the `tolerance` of the precursor.
        """
        device, (rows, charges) = self._text.device, states
        masses = (spectra.headers.precursor_mz[rows] - PROTON) * charges
        arguments = {
            **self._arguments,
            **spectra.arguments,
            **table_size(spectra, masses.max(initial=0)),
            "query_mass": device.keep(masses, np.float32),
            "query_slack": device.keep(tolerance.width(masses), np.float32),
            "query_charge": device.keep(charges, np.int32),
            "query_offsets": device.keep(rows.searchsorted(range(len(spectra) + 1))),
            "shift_low": device.keep(shifts[0], np.float32),
            "shift_high": device.keep(shifts[1], np.float32),
            "half_enzymatic": half_enzymatic,
            "budget": BUDGET,
            "keep": keep,
        }

        def score(span: slice) -> Array:
            top = device.xp.full((span.stop - span.start, keep), kernels.NO_CANDIDATE, np.int64)
            kernels.SCORE_TERMINI(device, **spectrum_span(arguments, span), top=top)
            return device.download(top)

        parts = in_batches(device, np.full(len(spectra), 8 * keep), score)
        found = Candidates.from_keys(np.concatenate([np.empty((0, keep), np.int64), *parts]))
        # A peptide is found from both of its ends, and in every protein that has it.
        peptides = self._text.fixed_peptides(found.start, found.length)
        keys = (found.spectrum * 8 + found.charge) * len(found)
        _, first = np.unique(keys + peptides.identities(merge_isobaric=True), return_index=True)
        observed = (spectra.headers.precursor_mz[found.spectrum] - PROTON) * found.charge
        return replace(found, mass_shift=observed - peptides.masses()).take(np.sort(first))

    def _sorted_keys(self, side: int) -> Any:
        """None are listed if there are too many, as without an enzyme on a whole proteome."""
        device, xp = self._text.device, self._text.device.xp
        offsets = xp.zeros(len(self._text.proteins.text) // kernels.TERMINI_STRIP + 2, np.int64)
        _, counts = kernels.LIST_TERMINI(
            device, **self._listing, side=side, offsets=offsets, room=0
        )
        offsets[1:] = xp.cumsum(counts)
        if (room := int(offsets[-1])) > MOST_TERMINI:
            return xp.empty(0, np.int64)
        keys, _ = kernels.LIST_TERMINI(
            device, **self._listing, side=side, offsets=offsets, room=room
        )
        keys.sort()
        return keys
