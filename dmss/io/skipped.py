"""Spectra that were read but are not in the result, each with its reason."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from dmss.io.tsv import TsvWriter


@dataclass(frozen=True, order=True, slots=True)
class Skipped:
    file: int  # position in `spectrum_files(paths)`
    index: int
    title: str
    reason: str


def write_skipped(path: Path, skipped: Iterable[Skipped], names: Sequence[str]) -> None:
    """Write skipped.tsv in the order of the input. `names` is `file_names(files)`."""
    with TsvWriter(path, ("file", "index", "title", "reason")) as writer:
        for entry in sorted(skipped):
            writer.write_row(names[entry.file], entry.index, entry.title, entry.reason)


def summarise_skipped(skipped: Iterable[Skipped]) -> str:
    """The commonest reasons, for a closing summary: `no peaks (3); no precursor m/z (1)`."""
    reasons = Counter(entry.reason for entry in skipped)
    shown = [f"{reason} ({count:,})" for reason, count in reasons.most_common(3)]
    return "; ".join(shown + ["..."] * (len(reasons) > 3))
