"""Isobaric quantification: the intensity of each reporter ion, from MS2 or MS3 scans."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from dmss.arrays import Array, offsets_from, row_numbers
from dmss.chem.rules import ModRules
from dmss.chem.tolerance import Tolerance
from dmss.io.activation import Analyser
from dmss.io.ms3 import read_ms3
from dmss.io.spectra import read_spectra
from dmss.isobaric.kits import KITS, Kit, read_impurities
from dmss.settings import require

logger = logging.getLogger(__name__)

_LOWEST_MZ, _HIGHEST_MZ = 112.5, 135.7  # around the reporter ions of all kits
_NARROW_WINDOW = 0.003  # Da; under half the distance from an N channel to its C channel
_ION_TRAP_WINDOW = 0.3
_WINDOWS: dict[int, float] = {
    Analyser.ORBITRAP: _NARROW_WINDOW,
    Analyser.ION_TRAP: _ION_TRAP_WINDOW,
}
# Impurities put up to 8% of a channel beside it, by the makers' data sheets.
_CHANNEL_IN_USE = 0.12


@dataclass(frozen=True)
class ReporterSettings:
    kit: str = "auto"
    level: Literal["auto", 2, 3] = "auto"
    tolerance: Tolerance | None = None
    impurities: Path | None = None
    fdr: float = 0.01

    def __post_init__(self) -> None:
        require(0 < self.fdr <= 1, "reporters.fdr", "above 0 and at most 1")
        choices = ("auto", "none", *KITS)
        require(self.kit in choices, "reporters.kit", f"one of {', '.join(choices)}")
        if self.impurities:  # read now as well, so that a fault in it costs no search
            listed = read_impurities(self.impurities)[0].name
            rule = f"auto or {listed}, whose channels {self.impurities} lists"
            require(self.kit in ("auto", "none", listed), "reporters.kit", rule)

    def possible_kits(self, rules: ModRules) -> list[Kit]:
        """The kit that was named, or else those whose label is among the modifications."""
        if self.kit != "auto":
            return [] if self.kit == "none" else [KITS[self.kit]]
        if self.impurities:
            return [read_impurities(self.impurities)[0]]
        mods = [part for mod in rules.table if mod for part in mod.parts or (mod,)]
        return [
            kit
            for kit in KITS.values()
            # A mass that was typed with few digits may fit both TMTpro and iTRAQ8plex.
            if any(abs(m.mass - kit.label_mass) < (0.001 if m.unimod else 0.05) for m in mods)
        ]


@dataclass(frozen=True, eq=False)
class Reporters:
    kit: Kit
    intensities: Array  # (N, channels); 0 for no peak, NaN for no scan
    note: str  # how they were measured


@dataclass(frozen=True, eq=False)
class _Peaks:
    """Those near the reporter ions."""

    scan: Array  # (P,) below S
    mz: Array
    intensity: Array
    spectrum: Array  # (S,) the MS2 spectrum that each scan stands for
    windows: Array  # (S,) Da
    levels: list[int]

    def heights(self, kit: Kit) -> Array:
        """(S, channels): the tallest peak in the window that is nearer to no other channel."""
        centres = kit.mz
        channel = np.searchsorted((centres[1:] + centres[:-1]) / 2, self.mz)
        near = np.abs(self.mz - centres[channel]) <= self.windows[self.scan]
        found = np.zeros((len(self.spectrum), len(centres)), np.float32)
        np.maximum.at(found, (self.scan[near], channel[near]), self.intensity[near])
        return found


def quantify(
    files: Sequence[Path],
    file: Array,
    index: Array,
    kits: Sequence[Kit],
    settings: ReporterSettings,
    fragment_tolerance: Tolerance,
) -> Reporters:
    """Measure the spectra at these places in these files, with the one of `kits` that was used."""
    wanted, copy_of = np.unique(np.column_stack([file, index]), axis=0, return_inverse=True)
    peaks = _read_peaks(files, wanted, settings, fragment_tolerance)
    kit, rows = _kit_in_use(peaks, kits), peaks.spectrum
    intensities = np.zeros((len(wanted), len(kit.channels)))
    np.add.at(intensities, rows, peaks.heights(kit))  # A spectrum may have several MS3 scans.
    if settings.impurities:
        intensities = corrected(intensities, read_impurities(settings.impurities)[1])
    lacking = int((~intensities.any(axis=1)).sum())
    intensities[np.bincount(rows, minlength=len(wanted)) == 0] = np.nan

    levels = " and ".join(f"MS{level}" for level in peaks.levels) or "no"
    note = (
        f"Reporter ions of {kit.name} were read from {levels} scans, "
        f"{'with' if settings.impurities else 'without'} impurity correction; "
        f"{lacking:,} of {len(wanted):,} spectra have none."
    )
    if not len(wanted):
        note = "No reporter ions were read, since no PSM passes reporters.fdr."
    logger.log(logging.WARNING if 2 * lacking > len(wanted) else logging.INFO, "%s", note)
    return Reporters(kit, intensities[copy_of.ravel()], note)


def corrected(observed: Array, shares: Array) -> Array:
    """The amounts, none negative, for which `amounts @ shares` is nearest to what was observed."""
    from scipy.optimize import nnls  # slow to import, and rarely needed

    amounts: Array = observed @ np.linalg.inv(shares)
    for row in np.flatnonzero((amounts < 0).any(axis=1)).tolist():
        amounts[row] = nnls(shares.T, observed[row])[0]
    return amounts


def _kit_in_use(peaks: _Peaks, kits: Sequence[Kit]) -> Kit:
    """A larger kit is taken if its further channels hold more than impurities would put there.

    Where N and C channels are not resolved, it finds no more than the smaller one does.
    """
    chosen, *larger = kits
    totals = {kit: peaks.heights(kit).sum(axis=0, dtype=np.float64) for kit in kits}
    for kit in larger:
        gain = (totals[kit].sum() - totals[chosen].sum()) / (len(totals[kit]) - len(totals[chosen]))
        if gain > _CHANNEL_IN_USE * np.median(totals[chosen]):
            chosen = kit
    return chosen


def _read_peaks(
    files: Sequence[Path], wanted: Array, settings: ReporterSettings, fragment_tolerance: Tolerance
) -> _Peaks:
    """`wanted` is (spectra, 2): a file and an index."""
    in_ms2 = min(max(fragment_tolerance.width(_HIGHEST_MZ), _NARROW_WINDOW), _ION_TRAP_WINDOW)
    spectra, windows, levels = [], [], set()
    mzs, intensities = [np.empty(0)], [np.empty(0, np.float32)]
    for file in np.unique(wanted[:, 0]).tolist():
        rows = np.flatnonzero(wanted[:, 0] == file)
        row_of = dict(zip(wanted[rows, 1].tolist(), rows.tolist(), strict=True))
        for level, index, analyser, mz, intensity in _scans(files[file], settings.level):
            if index in row_of:
                near = slice(*mz.searchsorted((_LOWEST_MZ, _HIGHEST_MZ)))
                mzs.append(mz[near].copy())
                intensities.append(intensity[near].astype(np.float32))
                spectra.append(row_of[index])
                windows.append(_WINDOWS.get(analyser, in_ms2 if level == 2 else _NARROW_WINDOW))
                levels.add(level)
    if settings.tolerance:
        windows = [settings.tolerance.width(_HIGHEST_MZ)] * len(windows)
    return _Peaks(
        scan=row_numbers(offsets_from([len(mz) for mz in mzs[1:]])),
        mz=np.concatenate(mzs),
        intensity=np.concatenate(intensities),
        spectrum=np.array(spectra, np.int64),
        windows=np.array(windows),
        levels=sorted(levels),
    )


def _scans(path: Path, level: str | int) -> Iterator[tuple[int, int, int, Array, Array]]:
    """Level, MS2 index, analyser and peaks. `auto` takes a file's MS3 scans if it has any."""
    for index, scan in read_ms3(path) if level != 2 else ():
        level = 3
        yield 3, index, scan.analyser, scan.mz, scan.intensity
    for batch, _ in read_spectra([path]) if level != 3 else ():
        for row, index in enumerate(batch.index.tolist()):
            yield 2, index, batch.analyser.item(row), *batch.peaks(row)
