"""Finds the tags, their titles and their residue confidences in each kind of file."""

import math
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from dmss.errors import InputError
from dmss.io.delimited import find_header
from dmss.io.peptide_columns import PEPTIDE_COLUMNS, with_listed_modifications
from dmss.io.tables import Table, read_table
from dmss.io.text import excerpt, line_error, read_lines, read_start

TAG_COLUMNS = (
    "tag", "de novo peptide", "peptide", "predictions", "preds", "sequence", "tags", "peptides",
)  # fmt: skip
_TITLE_COLUMNS = ("title", "spectra_ref", "spectrum_id", "scan", "scanNum", "scan_number")
# Each with the way from its numbers to probabilities.
_CONFIDENCE_COLUMNS: dict[str, Callable[[float], float]] = {
    "residue_confidence": float,
    "local confidence (%)": lambda percent: percent / 100,  # PEAKS
    "aaScore": lambda percent: percent / 100,  # Novor
    "token_log_probs": lambda logarithm: math.exp(min(logarithm, 1)),  # InstaNovo
    "opt_ms_run[1]_aa_scores": float,  # Casanovo up to 5.1
    "opt_global_aa_scores": float,
}
# A minus is a sign only where no digit comes before it: Novor joins its numbers with it.
_NUMBER = re.compile(r"(?:(?<![\d.])-)?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?")
_OTHER_MZTAB_LINES = "MTD", "PRH", "PRT", "PEH", "PEP", "SMH", "SML"
_MZTAB_MODIFICATION = re.compile(r"(\d{1,9})-[^;|]*?(?:(UNIMOD:\d+)|CHEMMOD:([+-][\d.]+))")


@dataclass(frozen=True, slots=True)
class Entry:
    line: int
    text: str
    title: str = ""
    confidences: tuple[float, ...] = ()
    only_gaps: bool = False  # no bracket is a modification


def read_entries(path: Path) -> Iterator[Entry]:
    """The kind of file is told by its content."""
    start = read_start(path)
    if re.match(r"\s*Lutefisk", start):
        return _lutefisk(path)
    if re.search(r"^(MTD|PSH)\t", start, re.MULTILINE):
        return _mztab(path)
    if re.search(r"^BEGIN IONS|^\s*<\?xml", start, re.MULTILINE):
        raise InputError(f"{path} is not a list of tags; for spectra, run dmss denovo first")
    if _has_header(path):
        table = read_table(path, TAG_COLUMNS)
        tags, column = table.texts(*TAG_COLUMNS), table.find(*TAG_COLUMNS)
        # In a table like psms.tsv, listed modifications belong to the other peptide of the row.
        if table.find(*PEPTIDE_COLUMNS) in (None, column):
            tags = with_listed_modifications(table, tags, {column})
        return _rows(table, tags)
    return _plain_list(path)


def _has_header(path: Path) -> bool:
    """PEPTIDE and TAG are sequences too. In capitals and alone, only a first TAG is a header."""
    header = find_header(path, TAG_COLUMNS)
    if header is None:
        return False
    name, *others = filter(None, header.names)
    is_first = header.line == next(number for number, line in read_lines(path) if line.strip())
    return bool(others) or not name.isupper() or (is_first and name != "PEPTIDE")


def _plain_list(path: Path) -> Iterator[Entry]:
    """One tag a line. A line with `>` names the tags below it, and `#` starts a comment."""
    title = ""
    for number, line in read_lines(path):
        text = line.strip().strip(",;").strip().strip('"').strip()
        if text.startswith(">"):
            title = text[1:].strip()
        elif text and not text.startswith("#"):
            yield Entry(number, text, title)


def _rows(table: Table, texts: list[str]) -> Iterator[Entry]:
    blanks = [""] * len(table)
    titles = table.texts(*_TITLE_COLUMNS) if table.has(*_TITLE_COLUMNS) else blanks
    column = next(filter(table.has, _CONFIDENCE_COLUMNS), "")
    convert = _CONFIDENCE_COLUMNS.get(column, float)
    cells = table.texts(column) if column else blanks
    for line, text, title, cell in zip(table.lines, texts, titles, cells, strict=True):
        numbers = (convert(float(number)) for number in _NUMBER.findall(cell))
        yield Entry(line, text, title, tuple(numbers))


def _mztab(path: Path) -> Iterator[Entry]:
    table = Table(path, [], [], [])
    for number, line in read_lines(path):
        cells = [cell.strip() for cell in line.rstrip().split("\t")]
        if cells[0] == "PSH":
            if table.rows and cells != table.header:
                raise line_error(path, number, "a second table with other columns; split the file")
            table.header[:] = cells
        elif cells[0] == "PSM":
            if len(cells) != len(table.header):
                cause = f"{len(cells)} cells under {len(table.header)} columns; is it cut off?"
                raise line_error(path, number, cause)
            table.rows.append(["" if cell == "null" else cell for cell in cells])
            table.lines.append(number)
        elif table.header and cells[0] not in ("", "COM", *_OTHER_MZTAB_LINES):
            raise line_error(path, number, f"{excerpt(cells[0])} does not begin a line of mzTab")
    if proforma := [name for name in table.header if "proforma" in name.lower()]:
        return _rows(table, table.texts(proforma[0]))
    texts = table.texts("sequence")
    if table.has("modifications"):
        texts = list(map(_with_modifications, texts, table.texts("modifications")))
    return _rows(table, texts)


def _with_modifications(sequence: str, listed: str) -> str:
    """`AMK` and `2-UNIMOD:35` make `AM[UNIMOD:35]K`. Place 0 is the N terminus."""
    if not sequence.isalpha():
        return sequence
    pieces = ["", *sequence, ""]
    for place, accession, shift in _MZTAB_MODIFICATION.findall(listed):
        pieces[min(int(place), len(pieces) - 1)] += f"[{accession or shift}]"
    return "".join([pieces[0] and f"{pieces[0]}-", *pieces[1:-1], pieces[-1] and f"-{pieces[-1]}"])


def _lutefisk(path: Path) -> Iterator[Entry]:
    """Below a heading, each line is a sequence, its rank and its scores."""
    title, in_table = "", False
    for number, line in read_lines(path):
        words = line.split()
        if words[:1] == ["Filename:"]:
            title, in_table = " ".join(words[1:]), False
        elif words[:2] == ["Sequence", "Rank"]:
            in_table = True
        elif words[:2] == ["Search", "time:"]:
            in_table = False
        elif in_table and words:
            # Oxidised methionine is written in lower case.
            yield Entry(number, words[0].replace("m", "M(ox)"), title, only_gaps=True)
