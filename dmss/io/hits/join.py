"""Which spectrum each hit belongs to.

Engines name a spectrum by native id, title, scan number or position, and a bare number does not
say which it is. So each way is tried for each run, and the precursors decide: the right way is the
one under which hits and spectra have the same m/z.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from dmss.arrays import Array
from dmss.chem.rules import ModRules
from dmss.errors import InputError
from dmss.io.hits.fixed_mods import nearest_precursors, possible_masses
from dmss.io.hits.reader import Hits
from dmss.io.repeated_runs import run_name
from dmss.io.spectra import SpectrumBatch
from dmss.io.text import excerpt

# Wide enough for a corrected isotope, or a second peptide from the same isolation window.
_NEAR = 2.5  # m/z
_EXACT = 0.05
_NEARLY_ALL = 0.9
_SAMPLE_SIZE = 300  # hits of a run on which files and ways are tried first
_CONVINCING = 50  # agreements among them; chance gives under 20

Keys = Iterable[Hashable]


@dataclass(frozen=True)
class _Agreement:
    """What the precursors must show before a file is believed to hold a run."""

    share: float  # of the hits that find a spectrum, or with `counts_missing` of all
    fewest_inexact: int  # hits, if no precursor agrees exactly
    counts_missing: bool = False


# A few per cent agree by chance. MaxQuant's second peptides can leave under half in a true join.
_NAMED = _Agreement(0.25, 1)
_UNNAMED = _Agreement(0.25, 5)  # of many files and ways, one will fit a few hits
_CLAIMED = _Agreement(_NEARLY_ALL, 5, counts_missing=True)  # it bears the name of another run


@dataclass(frozen=True)
class _Way:
    of_hit: Callable[[Hits, int], Keys]
    of_spectrum: Callable[[SpectrumBatch, int], Keys]


def _plain(text: str) -> str:
    """XML turns tabs into spaces, and some engines drop the suffix of a DTA name."""
    return " ".join(text.split()).removesuffix(".dta")


def _names(spectra: SpectrumBatch, row: int) -> Keys:
    title = _plain(spectra.titles[row])
    return {spectra.native_ids[row], title, title.partition(" ")[0]} - {""}


def _scan(hits: Hits, row: int) -> Keys:
    return [hits.scan[row]] if hits.scan[row] >= 0 else []


def _ids(hits: Hits, row: int) -> Keys:
    return map(_plain, hits.ids[row])


_WAYS = (
    _Way(_ids, _names),
    _Way(_scan, lambda spectra, row: [spectra.scans[row]]),
    _Way(_ids, lambda spectra, row: [f"index={spectra.index[row]}"]),
    _Way(_scan, lambda spectra, row: [spectra.index[row] + 1]),
    _Way(_scan, lambda spectra, row: [spectra.index[row]]),
    # MSFragger and Comet count MS1 scans too, where native ids hold no scan number.
    _Way(_scan, lambda spectra, row: [spectra.positions[row] + 1]),
    _Way(_scan, lambda spectra, row: [spectra.positions[row]]),
    _Way(_ids, lambda spectra, row: [f"index={spectra.positions[row]}"]),
)


def join(hits: Hits, spectra: SpectrumBatch, files: Sequence[Path], rules: ModRules) -> Array:
    """The row in `spectra` of each hit, or -1.

    Each run of each file of hits goes to the file of its name that fits it best. Without one, it
    goes to any file that fits it well.
    """
    joiner, rows = _Joiner(hits, spectra, rules), np.full(len(hits), -1)
    names = [run_name(file).casefold() for file in files]
    runs: dict[tuple[int, str], list[int]] = defaultdict(list)
    for row, (source, run) in enumerate(zip(hits.source.tolist(), hits.run, strict=True)):
        runs[source, run.casefold()].append(row)
    claims = Counter(run for _, run in runs)
    for (source, run), listed in runs.items():
        members = np.array(listed)
        # Of files that fit equally well, the one in the same place of its list comes first.
        order = sorted(range(len(files)), key=lambda file: file != source)
        namesakes = [file for file in order if names[file] == run]
        if len(namesakes) > claims[run]:
            rows[members] = joiner.among_namesakes(members, namesakes)
        elif namesakes:
            rows[members] = joiner.best_join(members, dict.fromkeys(namesakes, _NAMED))
        else:
            others = {file: _CLAIMED if names[file] in claims else _UNNAMED for file in order}
            alike = {f: need for f, need in others.items() if run in names[f] or names[f] in run}
            rows[members] = joiner.best_join(members, alike)
            if (rows[members] < 0).all():
                rows[members] = joiner.best_join(members, others)
    if (rows < 0).all():
        raise InputError(_mismatch(hits, spectra, files))
    return rows


class _Joiner:
    def __init__(self, hits: Hits, spectra: SpectrumBatch, rules: ModRules) -> None:
        self._hits, self._spectra = hits, spectra
        self._masses = possible_masses(hits, rules)
        self._indexes: dict[tuple[int, _Way], dict[Hashable, list[int]]] = {}

    def best_join(self, members: Array, files: Mapping[int, _Agreement]) -> Array:
        """The join under which the precursors agree best, if they agree as the file needs."""
        sample = members[:: max(1, len(members) // _SAMPLE_SIZE)]
        best, score = self._best_way(sample, files)
        if score < _CONVINCING and len(sample) < len(members):  # the spectra may be a small slice
            best, _ = self._best_way(members, files)
        return self._join(members, *best) if best else np.full(len(members), -1)

    def _best_way(
        self, members: Array, files: Mapping[int, _Agreement]
    ) -> tuple[tuple[int, _Way] | None, int]:
        best, most = None, 0
        for file, need in files.items():
            for way in _WAYS:
                rows = self._join(members, file, way)
                found = rows >= 0
                distances = self._distances(members[found], rows[found])
                near, exact = (int(np.sum(distances <= within)) for within in (_NEAR, _EXACT))
                among = len(members) if need.counts_missing else found.sum()
                is_enough = near > need.share * among and (exact or near >= need.fewest_inexact)
                # Where neighbours have like precursors, only the exact ones tell the ways apart.
                if is_enough and near + exact > most:
                    best, most = (file, way), near + exact
                if exact > _NEARLY_ALL * len(members):
                    return best, most
        return best, most

    def among_namesakes(self, members: Array, files: Sequence[int]) -> Array:
        """One table may give several runs one name, as Sage does for A/run.mzML and B/run.mzML.

        Each hit then goes to the file in which its precursor is nearest.
        """
        need = replace(_UNNAMED, share=_NAMED.share / len(files))
        joins = np.stack([self.best_join(members, {file: need}) for file in files])
        if (joins < 0).all():
            return np.full(len(members), -1)
        distances = np.stack([self._distances(members, rows) for rows in joins])
        # Copies of one run differ by recalibration, and must not share its hits between them.
        nearest = np.where(joins < 0, np.inf, distances.clip(_EXACT)).argmin(axis=0)
        chosen: Array = joins[nearest, np.arange(len(members))]
        return chosen

    def _join(self, members: Array, file: int, way: _Way) -> Array:
        index, rows = self._index(file, way), np.full(len(members), -1)
        for place, hit in enumerate(members.tolist()):
            options = next(
                (index[key] for key in way.of_hit(self._hits, hit) if key in index), None
            )
            if options:
                rows[place] = options[0] if len(options) == 1 else self._likeliest(hit, options)
        return rows

    def _likeliest(self, hit: int, options: list[int]) -> int:
        """A scan may be listed once for each charge, and a merged file repeats scan numbers."""
        distances = self._distances(np.full(len(options), hit), np.array(options))
        other_charge = self._spectra.charges[options] >> self._hits.charge[hit] & 1 == 0
        return options[int(np.lexsort((distances, other_charge, distances > _NEAR))[0])]

    def _distances(self, hits: Array, rows: Array) -> Array:
        observed = self._spectra.precursor_mz[rows]
        _, nearest = nearest_precursors(self._masses[:, hits], self._hits.charge[hits], observed)
        stated = self._hits.precursor_mz[hits]
        distances: Array = np.fmin(np.abs(stated - observed), np.abs(nearest - observed))
        return distances

    def _index(self, file: int, way: _Way) -> dict[Hashable, list[int]]:
        if (file, way) not in self._indexes:
            index = self._indexes[file, way] = defaultdict(list)
            for row in np.flatnonzero(self._spectra.file == file).tolist():
                for key in way.of_spectrum(self._spectra, row):
                    index[key].append(row)
        return self._indexes[file, way]


def _mismatch(hits: Hits, spectra: SpectrumBatch, files: Sequence[Path]) -> str:
    message = (
        "no hit could be matched to a spectrum with the same precursor. The first hit is for "
        f"{excerpt(hits.ids[0][0])} of the run {hits.run[0]!r}"
    )
    if not len(spectra):
        return f"{message}, and no spectrum is usable"
    name = spectra.native_ids[0] or spectra.titles[0] or f"index={spectra.index[0]}"
    return (
        f"{message}; the first spectrum is {excerpt(name)} of {files[spectra.file[0]].name}. "
        "If these are the right files, check fixed_mods"
    )
