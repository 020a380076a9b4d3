"""Damaged files give a valid result or an InputError, and never another exception or a warning.

`DMSS_FUZZ_ROUNDS=20000 pytest tests/io/test_fuzz.py` searches for longer.
"""

import gzip
import os
import random

import numpy as np
import pytest

from dmss.chem.rules import ModRules
from dmss.errors import InputError
from dmss.io.fasta import read_fasta
from dmss.io.formats import numpress
from dmss.io.hits.reader import read_hits
from dmss.io.libraries.peptide_lists import read_peptide_list
from dmss.io.spectra import read_all_spectra
from dmss.io.tables import read_table
from support import hit_samples
from support.spectrum_samples import SAMPLES

pytestmark = pytest.mark.filterwarnings("error")

ROUNDS = int(os.environ.get("DMSS_FUZZ_ROUNDS", "150"))
TOKENS = [b"\n", b"\n\n", b"\r", b"\t", b" ", b",", b";", b'"', b"=", b">", b"<", b"-", b"*", b"#"]
TOKENS += [b"\0", b"\xff\xfe", b"\xc2\xa0", b"\xc2\xb2", b"\x1c", b"nan", b"inf", b"1e999", b"0"]
TOKENS += [b"9" * 30, b"END IONS\n", b"&#0;", b"e308", b""]


def damaged(sample, rng):
    data = bytearray(sample.encode())
    for _ in range(rng.choice([1, 1, 2, 4])):
        start = rng.randrange(len(data) + 1)
        source = rng.randrange(len(data) + 1)
        insert = rng.choice([rng.choice(TOKENS)] * 3 + [rng.randbytes(1), data[source:][:30]])
        data[start : start + rng.choice([0, 0, 1, 3, 12, 10**4])] = insert
    if rng.random() < 0.05:
        data = bytearray(gzip.compress(data, mtime=0))
        data[rng.randrange(len(data))] ^= 1 << rng.randrange(8)
    return data


def check_spectra(path):
    spectra, _ = read_all_spectra([path])
    assert np.isfinite(spectra.intensity).all()
    assert (spectra.intensity > 0).all()
    assert ((spectra.precursor_mz > 0) & (spectra.precursor_mz <= 1e5)).all()
    for row in range(len(spectra)):
        mz, _ = spectra.peaks(row)
        assert 0 < mz[0] <= mz[-1] <= 1e5
        assert (np.diff(mz) >= 0).all()


def check_fasta(path):
    proteins = read_fasta([path])
    assert set(proteins.text.tobytes()) <= set(b"ABCDEFGHIJKLMNOPQRSTUVWXYZ*")
    assert (proteins.text[proteins.offsets[1:] - 1] == ord("*")).all()
    assert (np.diff(proteins.offsets) > 1).all()


def check_table(path):
    table = read_table(path, ["peptide"])
    assert all(len(row) == len(table.header) for row in table.rows)
    assert len(table.integers("z")) == len(table.numbers("irt")) == len(table)


def check_hits(path):
    hits, _ = read_hits([path])
    assert np.isfinite(hits.score).all()
    assert hits.scan.dtype == hits.charge.dtype == np.int64
    assert np.isfinite(hits.peptides.masses()).all()


def check_peptide_list(path):
    for part in read_peptide_list(path, 0, ModRules((), (), 0)):
        assert ((part.peptides.lengths > 0) | (part.faults != "")).all()
        assert np.isfinite(part.peptides.masses()).all()


PEPTIDE_LIST = (
    "peptide,nce\n_(ac)AM(ox)K_/2,30\nK.n[43]C[+57.02]R.A,\nS[Formula:H-1N]-[Amidated],9\n"
)
CASES = {suffix: (write(), check_spectra) for suffix, write in SAMPLES.items()} | {
    "txt": ("precursor: 500.2\ncharge: 2\nm/z,intensity\n100.5,20\n200.25,30\n", check_spectra),
    "fasta": (">a first\nMKWVTF\nISLLK\n; remark\n>rev_b\nGGR*\n>a\nAC\n", check_fasta),
    "csv": ('title\npeptide,z,irt\nPEPK,2,1.5\n"AA,R",3,\nGGK,1,-20\n', check_table),
    "list": (PEPTIDE_LIST, check_peptide_list),
}
CASES |= {name: (text.replace("|", "\t"), check_hits) for name, text in hit_samples.FILES.items()}


@pytest.mark.parametrize("suffix", CASES)
def test_damaged_files(tmp_path, suffix):
    sample, check = CASES[suffix]
    rng, path = random.Random(suffix), tmp_path / f"fuzz.{suffix}"
    messages = []
    for _ in range(ROUNDS):
        path.write_bytes(damaged(sample, rng))
        try:
            check(path)
        except InputError as error:
            messages.append(str(error))
    assert 0 < len(messages) < ROUNDS
    assert all(path.name in message for message in messages)


@pytest.mark.parametrize(
    "decode", [numpress.decode_linear, numpress.decode_integers, numpress.decode_logarithms]
)
def test_random_numpress_bytes(decode):
    rng, messages = random.Random(0), []
    for _ in range(ROUNDS):
        try:
            assert decode(rng.randbytes(rng.randrange(1, 30))).dtype == np.float64
        except ValueError as error:
            messages.append(str(error))
    assert all("Numpress" in message for message in messages)
