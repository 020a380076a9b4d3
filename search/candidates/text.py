"""The proteins of a search on its device, with the rules that every index of them shares."""

from dataclasses import replace
from functools import partial

import numpy as np

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.chem.digestion import Digestion, protein_ends
from dmss.chem.masses import MASS_BY_CODE
from dmss.chem.rules import ModRules
from dmss.errors import InputError
from dmss.io.proteins import Proteins
from search.candidates.candidates import Candidates
from search.candidates.mod_tables import ModTables, fixed_masses
from search.candidates.sites import SiteMod, Sites, variable_sites
from search.kernels.batching import in_batches
from search.kernels.candidates.declarations import (
    FORMS,
    MAX_LETTERS,
    MAX_MODS,
    NO_CANDIDATE,
    PLACE_MODS,
)
from search.kernels.device import Device
from search.matching.preprocessed import PreprocessedSpectra
from search.psms import Psms

_POINTS_PER_NAT = 64  # in the key of a form


class ProteinText:
    """`proteins` are the targets and then the decoys. No kernel can tell the two apart."""

    def __init__(
        self, proteins: Proteins, digestion: Digestion, rules: ModRules, device: Device
    ) -> None:
        if len(proteins.text) > MAX_LETTERS:
            raise InputError(f"a search takes at most {MAX_LETTERS // 2:,} residues")
        self.proteins, self.digestion, self.device = proteins, digestion, device
        self.mods = ModTables(rules, device)
        self.host_masses = fixed_masses(rules)
        self.masses = {name: device.keep(table) for name, table in self.host_masses.items()}
        self.letters = device.keep(proteins.text)
        self.rules = {
            "cuts": device.keep(digestion.enzyme.cuts(*np.ogrid[:128, :128])),
            "has_mass": device.keep(MASS_BY_CODE[:128] > 0),
            "missed_cleavages": min(digestion.missed_cleavages, digestion.max_length),
            "min_length": digestion.min_length,
            "max_length": digestion.max_length,
        }

    def forms(
        self, candidates: Candidates, spectra: PreprocessedSpectra, mods: ModTables
    ) -> Candidates:
        """The best few placements of each candidate's modifications and mass shift, scored anew."""
        place = partial(self._place, candidates, spectra, mods)
        parts = in_batches(self.device, np.full(len(candidates), 16 * FORMS), place)
        keys = np.concatenate([np.empty((0, FORMS), np.int64), *parts])
        rows, _ = used = np.nonzero(keys != NO_CANDIDATE)
        forms, keys = candidates.take(rows), keys[used]
        positions = (keys[:, None] >> 8 * np.arange(MAX_MODS)).astype(np.uint8)
        last = mods.counts[forms.combination].clip(max=MAX_MODS - 1)
        sites = np.where(
            forms.mass_shift == 0, -1, positions[np.arange(len(rows)), last].astype(int)
        )
        scores = -(keys >> 8 * MAX_MODS) / _POINTS_PER_NAT
        return replace(forms, positions=positions, shift_site=sites, score=scores)

    def psms(self, forms: Candidates, mods: ModTables, **columns: object) -> Psms:
        """Spell out placed candidates. `columns` are those of `Psms.of`."""
        rows, slots = np.nonzero(np.arange(MAX_MODS) < mods.counts[forms.combination, None])
        numbers = mods.rule_numbers[forms.combination[rows], slots]
        fixed = self.fixed_peptides(forms.start, forms.length)
        peptides = mods.rules.place(fixed, rows, numbers, forms.positions[rows, slots].astype(int))
        shifts = {"mass_shift": forms.mass_shift, "shift_site": forms.shift_site}
        return Psms.of(
            forms.spectrum, peptides, forms.charge, start=forms.start, **shifts, **columns
        )

    def sites(self, psms: Psms) -> tuple[Sites, list[SiteMod]]:
        """Where the PSMs carry modifications other than the fixed ones."""
        ends = protein_ends(self.proteins.text, psms.start, psms.peptides.lengths)
        return variable_sites(psms.peptides, ends, self.mods.rules)

    def fixed_peptides(self, starts: Array, lengths: Array) -> PeptideBatch:
        """Stretches of the text with their fixed modifications."""
        stretches = self.proteins.text, starts, lengths
        return self.mods.rules.fix(PeptideBatch.from_text(*stretches), protein_ends(*stretches))

    def _place(
        self, candidates: Candidates, spectra: PreprocessedSpectra, mods: ModTables, span: slice
    ) -> Array:
        upload = self.device.upload
        (keys,) = PLACE_MODS(
            self.device,
            text=self.letters,
            **self.masses,
            **mods.arguments,
            **spectra.arguments,
            rows=upload(candidates.spectrum[span]),
            starts=upload(candidates.start[span]),
            lengths=upload(candidates.length[span], np.int32),
            charges=upload(candidates.charge[span], np.int32),
            combination=upload(candidates.combination[span], np.int32),
            shift=upload(candidates.mass_shift[span], np.float32),
        )
        return self.device.download(keys)
