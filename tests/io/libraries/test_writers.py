import re

import numpy as np
import pytest

from dmss.chem.batch import PeptideBatch
from dmss.chem.notation import parse_peptide
from dmss.io.libraries.library import Library, PrecursorList
from dmss.io.libraries.msp import INTERIM_NAMES
from dmss.io.libraries.writers import choose_format, write_library
from dmss.io.measured.record import Labelling
from dmss.settings import load_config, read_settings
from dmss.training.sources import open_source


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


LABELLED = [
    "[TMT6plex]-M[Oxidation]PEPTIDEK[TMT6plex]",
    "Q[Gln->pyro-Glu]PEPTIDEK[Label:13C(6)]",
    "E[Glu->pyro-Glu]PEPTIDER[Label:13C(6)15N(4)]",
    "M[Oxidation]PEPS[Phospho]IDEK",
]


def test_msp_gives_openms_and_mzspeclib_what_they_cannot_take_from_the_comment(tmp_path):
    write_library(tmp_path / "library", "msp", [library(*LABELLED)], "")
    labelled, heavy, _, plain, _ = (tmp_path / "library").read_text().split("\n\n")
    assert labelled.startswith("Name: .[+229.162932]M[+15.994915]PEPTIDEK[+229.162932]/1\n")
    assert "Mods=" not in labelled
    assert "\nMods: 3/0,M,TMT6plex/0,M,Oxidation/8,K,TMT6plex\n" in labelled
    assert " Mods=2/0,Q,Gln->pyro-Glu/8,K,Label:13C(6) " in heavy
    assert "\nMods: 2/0,Q,Pyro-glu/8,K,13C6\n" in heavy
    assert plain.startswith("Name: MPEPSIDEK/1\n")
    assert "Mods:" not in plain


@pytest.mark.parametrize("kind", ["msp", "msp_openms"])
def test_we_read_our_msp_with_its_modifications(tmp_path, kind):
    written = library(*LABELLED, *(f"PEPK[{name}]IDE" for name in INTERIM_NAMES if "(" in name))
    write_library(tmp_path / "library.msp", kind, [written], "")
    labelling = read_settings(Labelling, load_config("evaluate"))
    read = open_source(tmp_path / "library.msp", "intensity", labelling).read(0, 99).peptides
    expected = written.precursors.peptides.residue_masses()
    np.testing.assert_allclose(read.residue_masses(), expected, atol=1e-4)


def test_mzspeclib_numbers_its_spectra_through_all_parts(tmp_path):
    path = tmp_path / "library.mzSpecLib.txt"
    write_library(path, choose_format(path, "auto"), [library("GGK"), library(*LABELLED)], "")
    text = path.read_text()
    assert text.count("<mzSpecLib>") == 1
    assert re.findall(r"<Spectrum=(\d)>", text) == list("12345")
    assert "notation=[UNIMOD:737]-M[UNIMOD:35]PEPTIDEK[UNIMOD:737]/1\n" in text
