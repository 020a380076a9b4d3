"""`scoring=peaks`: the four steps as the paper gives them, with nothing learned."""

from dataclasses import replace

import numpy as np

from dmss.arrays import Array, ranks_in_groups, row_numbers, row_sums, take_rows
from dmss.chem.masses import PROTON, WATER
from dmss.io.spectra import SpectrumBatch
from search.denovo.alphabet import Alphabet, variable_mods
from search.denovo.answers import Answers, best_answers, consensus, shares
from search.denovo.candidates import (
    POINTS,
    Costs,
    SequenceSearch,
    Sites,
    best_pairs,
    sort_sites,
    unexpected_ends,
    unexpected_tokens,
)
from search.denovo.hypotheses import Hypotheses, precursor_errors, refine_totals
from search.denovo.settings import SequencingSettings
from search.kernels import device as devices
from search.kernels.denovo import declarations as kernels
from search.kernels.matching.declarations import MATCH_FEATURES
from search.matching.matcher import Matcher, Pairs
from search.matching.peaks import Peaks, clean_peaks, deconvolve

# The paper gives the weight of b ions. The rest were chosen on training spectra.
B_SHARE = 0.5
IMMONIUM_SHARE = 0.5
INTERNAL_SHARE = 0.35
ABSENT = -2.0  # the reward of a y ion without a peak
STRICTER = 0.8  # the tolerance of step 3, against that of step 2
UNEXPECTED_END = 8.0
VARIABLE_MOD = 2.0
ISOTOPE_ERROR = 2.0
ION_ODDS = 4.0  # an ion of usual height makes a sequence e to this power times as likely
USUAL_IONS = 20  # the highest peaks, whose mean is that usual height


class FormulaPeaks:
    """Step 1, and the part of formula (1) that does not depend on the mass error."""

    def __init__(
        self,
        device: devices.Device,
        spectra: SpectrumBatch,
        charges: Array,
        settings: SequencingSettings,
    ) -> None:
        tolerance = settings.fragment_tolerance
        raw = Peaks(spectra.mz, spectra.intensity, spectra.offsets)
        cleaned = clean_peaks(raw, tolerance, settings.max_peaks)
        self.peaks = deconvolve(device, cleaned, charges, tolerance)
        self.matcher = Matcher(device, self.peaks, tolerance)
        (self.heights,) = kernels.FORMULA_HEIGHTS(device, **self.matcher.spectra)
        self.ranks = ranks_in_groups(row_numbers(self.peaks.offsets), self.peaks.intensity)


class FormulaSequencing:
    def __init__(self, device: devices.Device, settings: SequencingSettings) -> None:
        self._device, self._settings = device, settings
        alphabet = Alphabet.of(settings.mod_rules)
        token_costs = UNEXPECTED_END * unexpected_tokens(settings.enzyme, alphabet)
        absent = -ABSENT * (1 + B_SHARE)
        costs = Costs(token_costs + VARIABLE_MOD * alphabet.variable_mods, absent, absent, 0.0)
        bin_width = alphabet.bin_width(settings.fragment_tolerance)
        self.search = SequenceSearch(device, alphabet, bin_width, costs)

    def answers(self, spectra: SpectrumBatch, hypotheses: Hypotheses) -> Answers:
        settings, k = self._settings, self._settings.scoring.candidates
        charges = np.ones(len(spectra), np.int64)
        np.maximum.at(charges, hypotheses.rows, hypotheses.charges)
        peaks = FormulaPeaks(self._device, spectra, charges, settings)
        totals = refine_totals(peaks.matcher, hypotheses)
        found = self.search.best(hypotheses, self.sites(peaks, hypotheses.rows, totals), k)
        pairs = best_pairs(found, hypotheses, k)
        scores = self.refined_scores(peaks, pairs) - self._costs(spectra, pairs)
        confidences = shares(pairs.rows, self._sharpness(peaks)[pairs.rows] * scores)
        residues = consensus(pairs, confidences)
        return best_answers(pairs, scores, confidences, residues, settings.answers)

    def sites(self, peaks: FormulaPeaks, rows: Array, totals: devices.Array) -> Sites:
        """Each peak twice for each hypothesis: as a y ion (series 0) and as a b ion (series 1)."""
        device, xp = self._device, self._device.xp
        at, offsets = take_rows(peaks.peaks.offsets, rows)
        ranks = np.tile(peaks.ranks[at], 2).astype(np.uint64)
        claims = device.upload((ranks < kernels.CLAIMED_RANKS) << ranks % kernels.CLAIMED_RANKS)
        series = xp.repeat(xp.arange(2), len(at))
        at, owners = (xp.tile(device.upload(index), 2) for index in (at, row_numbers(offsets)))
        mz = peaks.matcher.spectra["mz"][at]
        masses = xp.where(series == 0, mz - (PROTON + WATER), totals[owners] - (mz - PROTON))
        order, offsets = sort_sites(device, owners, xp.maximum(masses, 0), len(rows))
        at, series = at[order], series[order]
        points = POINTS * xp.where(series == 0, 1.0, B_SHARE)
        return Sites(
            offsets=offsets,
            masses=xp.maximum(masses[order], 0),
            widths=self._settings.fragment_tolerance.width(mz[order]),
            bases=-ABSENT * points,
            heights=peaks.heights[at, series] * points,
            series=series,
            claims=claims[order],
            effects=xp.zeros((len(at), 2, kernels.LETTERS), np.int32),
        )

    def refined_scores(self, peaks: FormulaPeaks, pairs: Pairs) -> Array:
        """Step 3: recalibrated for each sequence, stricter, and with more kinds of ion."""
        device, stated = self._device, self._settings.fragment_tolerance
        drifts = peaks.matcher.summary(pairs)[:, MATCH_FEATURES.index("drift")]
        peptides = pairs.upload(device)
        del peptides["charges"]
        (scores,) = kernels.REFINED_SCORES(
            device,
            **peaks.peaks.upload(device, replace(stated, value=STRICTER * stated.value)),
            heights=peaks.heights,
            **peptides,
            drifts=device.upload(drifts),
            shares=device.upload([1, B_SHARE, IMMONIUM_SHARE, INTERNAL_SHARE], np.float32),
            absent=ABSENT,
        )
        return device.download(scores).astype(np.float64)

    def _costs(self, spectra: SpectrumBatch, pairs: Pairs) -> Array:
        settings, peptides = self._settings, pairs.peptides
        isotopes, _ = precursor_errors(spectra, pairs, settings.precursors)
        modified = row_sums(variable_mods(peptides, settings.mod_rules), peptides.offsets)
        unexpected = unexpected_ends(settings.enzyme, peptides)
        costs: Array = UNEXPECTED_END * unexpected + VARIABLE_MOD * modified
        return costs + ISOTOPE_ERROR * abs(isotopes)

    def _sharpness(self, peaks: FormulaPeaks) -> Array:
        """The paper's c, for each spectrum."""
        high = peaks.ranks < USUAL_IONS
        rows = row_numbers(peaks.peaks.offsets)[high]
        heights = self._device.download(peaks.heights)[high, 0]
        sharpness: Array = ION_ODDS * np.bincount(rows) / np.bincount(rows, heights)
        return sharpness
