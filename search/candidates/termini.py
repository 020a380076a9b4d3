"""Peptides found by one enzymatic terminus, whatever their mass. termini.cu explains how."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from dmss.arrays import Array
from dmss.chem.masses import AMINO_ACIDS, ISOBARIC_CODE, PROTON
from dmss.chem.tolerance import Tolerance
from search.candidates.candidates import Candidates, spectrum_span, table_size
from search.candidates.mod_tables import NANO
from search.candidates.text import ProteinText
from search.kernels.batching import count_first, in_batches
from search.kernels.candidates import declarations as kernels
from search.matching.preprocessed import PreprocessedSpectra

# Termini on each side that are scored on seven residues: 2% of a mammal's with their decoys.
BUDGET = 50_000
MOST_TERMINI = 16_000_000  # on each side, at 8 bytes each
_LETTERS = np.frombuffer(AMINO_ACIDS.replace("I", "").encode(), np.uint8)


class TerminusIndex:
    def __init__(self, text: ProteinText) -> None:
        self._text, device = text, text.device
        anywhere = not text.digestion.enzyme.specific
        keys, starts = _sorted_keys(text, anywhere)
        masses = {name: table / NANO for name, table in text.host_masses.items()}
        self.is_empty = not starts
        self._arguments = {
            "keys": device.keep(keys),
            "bounds": device.keep(kernels.BOUND_TERMINI(device, keys=keys, starts=starts).bounds),
            "code_mass": device.keep(np.append(masses["letter_mass"][_LETTERS], 1e5), np.float32),
            "usual_end_mass": device.keep(masses["end_mass"][:, 0, ord("A")], np.float32),
            "text": text.letters,
            "anywhere": anywhere,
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
            (top,) = kernels.SCORE_TERMINI(device, **spectrum_span(arguments, span))
            return device.download(top)

        parts = in_batches(device, np.full(len(spectra), 8 * keep), score)
        found = Candidates.from_keys(np.concatenate([np.empty((0, keep), np.int64), *parts]))
        # A peptide is found from both of its ends, and in every protein that has it.
        peptides = self._text.fixed_peptides(found.start, found.length)
        keys = (found.spectrum * 8 + found.charge) * len(found)
        _, first = np.unique(keys + peptides.identities(merge_isobaric=True), return_index=True)
        observed = (spectra.headers.precursor_mz[found.spectrum] - PROTON) * found.charge
        return replace(found, mass_shift=observed - peptides.masses()).take(np.sort(first))


def _sorted_keys(text: ProteinText, anywhere: bool) -> tuple[Any, int]:
    """The keys of the peptides' starts and then of their ends, and how many are starts.

    None are listed if there are too many, as without an enzyme on a whole proteome.
    """
    device, strips = text.device, len(text.letters) // kernels.TERMINI_STRIP + 1
    codes = np.full(256, kernels.CODES - 1, np.uint8)
    codes[_LETTERS] = np.arange(len(_LETTERS))
    launch = partial(
        kernels.LIST_TERMINI,
        device,
        text=text.letters,
        cuts=text.rules["cuts"],
        anywhere=anywhere,
        codes=device.keep(codes[ISOBARIC_CODE[:128]]),
    )
    room = count_first(device, launch, 2 * strips)
    if room["room"] > 2 * MOST_TERMINI:
        return device.full((0,), 0, np.uint64), 0
    keys, starts = launch(**room).keys, int(device.download(room["slots"])[strips])
    keys[:starts].sort()
    keys[starts:].sort()
    return keys, starts
