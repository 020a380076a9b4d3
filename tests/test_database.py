import gzip
import json
import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dmss.chem.batch import PeptideBatch
from dmss.chem.notation import parse_peptide
from dmss.errors import InputError
from dmss.io.proteins import Proteins
from search.database import load_database, locate

STORED = Path(__file__).parent / "stored/c3map/v1"
ORIGINALS = [
    ("one", "first protein", "ACDEFGI"),
    ("two", "", "ACDEFACG"),
    ("three", "has a stop", "DEFGEFGI*MK"),
    ("rev_one", "", "IGFEDCA"),
]


def entries(proteins):
    rows = range(len(proteins))
    return [(proteins.names[i], proteins.descriptions[i], proteins.sequence(i)) for i in rows]


@pytest.fixture
def fasta(tmp_path):
    return shutil.copytree(STORED, tmp_path / "db") / "small.fasta"


@given(
    st.lists(st.text("AILJ", min_size=1, max_size=40), min_size=1, max_size=4),
    st.lists(st.text("AIL", min_size=1, max_size=10), max_size=12),
)
def test_locate_finds_what_a_plain_scan_finds(sequences, peptides):
    proteins = Proteins.from_sequences(["p"] * len(sequences), sequences)
    batch = PeptideBatch.from_peptides(map(parse_peptide, peptides))
    offsets, positions = locate(batch, proteins.text)
    fold = str.maketrans("IJ", "LL")
    text = "*".join(sequences).translate(fold)
    for row, peptide in enumerate(peptides):
        expected = [i for i in range(len(text)) if text.startswith(peptide.translate(fold), i)]
        assert positions[offsets[row] : offsets[row + 1]].tolist() == expected


def test_locate_across_tiles_on_each_device(device):
    text = "".join(np.random.default_rng(0).choice(list("AILK*"), 4100))
    peptides = [text[at : at + n].replace("*", "K") for at in (0, 2044, 4090) for n in (3, 7, 10)]
    text = text[:2040] + "".join(peptides) + text[2040:] + peptides[-1][:9]
    batch = PeptideBatch.from_peptides(map(parse_peptide, peptides))
    offsets, positions = locate(batch, np.frombuffer(text.encode(), np.uint8), device)
    text = text.replace("I", "L")
    for row, peptide in enumerate(peptides):
        expected = [i for i in range(len(text)) if text.startswith(peptide.replace("I", "L"), i)]
        assert positions[offsets[row] : offsets[row + 1]].tolist() == expected != []


def test_version_1_gives_the_original_proteins():
    assert entries(load_database([STORED / "small.fasta"])) == ORIGINALS


def test_the_fasta_may_be_zipped_and_get_other_line_ends(fasta):
    zipped = fasta.with_name("small.fasta.gz")
    zipped.write_bytes(gzip.compress(fasta.read_bytes().replace(b"\n", b"\r\n")))
    assert entries(load_database([zipped])) == ORIGINALS


def test_plain_and_compressed_files_mix(fasta, tmp_path):
    plain = tmp_path / "more.fasta"
    plain.write_text(">two\nACDEFACG\n>four\nWWW\n")
    assert entries(load_database([fasta, plain])) == [*ORIGINALS, ("four", "", "WWW")]


def test_a_missing_side_file_is_named(fasta):
    fasta.with_name("small.fasta.c3map").unlink()
    with pytest.raises(InputError, match=r"side file small\.fasta\.c3map is not beside it"):
        load_database([fasta])


def test_an_edited_fasta_is_refused(fasta):
    fasta.write_text(fasta.read_text().replace("MK", "MR"))
    with pytest.raises(InputError, match="has changed since"):
        load_database([fasta])


def test_a_cut_off_side_file_is_refused(fasta):
    side = fasta.with_name("small.fasta.c3map")
    side.write_bytes(side.read_bytes()[:-30])
    with pytest.raises(InputError, match="damaged"):
        load_database([fasta])


@pytest.mark.parametrize(
    ("change", "message"), [({"version": 2}, "version 2.*update"), ({"names": []}, "damaged")]
)
def test_a_newer_or_inconsistent_side_file_is_refused(fasta, change, message):
    with (
        zipfile.ZipFile(STORED / "small.fasta.c3map") as old,
        zipfile.ZipFile(fasta.with_name("small.fasta.c3map"), "w") as new,
    ):
        new.writestr("header.json", json.dumps(json.loads(old.read("header.json")) | change))
        for name in ("offsets", "pieces"):
            new.writestr(name, old.read(name))
    with pytest.raises(InputError, match=message):
        load_database([fasta])
