"""The networks of one run. Each peptide is predicted once, and its ions stay on the device."""

from collections.abc import Callable
from threading import Lock

import numpy as np
import torch
from torch import Tensor

from dmss.arrays import Array, mix_bits, ranges, row_sums
from dmss.chem.batch import PeptideBatch
from dmss.chem.masses import ISOBARIC_CODE
from dmss.io.spectra import SpectrumBatch
from dmss.prediction.predictor import Predictor
from search.psms import Psms

BYTES_PER_RESIDUE = 2_000  # of a batch to predict; the network itself takes it in bounded steps
KEPT_VALUES = 64_000_000  # of two bytes: 250,000 usual peptides with their neutral losses


class RunModel:
    """One predictor for all peptides, or one for each half that was tuned on the other half."""

    def __init__(self, predictors: tuple[Predictor, ...], instrument: str) -> None:
        self.predictors, self.instrument = predictors, instrument
        self.layout, device = predictors[0].layout, predictors[0].device
        self._ions = _Predictions(len(self.layout), torch.float16, KEPT_VALUES, device)
        self._times = _Predictions(1, torch.float32, KEPT_VALUES // 16, torch.device("cpu"))

    def ions(self, psms: Psms, headers: SpectrumBatch) -> Tensor:
        """The (R, K) ion array, under the conditions that the PSMs' spectra state."""
        peptides, rows = psms.peptides, psms.spectrum
        nce = headers.nce[rows].round()
        methods = headers.fragmentation[rows], headers.analyser[rows]
        conditions = np.column_stack([psms.charge, np.nan_to_num(nce), *methods])
        stated = conditions @ 256.0 ** np.arange(4)  # one number for the four

        def predict(new: Array) -> Tensor:
            halves = half_of(peptides.take(new)) % len(self.predictors)
            is_second = torch.from_numpy(halves.repeat(peptides.lengths[new]) > 0)
            first, *second = (
                predictor.ion_tensor(
                    peptides.take(own),
                    psms.charge[own],
                    nce[own],
                    self.instrument,
                    methods[0][own],
                    methods[1][own],
                )
                for half, predictor in enumerate(self.predictors)
                for own in [new[halves == half]]
            )
            if not second:
                return first
            both = first.new_empty(len(is_second), len(self.layout))
            both[~is_second], both[is_second] = first, second[0]
            return both

        keys = peptides.hashes() + mix_bits(stated.astype(np.uint64))
        return self._ions.get(keys, peptides.lengths, predict)

    def stop_warning(self) -> None:
        """Of peptides unlike those in training, once these are the search's own guesses."""
        for predictor in self.predictors:
            predictor.warns = False

    def irt(self, peptides: PeptideBatch) -> Array:
        def predict(new: Array) -> Tensor:
            return torch.from_numpy(self.predictors[0].irt(peptides.take(new)))[:, None]

        times = self._times.get(peptides.hashes(), np.ones(len(peptides), int), predict)
        return times.numpy()[:, 0]


def half_of(peptides: PeptideBatch) -> Array:
    """0 or 1, by composition: a peptide's charges, modified forms and decoy all go together."""
    return row_sums(ISOBARIC_CODE[peptides.letters], peptides.offsets) % 2


class _Predictions:
    """Rows of values by key. Once it is full it starts again, as peptides recur close in time."""

    def __init__(self, columns: int, dtype: torch.dtype, most: int, device: torch.device) -> None:
        self._values = torch.empty(0, columns, dtype=dtype, device=device)
        self._most_rows, self._used = most // columns, 0
        self._first_rows: dict[int, int] = {}
        self._lock = Lock()

    def get(self, keys: Array, sizes: Array, predict: Callable[[Array], Tensor]) -> Tensor:
        """Key i has `sizes[i]` rows. `predict` is given the numbers of the keys that are new."""
        distinct, first, copy_of = np.unique(keys, return_index=True, return_inverse=True)
        with self._lock:
            known = np.array([self._first_rows.get(key, -1) for key in distinct.tolist()], np.int64)
            old, new = first[known >= 0], first[known < 0]
            kept = self._values[self._index(known[known >= 0], sizes[old])]
        made = predict(new).to(kept.dtype) if len(new) else kept[:0]
        with self._lock:
            self._keep(keys[new], sizes[new], made)
        order = np.argsort(known < 0, kind="stable")
        starts = np.empty(len(first), np.int64)
        starts[order] = sizes[first[order]].cumsum() - sizes[first[order]]
        return torch.cat([kept, made])[self._index(starts[copy_of], sizes)].float()

    def _keep(self, keys: Array, sizes: Array, values: Tensor) -> None:
        if self._used + len(values) > self._most_rows:
            self._used, self._first_rows = 0, {}
        end = self._used + len(values)
        if end > len(self._values):
            grown = self._values.new_empty(max(end, min(4 * end, self._most_rows)), values.shape[1])
            grown[: self._used] = self._values[: self._used]
            self._values = grown
        self._values[self._used : end] = values
        starts = self._used + sizes.cumsum() - sizes
        self._first_rows.update(zip(keys.tolist(), starts.tolist(), strict=True))
        self._used = end

    def _index(self, starts: Array, sizes: Array) -> Tensor:
        return torch.from_numpy(ranges(starts, sizes)).to(self._values.device)
