from dataclasses import dataclass

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from dmss.arrays import Array
from dmss.chem.batch import PeptideBatch
from dmss.chem.notation import parse_peptide
from dmss.columns import Columns


@dataclass(frozen=True, eq=False)
class Table(Columns):
    per_residue = ("codes",)

    peptides: PeptideBatch
    codes: Array
    features: dict[str, Array]
    absent: Array | None = None


def table_of(texts):
    peptides = PeptideBatch.from_peptides(map(parse_peptide, texts))
    return Table(peptides, peptides.letters + 1, {"length": peptides.lengths})


def contents(table):
    lengths = table.features["length"].tolist()
    return len(table), table.peptides.proforma(), table.codes.tolist(), lengths, table.absent


@given(st.lists(st.lists(st.sampled_from(["AK", "M[UNIMOD:35]", "PEPC[+1.5]"])), min_size=1))
def test_joining_and_selecting_agree_with_lists(parts):
    texts = [text for part in parts for text in part]
    joined = Table.concatenate([table_of(part) for part in parts])
    assert contents(joined) == contents(table_of(texts))
    assert contents(joined.take(np.arange(len(texts))[::-2])) == contents(table_of(texts[::-2]))
    is_short = joined.peptides.lengths == 2
    assert contents(joined.take(is_short)) == contents(table_of([t for t in texts if t == "AK"]))
