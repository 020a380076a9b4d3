"""Which spectrum each hit belongs to.

Engines name a spectrum by native id, title, scan number or position, and a bare number does not
say which it is. So each way is tried for each run, and the precursors decide: the right way is the
one under which hits and spectra have the same m/z.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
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
_SAME_PRECURSOR = 2.5  # m/z
_EXACT_PRECURSOR = 0.05
# A few per cent agree by chance. MaxQuant's second peptides can leave under half in a true join.
_LEAST_AGREEMENT = 0.25
_OF_UNNAMED = 0.4  # for a file of another name, as a replicate has many like precursors
_OF_CLAIMED = 0.9  # for a file that bears the name of another run

Keys = Iterable[Hashable]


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
    claimed = {run for _, run in runs}
    for (source, run), members in runs.items():
        # Of files that fit equally well, the one in the same place of its list comes first.
        order = sorted(range(len(files)), key=lambda file: file != source)
        named = {file: _LEAST_AGREEMENT for file in order if names[file] == run}
        others = {file: _OF_CLAIMED if names[file] in claimed else _OF_UNNAMED for file in order}
        similar = {f: least for f, least in others.items() if run in names[f] or names[f] in run}
        for options in [named] if named else [similar, others]:
            rows[members] = joiner.best_join(np.array(members), options)
            if (rows[members] >= 0).any():
                break
    if (rows < 0).all():
        raise InputError(_mismatch(hits, spectra, files))
    return rows


class _Joiner:
    def __init__(self, hits: Hits, spectra: SpectrumBatch, rules: ModRules) -> None:
        self._hits, self._spectra = hits, spectra
        self._masses = possible_masses(hits, rules)
        self._indexes: dict[tuple[int, _Way], dict[Hashable, list[int]]] = {}

    def best_join(self, members: Array, files: Mapping[int, float]) -> Array:
        """The join under which the precursors agree best, if the file's share of them agrees."""
        best, most = np.full(len(members), -1), 0
        for file, least_share in files.items():
            for way in _WAYS:
                rows = self._join(members, file, way)
                found = rows >= 0
                distances = self._distances(members[found], rows[found])
                agreeing = np.sum(distances <= _SAME_PRECURSOR)
                # Where neighbours have like precursors, only the exact ones tell the ways apart.
                score = agreeing + np.sum(distances <= _EXACT_PRECURSOR)
                among = len(members) if least_share == _OF_CLAIMED else found.sum()
                if score > most and agreeing > least_share * among:
                    best, most = rows, score
                if most == 2 * len(members):
                    return best
        return best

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
        return options[int(np.lexsort((distances, other_charge, distances > _SAME_PRECURSOR))[0])]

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
