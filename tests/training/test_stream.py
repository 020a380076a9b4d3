from collections import Counter

import numpy as np
import pytest
from torch.utils.data import DataLoader

from dmss.io.activation import Analyser
from dmss.sharding.ranks import Rank
from dmss.training import stream
from dmss.training.corpus import Role
from dmss.training.examples import Examples, MemorySource
from dmss.training.split import held_out
from dmss.training.stream import BatchStream
from support.training_data import batch_of, corpus_of, invented_spectra, random_peptides

ROWS = 500


@pytest.fixture(autouse=True)
def _small_windows(monkeypatch):
    monkeypatch.setattr(stream, "WINDOW_ROWS", 150)


def numbered(rows=ROWS, **options):
    """Each row's label is its number."""
    return corpus_of(Examples.of_times(random_peptides(rows), np.arange(rows)), **options)


def served(batches):
    return [int(row) for batch in batches if not batch.is_repeat for row in batch.targets]


@pytest.mark.parametrize("seed", [None, (0, 3)])
@pytest.mark.parametrize(("rows", "ranks"), [(ROWS, 1), (ROWS, 2), (ROWS, 7), (1, 3)])
def test_ranks_take_equal_steps_and_see_each_row_once(seed, rows, ranks):
    chunks = numbered(rows).training
    streams = [BatchStream(chunks, 16, seed, Rank(rank, ranks, rank)) for rank in range(ranks)]
    batches = [list(each) for each in streams]
    assert {len(own) for own in batches} == {len(streams[0])}
    assert sorted(row for own in batches for row in served(own)) == list(range(rows))
    assert max(len(batch.targets) for own in batches for batch in own) <= 16


@pytest.mark.filterwarnings("ignore:This DataLoader will create", "ignore:.*multi-threaded")
def test_workers_share_out_the_rank_s_batches():
    batches = BatchStream(numbered().training, 16, (0, 0), Rank(1, 2, 1))
    loaded = DataLoader(batches, batch_size=None, num_workers=3)
    assert sorted(served(loaded)) == sorted(served(batches))


def test_the_order_follows_the_seed_and_the_epoch():
    chunks = numbered().training
    first, again, later = (served(BatchStream(chunks, 16, (5, epoch))) for epoch in (0, 0, 1))
    assert first == again != later


def test_only_one_window_is_read_ahead(monkeypatch):
    chunks, reads, read = numbered().training, [], MemorySource.read
    monkeypatch.setattr(MemorySource, "read", lambda *call: reads.append(call) or read(*call))
    next(iter(BatchStream(chunks, 16, (0, 0))))
    assert len(reads) <= 3 < len(chunks)


def test_weights_repeat_rows():
    counts = Counter(served(BatchStream(numbered(role=Role(weight=2.3)).training, 16, (0, 0))))
    assert set(counts.values()) == {2, 3}
    assert counts.total() == pytest.approx(2.3 * ROWS, abs=40)


def test_training_hides_some_energies_and_instruments_but_validation_does_not():
    chunks = corpus_of(invented_spectra(2000), role=Role(instrument=1, shared=0.3)).training

    def shares(seed):
        inputs = [batch.inputs for batch in BatchStream(chunks, 64, seed)]
        hidden = sum(int(each.nce.isnan().sum()) for each in inputs)
        return hidden / 2000, sum(int((each.instrument == 0).sum()) for each in inputs) / 2000

    assert shares((0, 0)) == pytest.approx((0.1, 0.3), abs=0.03)
    assert shares(None) == (0, 1)


def test_half_of_the_shared_rows_can_teach_another_method():
    role = Role(instrument=1, shared=0.4, stands_in_for="Q-TOF")
    chunks = corpus_of(invented_spectra(2000), role=role).training

    def instruments_shown_as_tof(seed):
        inputs = [batch.inputs for batch in BatchStream(chunks, 64, seed)]
        return [n for each in inputs for n in each.instrument[each.analyser == Analyser.TOF]]

    shown = instruments_shown_as_tof((0, 0))
    assert len(shown) / 2000 == pytest.approx(0.2, abs=0.03)
    assert not any(shown)
    assert not instruments_shown_as_tof(None)


def test_the_survey_holds_out_whole_peptides():
    corpus = numbered(share=0.2)
    expected = held_out(random_peptides(ROWS), 0.2)
    assert sorted(served(BatchStream(corpus.validation, 16))) == np.flatnonzero(expected).tolist()
    assert sorted(served(BatchStream(corpus.training, 16))) == np.flatnonzero(~expected).tolist()
    assert expected.mean() == pytest.approx(0.2, abs=0.05)


def test_the_split_is_pinned_and_blind_to_modifications_and_isoleucine():
    def scramble(x):
        x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
        return x ^ x >> 31

    total = sum(scramble(256 * place + ord(letter)) for place, letter in enumerate("LMLK"))
    threshold = scramble(total % 2**64) / 2**64
    forms = batch_of("LMLK", "IM[UNIMOD:35]IK", "[UNIMOD:1]-LMIK")
    assert held_out(forms, threshold + 1e-9).all()
    assert not held_out(forms, threshold - 1e-9).any()


def test_rows_without_peaks_are_counted_and_left_out(caplog):
    examples = invented_spectra(10)
    examples.targets[: examples.peptides.offsets[3]] = 0
    assert corpus_of(examples).files[0].rows == 7
    assert "left out 3 of 10 rows: no b or y peak" in caplog.text
