"""Spectra in, ranked sequences out: the one entry to de novo sequencing."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from dmss.arrays import Array, row_sums
from dmss.io.skipped import Skipped
from dmss.io.spectra import SpectrumBatch
from search.denovo.answers import Answers
from search.denovo.formula import FormulaSequencing
from search.denovo.hypotheses import hypotheses_of, precursor_errors, stated_masses
from search.denovo.settings import MAX_CHARGE, MAX_MASS, MIN_MASS, SequencingSettings
from search.kernels.batching import in_batches
from search.kernels.device import Device

if TYPE_CHECKING:
    from dmss.prediction.predictor import Predictor
    from search.denovo.learned import LearnedSequencing
    from search.denovo.weights import Weights

Progress = Callable[[int], object]

NOISE_LEVEL = 2.0  # PEAKS counts only higher peaks as signal
BYTES_PER_SEQUENCE = 500  # its tokens and their masses, or its share of the ranker's features
BYTES_PER_HYPOTHESIS = 60_000  # mostly the features of its sites


@dataclass(frozen=True, eq=False)
class Sequenced:
    """Every spectrum has answers or is skipped."""

    answers: Answers
    isotope_errors: Array  # of each answer
    precursor_errors: Array  # in ppm, observed less calculated, after the isotope error
    skipped: list[Skipped]


class Sequencer:
    """Without a predictor it does without DMSS. Without weights it takes the shipped ones."""

    def __init__(
        self,
        settings: SequencingSettings,
        predictor: "Predictor | None",
        device: Device,
        weights: "Weights | None" = None,
    ) -> None:
        self.settings, self.device, self.predictor = settings, device, predictor
        self._method: FormulaSequencing | LearnedSequencing
        if settings.scoring.name == "peaks":
            self._method = FormulaSequencing(device, settings)
            return
        from search.denovo import learned  # torch is slow to load

        asked = predictor if settings.scoring.network_calls else None
        self._method = learned.LearnedSequencing(device, settings, weights, asked)

    def sequence(self, spectra: SpectrumBatch, on_progress: Progress = lambda _: None) -> Sequenced:
        """A spectrum's answers depend on no other spectrum, and never on its label."""
        reasons = self._objections(spectra)
        rows = np.flatnonzero(reasons == "")
        answers = self._answers(spectra, rows, on_progress)
        reasons[np.setdiff1d(rows, answers.rows)] = "no sequence fits the precursor mass"
        isotopes, errors = precursor_errors(spectra, answers.pairs, self.settings.precursors)
        skipped = [
            spectra.skip(row, reasons[row]) for row in np.flatnonzero(reasons != "").tolist()
        ]
        return Sequenced(answers, isotopes, 1e6 * errors / answers.peptides.masses(), skipped)

    def _answers(self, spectra: SpectrumBatch, rows: Array, on_progress: Progress) -> Answers:
        settings = self.settings

        def work(span: slice) -> Answers:
            part = spectra.take(rows[span])
            found = self._method.answers(part, hypotheses_of(part, settings))
            on_progress(len(part))
            return found.of_rows(rows[span])

        # Each hypothesis has its own k best, before those of a spectrum are merged.
        counts = np.bincount(hypotheses_of(spectra, settings).rows, minlength=len(spectra))[rows]
        sizes = counts * (BYTES_PER_HYPOTHESIS + settings.scoring.candidates * BYTES_PER_SEQUENCE)
        return Answers.concatenate([Answers.none(), *in_batches(self.device, sizes, work)])

    def _objections(self, spectra: SpectrumBatch) -> Array:
        """(N,) why a spectrum is not worth sequencing, or ""."""
        settings = self.settings
        hypothesis_rows = hypotheses_of(spectra, settings).rows
        rows, charges = spectra.charge_states(settings.default_charges)
        lowest = charges[np.searchsorted(rows, np.arange(len(spectra)))]
        masses = stated_masses(spectra, np.arange(len(spectra)), lowest)
        signal = row_sums(spectra.intensity * (spectra.intensity > NOISE_LEVEL), spectra.offsets)
        peaks = row_sums(spectra.intensity > 0, spectra.offsets)
        faults = {
            f"precursor charge above {MAX_CHARGE}": lowest > MAX_CHARGE,
            f"precursor mass outside {MIN_MASS:g} to {MAX_MASS:g} Da": (
                np.bincount(hypothesis_rows, minlength=len(spectra)) == 0
            ),
            f"fewer than {settings.min_peaks} peaks": peaks < settings.min_peaks,
            f"signal per Da below {settings.min_signal:g}": signal < settings.min_signal * masses,
        }
        return np.select(list(faults.values()), list(faults), "").astype(object)
