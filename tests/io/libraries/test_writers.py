import numpy as np
import pytest

from dmss.chem.batch import PeptideBatch
from dmss.chem.notation import parse_peptide
from dmss.io.libraries.library import Library, PrecursorList
from dmss.io.libraries.writers import write_library


def library(*peptides):
    """Each peptide with its b1 ion alone."""
    ones = np.ones(len(peptides), np.float32)
    batch = PeptideBatch.from_peptides(map(parse_peptide, peptides))
    precursors = PrecursorList.of(batch, ones.astype(np.int64), 30 * ones)
    return Library(precursors, ones, np.arange(len(ones) + 1), np.zeros(len(ones), np.uint16), ones)


@pytest.mark.parametrize(
    ("kind", "spelling"),
    [
        ("diann", "\n[+12.3456]AS[+1.2340]K(UniMod:2)\t"),
        ("openswath", "\n.[+12.3456]AS[+1.2340]K.(UniMod:2)\t"),
        ("msp", " Mods=3/0,A,+12.3456/1,S,+1.2340/2,K,Amidated "),
    ],
)
def test_termini_and_bare_masses(tmp_path, kind, spelling):
    parts = [library("GGK", "[+12.3456]-AS[+1.234]K-[Amidated]")]
    write_library(tmp_path / "library", kind, parts, "")
    assert spelling in (tmp_path / "library").read_text()


def test_hdf5_says_when_a_peptide_outgrows_its_columns(tmp_path, caplog):
    write_library(tmp_path / "library", "hdf5", [library("A" * 30)], "")
    assert not caplog.text
    write_library(tmp_path / "library", "hdf5", [library("A" * 31)], "")
    assert "beyond b29 and y29" in caplog.text


@pytest.mark.parametrize("room", [5_000, 15_000, 25_000])
@pytest.mark.parametrize("kind", ["diann", "msp", "parquet", "hdf5"])
def test_a_full_disk_is_a_plain_error(tmp_path, monkeypatch, kind, room):
    # A library that is first imported under the limit would be left with a cut-off cache.
    monkeypatch.setattr("sys.dont_write_bytecode", True)
    resource = pytest.importorskip("resource")
    parts = [library(*["PEPTIDEK"] * 50)] * 20
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, before[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            write_library(tmp_path / "library", kind, parts, "")
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
