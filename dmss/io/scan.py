"""One spectrum as its file states it, and the checks that it passes before it joins a batch."""

import math
import re
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from dmss.io import limits
from dmss.io.activation import (
    Activation,
    Analyser,
    Fragmentation,
    activation_named,
    analyser_in_filter,
    analyser_named,
    fragmentation_named,
    methods_in_filter,
)
from dmss.io.centroid import centroid, looks_like_profile

_SCAN_NUMBER = re.compile(
    r"\bscan(?:s|Id| number)?\s*[=:#]?\s*(\d{1,15})\b"  # scan=12, or Scan 12
    r"|\.(\d{1,15})\.\d+(?:\.\d*)?(?:\.dta|\.pkl|\s|$)",  # run.12.12.2
    re.IGNORECASE,
)
_FILTER_ENERGY = re.compile(r"@(?:hcd|cid)(\d+(?:\.\d+)?)")
_MAX_INTENSITY = float(np.finfo(np.float32).max)


@dataclass
class Scan:
    """An MS2 spectrum. Readers fill in what the file gives; the defaults mean "not stated"."""

    mz: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    intensity: NDArray[np.float64] = field(default_factory=lambda: np.empty(0))
    precursor_mz: float = math.nan
    charges: tuple[int, ...] = ()
    retention_time: float = math.nan  # seconds
    nce: float = math.nan
    number: int = -1
    title: str = ""
    native_id: str = ""
    label: str = ""
    is_profile: bool | None = None
    is_negative: bool = False
    activation: Activation = Activation.COLLISIONS
    precursor_advice: str = ""  # for the reason, should the precursor be missing
    isolation_low: float = math.nan  # m/z
    isolation_high: float = math.nan
    fragmentation: Fragmentation = Fragmentation.UNKNOWN
    analyser: Analyser = Analyser.UNKNOWN

    def set_conditions(self, methods: str, instrument: str = "", scan_filter: str = "") -> None:
        """Take what a file says in words. The scan's own Thermo filter outranks the rest."""
        steps = methods_in_filter(scan_filter)
        self.activation = activation_named(f"{methods} {steps}")
        self.analyser = analyser_named(analyser_in_filter(scan_filter) or instrument)
        self.fragmentation = fragmentation_named(steps) or fragmentation_named(methods, instrument)
        if not math.isnan(energy := energy_in_filter(scan_filter)):
            self.nce = energy

    def set_isolation(self, target: float, below: float, above: float) -> None:
        """Set the window from its offsets. Converters write 0 for a width that they do not know."""
        if target > 0 and below >= 0 and above >= 0 and 0 < below + above < limits.MAX_MZ:
            self.isolation_low, self.isolation_high = target - below, target + above

    def fault(self) -> str | None:
        """Why the spectrum cannot be used, if it cannot."""
        if self.activation is Activation.ELECTRONS:
            return "ETD and ECD are not supported; dmss needs the b and y ions of HCD or CID"
        return self._peak_fault() or self._precursor_fault()

    def clean_peaks(self) -> None:
        """Leave centroided peaks of positive intensity, in order of m/z."""
        mz, intensity = self.mz, self.intensity
        if (mz[1:] < mz[:-1]).any():
            order = np.argsort(mz, kind="stable")
            mz, intensity = mz[order], intensity[order]
        present = (intensity > 0) & (mz > 0)
        if looks_like_profile(mz) if self.is_profile is None else self.is_profile:
            self.mz, self.intensity = centroid(mz, np.where(present, intensity, 0))
        else:
            self.mz, self.intensity = mz[present], intensity[present]

    def _peak_fault(self) -> str | None:
        if not len(self.mz):
            return "no peaks"
        if not (np.isfinite(self.mz).all() and np.abs(self.intensity).max() <= _MAX_INTENSITY):
            return "a peak's m/z or intensity is not a finite number"
        if self.mz.max() > limits.MAX_MZ:
            return f"a peak's m/z is over the limit of {limits.MAX_MZ:,.0f}"
        if not (self.intensity > 0).any():
            return "all intensities are zero"
        if not (self.mz[self.intensity > 0] > 0).any():
            return "no peak has a positive m/z"
        return None

    def _precursor_fault(self) -> str | None:
        if math.isnan(self.precursor_mz):
            return "no precursor m/z" + self.precursor_advice
        if self.precursor_mz <= 0:
            return f"precursor m/z is {self.precursor_mz:g}"
        if self.precursor_mz > limits.MAX_MZ:
            return f"precursor m/z is over the limit of {limits.MAX_MZ:,.0f}"
        if self.is_negative or min(self.charges, default=0) < 0:
            return "negative ions are not supported"
        if max(self.charges, default=0) > limits.MAX_CHARGE:
            return f"charge {max(self.charges)} is over the limit of {limits.MAX_CHARGE}"
        return None


def scan_number_in(text: str) -> int:
    """The scan number in a native id, a title or a file name; -1 if there is none."""
    match = _SCAN_NUMBER.search(text[:1000])
    return int(match[1] or match[2]) if match else -1


def energy_in_filter(text: str) -> float:
    """The collision energy in a Thermo scan filter, like `ms2 595.83@hcd30.00`, or NaN."""
    match = _FILTER_ENERGY.search(text)
    return float(match[1]) if match else math.nan
