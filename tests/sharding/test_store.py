import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.chem.notation import parse_peptide
from dmss.errors import InputError
from dmss.sharding import store as store_module
from dmss.sharding.store import ShardStore

STORED = Path(__file__).parents[1] / "stored/shard/v1/shard.npz"


class Note(NamedTuple):
    path: Path
    text: str | None


@dataclass(frozen=True)
class Hits:
    scores: Array
    titles: Array
    notes: dict[int, list[Note]]
    pair: tuple[float, float]


HITS = Hits(
    np.array([[1.5, np.nan]], np.float32),
    np.array(["scan 1", "é\n"], object),
    {3: [Note(Path("a b.mgf"), None)]},
    (np.float32(0.1), float("inf")),
)


def store_of(folder):
    return ShardStore(folder / "out", "ab")


def test_a_result_comes_back_with_its_types(tmp_path):
    store = store_of(tmp_path)
    store.save("a", 5, HITS)
    assert (store.has("a", 5), store.has("a", 4)) == (True, False)
    assert repr(store.load("a", 5, Hits)) == repr(HITS)


def test_peptides_keep_their_modifications(tmp_path):
    texts = ["[UNIMOD:1]-PEM[UNIMOD:35]K", "AC[+12.345]DK"]
    batch = PeptideBatch.from_peptides([parse_peptide(text) for text in texts])
    store = store_of(tmp_path)
    store.save("a", 0, batch)
    assert list(store.load("a", 0, PeptideBatch).proforma()) == list(batch.proforma())
    assert store.load("a", 0, PeptideBatch).masses().tolist() == batch.masses().tolist()


def test_version_1_opens(tmp_path):
    store = store_of(tmp_path)
    store.folder.mkdir()
    shutil.copy(STORED, store.path("a", 0))
    assert repr(store.load("a", 0, Hits)) == repr(HITS)


def test_a_newer_version_is_refused(tmp_path, monkeypatch):
    store = store_of(tmp_path)
    with monkeypatch.context() as patch:
        patch.setattr(store_module, "FORMAT_VERSION", 2)
        store.save("a", 0, HITS)
    with pytest.raises(InputError, match="newer dmss"):
        store.load("a", 0, Hits)


def test_a_file_cannot_name_a_class_outside_the_expected_type(tmp_path):
    store_of(tmp_path).save("a", 0, HITS)
    with pytest.raises(InputError, match="damaged"):
        store_of(tmp_path).load("a", 0, Note)


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-30], lambda b: b.replace(b"scan", b"scam")]
)
def test_damage_is_noticed(tmp_path, damage):
    store = store_of(tmp_path)
    store.save("a", 0, HITS)
    store.path("a", 0).write_bytes(damage(store.path("a", 0).read_bytes()))
    with pytest.raises(InputError, match="damaged"):
        store.load("a", 0, Hits)


def test_a_failed_write_leaves_no_shard(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError("no space left")

    monkeypatch.setattr("os.fsync", full_disk)
    store = store_of(tmp_path)
    with pytest.raises(OSError, match="no space"):
        store.save("a", 0, HITS)
    assert not list(store.folder.iterdir())
