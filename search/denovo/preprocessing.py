"""A batch of spectra, cleaned and described once for all the learned scores."""

from dataclasses import dataclass

import numpy as np

from dmss.arrays import row_numbers
from dmss.chem.tolerance import Tolerance
from dmss.io.spectra import SpectrumBatch
from search.denovo.alphabet import Alphabet
from search.denovo.settings import SequencingSettings
from search.kernels.denovo.declarations import DESCRIBE_PEAKS
from search.kernels.device import Device
from search.matching.matcher import Matcher
from search.matching.peaks import Peaks, clean_peaks

# A tolerance in ppm is too strict at low m/z for files that round their peaks.
ROUNDING_ALLOWANCE = 0.002  # Da


@dataclass(frozen=True)
class _Lenient(Tolerance):
    @property
    def absolute(self) -> float:
        return super().absolute + ROUNDING_ALLOWANCE


class PreprocessedSpectra:
    """`arguments` give kernels the described spectra; `ranks` and `weights` are of their peaks."""

    def __init__(
        self, device: Device, spectra: SpectrumBatch, settings: SequencingSettings
    ) -> None:
        self.device, self.spectra, self.settings = device, spectra, settings
        stated = settings.fragment_tolerance
        raw = Peaks(spectra.mz, spectra.intensity, spectra.offsets)
        self.peaks = clean_peaks(raw, stated, settings.max_peaks)
        self.matcher = Matcher(device, self.peaks, _Lenient(stated.value, stated.unit))
        described = DESCRIBE_PEAKS(device, **self.matcher.spectra)
        index, traits, self.ranks, self.weights = map(device.keep, described)
        enzyme = settings.enzyme
        leaves_basic_end = enzyme.specific and bool(set(enzyme.after) & set("KR"))
        self.arguments = self.matcher.spectra | {
            "peak_index": index,
            "traits": traits,
            "loss": Alphabet.of(settings.mod_rules).loss,
            "basic_end": leaves_basic_end * (0.5 if enzyme.semi else 1.0),
        }
        self.energies = spectra.nce.copy()  # until `settle_energies` has tried them
        self.faintest = np.ones(len(spectra), np.float32)
        np.minimum.at(self.faintest, row_numbers(self.peaks.offsets), self.peaks.intensity)
