"""`scoring=peaks`: the four steps as the paper gives them, with nothing learned."""

import numpy as np

from dmss.arrays import Array, offsets_from, ranks_in_groups, row_numbers, take_rows
from dmss.chem.masses import PROTON, WATER
from dmss.io.spectra import SpectrumBatch
from search.denovo.alphabet import Alphabet
from search.denovo.answers import Answers, best_answers, consensus
from search.denovo.candidates import SequenceSearch, Sites, sort_sites
from search.denovo.hypotheses import Hypotheses, Precursors, refine_totals
from search.denovo.reductions import standings, sum_rows
from search.denovo.sequences import Sequences, Tokenizer
from search.denovo.settings import SequencingSettings
from search.kernels import device as devices
from search.kernels.denovo import declarations as kernels
from search.kernels.matching.declarations import MATCH_FEATURES, SUMMARISE_MATCHES
from search.matching.matcher import Matcher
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
NEGLIGIBLE = 1e-5  # a sequence with a smaller share has no vote on the confidence of residues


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

    def sharpness(self) -> devices.Array:
        """The paper's c, for each spectrum."""
        device, counts = self.matcher.device, np.minimum(np.diff(self.peaks.offsets), USUAL_IONS)
        heights = self.heights[device.upload(np.flatnonzero(self.ranks < USUAL_IONS)), 0]
        sums = sum_rows(device, heights, device.upload(offsets_from(counts)))
        return ION_ODDS * device.upload(counts) / device.xp.maximum(sums, 1e-9)


class FormulaSequencing:
    def __init__(self, device: devices.Device, settings: SequencingSettings) -> None:
        self._device, self._settings = device, settings
        alphabet = Alphabet.of(settings.mod_rules)
        ends = UNEXPECTED_END * alphabet.unexpected_ends(settings.enzyme)
        token_costs, absent = ends + VARIABLE_MOD * alphabet.variable_mods, -ABSENT * (1 + B_SHARE)
        self._tokenizer, self._token_costs = Tokenizer(device, alphabet), device.keep(token_costs)
        bin_width = alphabet.bin_width(settings.fragment_tolerance)
        self._search = SequenceSearch(self._tokenizer, bin_width, token_costs, absent)

    def answers(self, spectra: SpectrumBatch, hypotheses: Hypotheses) -> Answers:
        device, xp, settings = self._device, self._device.xp, self._settings
        charges = np.ones(len(spectra), np.int64)
        np.maximum.at(charges, hypotheses.rows, hypotheses.charges)
        peaks = FormulaPeaks(device, spectra, charges, settings)
        sites = self.sites(peaks, hypotheses.rows, refine_totals(peaks.matcher, hypotheses))
        found, _ = self._search.best(hypotheses, sites, settings.scoring.candidates)
        scores = self.refined_scores(peaks, self._tokenizer.ladders(found))
        scores -= self._costs(spectra, found)
        ranks, behind = standings(device, found.rows, scores)
        odds = xp.exp(-peaks.sharpness()[found.rows] * behind)
        offsets = xp.searchsorted(found.rows, xp.arange(len(spectra) + 1))
        shares = odds / sum_rows(device, odds, offsets)[found.rows]
        kept = (shares > NEGLIGIBLE) | (ranks < settings.answers)
        pairs = self._tokenizer.download(found.take(kept))
        scores, shares = device.download(scores[kept]), device.download(shares[kept])
        return best_answers(pairs, scores, shares, consensus(pairs, shares), settings.answers)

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
        points = kernels.POINTS * xp.where(series == 0, 1.0, B_SHARE)
        return Sites(
            offsets=offsets,
            masses=xp.maximum(masses[order], 0),
            widths=self._settings.fragment_tolerance.width(mz[order]),
            bases=-ABSENT * points,
            heights=peaks.heights[at, series] * points,
            series=series,
            claims=claims[order],
        )

    def refined_scores(
        self, peaks: FormulaPeaks, ladders: dict[str, devices.Array]
    ) -> devices.Array:
        """Step 3: recalibrated for each sequence, stricter, and with more kinds of ion."""
        device, spectra = self._device, peaks.matcher.spectra
        (summary,) = SUMMARISE_MATCHES(device, **spectra, **ladders)
        (scores,) = kernels.REFINED_SCORES(
            device,
            **spectra | {name: STRICTER * spectra[name] for name in ("absolute", "relative")},
            heights=peaks.heights,
            **{name: ladders[name] for name in ("masses", "offsets", "rows")},
            drifts=device.upload(summary[:, MATCH_FEATURES.index("drift")]),
            shares=device.upload([1, B_SHARE, IMMONIUM_SHARE, INTERNAL_SHARE], np.float32),
            absent=ABSENT,
        )
        return scores.astype(np.float64)

    def _costs(self, spectra: SpectrumBatch, found: Sequences) -> devices.Array:
        tokenizer, precursors = self._tokenizer, self._settings.precursors
        isotopes, _ = Precursors(self._device, spectra, precursors).errors(
            tokenizer.sums(found, tokenizer.token_masses), found.rows, found.charges
        )
        return tokenizer.sums(found, self._token_costs) + ISOTOPE_ERROR * abs(isotopes)
