"""The commands from Python, and their results as DataFrames."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from dmss.cli.from_python import configured, run_configured
from dmss.errors import InputError
from dmss.io.formulas import unguard

if TYPE_CHECKING:
    from pandas import DataFrame

# Columns of text that may look like numbers, as a title or a protein's name does.
_TEXT_COLUMNS = (
    "file title spectrum peptide denovo_peptide database_peptide tag match protein proteins gene "
    "genes description kind flag reason modification substitutions alignment residue_confidence "
    "denovo_residue_confidence isoleucine_probability protein_name name sites variable_mod"
)


def run(command: str, *inputs: str | PathLike[str], **settings: object) -> None:
    """Run a `dmss` command in this process. Messages go to the loggers `dmss` and `search`.

        run("search", "run.mzML", fasta="human.fasta", output="results", spider={"shortlist": 64})

    Args:
        command: Such as "search", "rescore", "denovo" or "train".
        *inputs: The command's input files.
        **settings: Under the names that `--help` lists, with `output` for `-o`, `fasta` for
            `--fasta` and `model_dir` for `--model`. A section is a dictionary.

    Raises:
        dmss.InputError: For bad input or settings.
    """
    run_configured(configured(command, {"inputs": inputs, **settings}))


def read_results(folder: str | PathLike[str], table: str = "psms") -> "DataFrame":
    """One table of a command's results.

    Args:
        folder: The command's output folder.
        table: The name of a TSV file in it, such as "psms", "peptides", "proteins" or "denovo".

    Returns:
        All of its rows and columns, decoys and doubtful hits included. Empty cells are missing
        values, and `true` and `false` are booleans.

    Raises:
        dmss.InputError: If the folder has no such table.
    """
    import pandas

    path = Path(folder) / f"{table.removesuffix('.tsv')}.tsv"
    if not path.is_file():
        present = ", ".join(sorted(each.stem for each in Path(folder).glob("*.tsv")))
        raise InputError(f"it has no table {table!r}; it has {present or 'none'}", folder)
    texts = dict.fromkeys(_TEXT_COLUMNS.split(), str)
    frame = pandas.read_csv(
        path, sep="\t", dtype=texts, keep_default_na=False, na_values=[""], low_memory=False
    )
    for name in frame.columns:
        if pandas.api.types.infer_dtype(frame[name]) == "string":
            column = frame[name]  # `map` alone would make numbers of an empty one
            frame[name] = column.map(unguard, na_action="ignore").astype(column.dtype)
    return frame
