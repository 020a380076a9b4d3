"""Where the tables of other tools keep their peptides."""

from dmss.io.tables import Table

_PLAIN = ("peptide", "sequence", "peptide_sequence", "stripped_sequence", "peptides", "seq")
_MODIFIED = (
    "modified_peptide", "modified_sequence", "modified_peptide_sequence", "proforma", "peptidoform",
)  # fmt: skip
PEPTIDE_COLUMNS = _PLAIN + _MODIFIED


def peptide_texts(table: Table) -> list[str]:
    """The modified column, where it is filled: some tools leave it empty for a bare peptide."""
    plain = table.texts(*PEPTIDE_COLUMNS)
    modified = table.texts(*_MODIFIED) if table.has(*_MODIFIED) else plain
    return [first or second for first, second in zip(modified, plain, strict=True)]
