"""One spectrum as its file states it, and the checks that it passes before it joins a batch."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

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
from dmss.io.centroid import WIDEST_STEP, centroid, looks_like_profile
from dmss.io.native import are_tidy

_SCAN_NUMBER = re.compile(
    r"\bscan(?:s|Id| number)?\s*[=:#]?\s*(\d{1,15})\b"  # scan=12, or Scan 12
    r"|\.(\d{1,15})\.\d+(?:\.\d*)?(?:\.dta|\.pkl|\s|$)",  # run.12.12.2
    re.IGNORECASE,
)
_FILTER_ENERGY = re.compile(r"@(?:hcd|cid)(\d+(?:\.\d+)?)")
_FILTER_MZ = re.compile(r"(\d+\.\d+)@[a-z]{3}\d")
_NO_PEAKS = np.empty(0)
_MAX_INTENSITY = float(np.finfo(np.float32).max)


@dataclass
class Scan:
    """An MS2 or MS3 spectrum, as far as its file states it: the defaults mean "not stated"."""

    mz: NDArray[np.float64] = field(default_factory=lambda: _NO_PEAKS)
    intensity: NDArray[np.float64] = field(default_factory=lambda: _NO_PEAKS)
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
    first_target: float = math.nan  # the m/z first isolated, as a Thermo filter gives it
    parents: tuple[int | str, ...] = ()  # scan numbers or native ids of the scans that led to it

    def set_conditions(
        self, methods: str, instrument: str = "", scan_filter: str = "", analyser: str = ""
    ) -> None:
        """Take what a file says in words. The scan's own Thermo filter outranks the rest."""
        steps = ""
        if "@" in scan_filter:
            steps = methods_in_filter(scan_filter)
            analyser = analyser_in_filter(scan_filter) or analyser
            if energies := _FILTER_ENERGY.findall(scan_filter):
                self.nce = float(energies[0])
            if target := _FILTER_MZ.search(scan_filter):
                self.first_target = float(target[1])
                self.stand_in_for_precursor(self.first_target)
        self.activation = activation_named(f"{methods} {steps}")
        self.analyser = analyser_named(analyser or instrument)
        self.fragmentation = fragmentation_named(steps) or fragmentation_named(
            methods, f"{instrument} {analyser}"
        )

    def stand_in_for_precursor(self, mz: float) -> None:
        """Use this m/z if the precursor is missing, or is the 0 of a converter that found none."""
        if mz > 0 and not self.precursor_mz > 0:
            self.precursor_mz = mz

    def set_isolation(self, target: float, below: float, above: float) -> None:
        """Set the window from its offsets. Converters write 0 for a width that they do not know."""
        if target > 0 and below >= 0 and above >= 0 and 0 < below + above < limits.MAX_MZ:
            self.isolation_low, self.isolation_high = target - below, target + above

    def tidy(self) -> str | None:
        """Leave centroided peaks of positive intensity, in order of m/z; or say why not."""
        if self.activation is Activation.ELECTRONS:
            return "ETD and ECD are not supported; dmss needs the b and y ions of HCD or CID"
        return self.clean_peaks() or self._precursor_fault()

    def clean_peaks(self) -> str | None:
        """Like `tidy`, whatever the precursor and the method."""
        profile_step = WIDEST_STEP if self.is_profile is None else 0.0
        if not self.is_profile and are_tidy(self.mz, self.intensity, limits.MAX_MZ, profile_step):
            return None
        if fault := self._peak_fault():
            return fault
        self._sort_and_pick_peaks()
        return None

    def _sort_and_pick_peaks(self) -> None:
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
        if self.is_negative or (self.charges and min(self.charges) < 0):
            return "negative ions are not supported"
        if self.charges and max(self.charges) > limits.MAX_CHARGE:
            return f"charge {max(self.charges)} is over the limit of {limits.MAX_CHARGE}"
        return None


class Record(NamedTuple):
    """A spectrum that has been found in its file but not yet parsed, which costs far more."""

    level: int  # 2 for MS2; 0 for what is no mass spectrum
    size: int  # about how many peaks it has
    read: Callable[[], Scan]  # to be called before its reader is closed

    @classmethod
    def of(cls, scan: Scan) -> "Record":
        """For formats in which finding a spectrum means parsing it."""
        return cls(2, len(scan.mz), lambda: scan)


def scan_number_in(text: str) -> int:
    """The scan number in a native id, a title or a file name; -1 if there is none."""
    match = _SCAN_NUMBER.search(text[:1000])
    return int(match[1] or match[2]) if match else -1
