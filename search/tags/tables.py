"""The result files of a tag search."""

from pathlib import Path

import numpy as np

from dmss.io.proteins import Proteins
from dmss.io.spectrum_files import file_names
from dmss.io.tsv import write_tsv
from search.tags.display import alignment_lines
from search.tags.matches import Matches
from search.tags.protein_scores import ProteinScores
from search.tags.reading.tag_list import TagList

MATCHES, ALIGNMENTS, PROTEINS, SKIPPED = FILES = (
    "matches.tsv", "alignments.txt", "proteins.tsv", "skipped.tsv",
)  # fmt: skip
NO_MATCH = "no match"


def write_matches(folder: Path, matches: Matches, tags: TagList, proteins: Proteins) -> None:
    """Every match as a row, and the best one of each tag as three lines for reading."""
    protein = proteins.protein_at(matches.start)
    entries = [tags.entries[query] for query in matches.query.tolist()]
    lines = alignment_lines(matches)
    columns = {
        "query": matches.query.tolist(),
        "tag": [entry.text for entry in entries],
        "rank": matches.rank.tolist(),
        "protein": [proteins.names[row] for row in protein.tolist()],
        "start": (matches.start - proteins.offsets[protein] + 1).tolist(),
        "end": (matches.end - proteins.offsets[protein]).tolist(),
        "match": matches.windows.sequences(),
        "peptide": matches.peptides.proforma(),
        "score": matches.score.tolist(),
        "alignment": [" | ".join(three) for three in lines],
        "e_value": matches.e_value.tolist(),
        "title": [entry.title for entry in entries],
    }
    write_tsv(folder / MATCHES, columns, {"score": ".2f", "e_value": ".2g"})

    heading = "query {query}  {protein} {start}-{end}  score {score:.2f}  e-value {e_value:.2g}"
    with (folder / ALIGNMENTS).open("w", encoding="utf-8", newline="\n") as file:
        for row in np.flatnonzero(matches.rank == 1).tolist():
            print(heading.format(**{name: c[row] for name, c in columns.items()}), file=file)
            print("tag       {}\npeptide   {}\ndatabase  {}\n".format(*lines[row]), file=file)


def write_proteins(folder: Path, scores: ProteinScores, proteins: Proteins) -> None:
    rows = scores.protein.tolist()
    columns = {
        "rank": range(1, len(rows) + 1),
        "protein": [proteins.names[row] for row in rows],
        "score": scores.score.tolist(),
        "tags": scores.tags.tolist(),
        "regions": scores.regions.tolist(),
        "coverage": scores.coverage.tolist(),
        "description": [proteins.descriptions[row] for row in rows],
    }
    write_tsv(folder / PROTEINS, columns, {"score": ".2f", "coverage": ".3f"})


def write_unmatched(folder: Path, matches: Matches, tags: TagList) -> None:
    """Every tag that is not in matches.tsv. Its `index` is its query number."""
    queries = np.setdiff1d(np.arange(len(tags)), matches.query).tolist()
    entries = [tags.entries[query] for query in queries]
    paths = list(dict.fromkeys(tags.files))
    names = dict(zip(paths, file_names(paths), strict=True))
    columns = {
        "file": [names[tags.files[query]] for query in queries],
        "index": queries,
        "title": [entry.title for entry in entries],
        "reason": [tags.faults.get(query, NO_MATCH) for query in queries],
        "line": [entry.line for entry in entries],
        "tag": [entry.text for entry in entries],
    }
    write_tsv(folder / SKIPPED, columns)
