import numpy as np
import pytest

from dmss.io.decoy_names import decoy_flags
from dmss.io.fasta import read_fasta, write_fasta
from dmss.io.proteins import Proteins
from search.c3.compression import compress, expand

RNG = np.random.default_rng(0)
TARGETS = {f"p{i}": "M" + "".join(RNG.choice(list("ACDEFGHK"), 20 + i)) for i in range(12)}
REAL = {
    "REV_HV1H2": "MAGRSGDSDEEL",
    "REV_SIVCZ": "AGRSEPDDARLL",  # a fragment, without its Met
    "Rev-erb_alpha": "MTTLDSNNNTGG",
    "decoy_receptor_3": "MRALEGPGLSLL",
    "NP_057854.1_rev": "MAGRSGDSDEDL",
    "chr1_random": "GHHKLLSTPPQE",
}


def decoys_in(entries):
    names, sequences = list(entries), list(entries.values())
    flags = decoy_flags(names, sequences.__getitem__)
    return {name for name, flag in zip(names, flags, strict=True) if flag}


@pytest.mark.parametrize(
    "form",
    ["rev_{}", "REV_{}", "REV__{}", "DECOY_{}", "Reverse_{}", "XXX_{}", "##{}", "random-{}",
     "{}_REVERSED", "{}_rev", "{}:reversed", "{}_decoy", "{}-shuffled", "fake{}", "{}.d"],
)  # fmt: skip
def test_decoys_are_found_and_real_proteins_kept(form):
    decoys = {form.format(name): sequence[::-1] for name, sequence in (TARGETS | REAL).items()}
    assert decoys_in(TARGETS | REAL | decoys) == set(decoys)


@pytest.mark.parametrize(
    ("form", "change"),
    [("rev_{}", lambda text: text[::-1]), ("shuffled_{}", lambda text: "M" + text[:0:-1])],
)
def test_numbered_decoys_are_told_as_a_group(form, change):
    decoys = {form.format(i): change(text) for i, text in enumerate(TARGETS.values())}
    decoys[form.format(99)] = "MKHGFEDCAM"
    assert decoys_in(TARGETS | REAL | decoys) == set(decoys)


@pytest.mark.parametrize("form", ["Rev_{}", "REV_HV{}A", "contig{}_rev"])
def test_a_family_of_real_proteins_is_no_set_of_decoys(form):
    assert not decoys_in(TARGETS | {form.format(i): f"MAGRSG{'K' * i}" for i in range(12)})


def test_real_proteins_that_are_named_like_decoys_are_named_in_a_warning(tmp_path, caplog):
    path = tmp_path / "db.fasta"
    path.write_text("".join(f">{name}\n{text}\n" for name, text in (REAL | TARGETS).items()))
    assert not read_fasta([path]).is_decoy.any()
    assert "6 FASTA entries are named like decoys" in caplog.text
    assert "REV_HV1H2" in caplog.text


def test_compression_keeps_targets_and_decoys_apart(tmp_path):
    proteins = Proteins.from_sequences(
        ["REV_HV1H2", "p", "p_rev"], ["MAGRSGDSDEEL", "MKHGFEDCAM", "MACDEFGHKM"]
    )
    result = compress(proteins, 5)
    write_fasta(tmp_path / "c3.fasta", result.entries)
    assert read_fasta([tmp_path / "c3.fasta"]).is_decoy.tolist() == [False, False, True]
    assert expand(result.entries.text, result.way_back).is_decoy.tolist() == [False, False, True]
