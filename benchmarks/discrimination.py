"""How often the shipped model prefers a true peptide to a fake of the same mass."""

from pathlib import Path

from benchmarks.harness import Table, run_dmss
from dmss.io.tables import read_table


def measure(data: Path, work: Path, device: str) -> list[Table]:
    tests = sorted((data / "intensity/test").glob("*.hdf5"))
    run_dmss("evaluate", *tests, "-o", work / "evaluation", f"device={device}", "threads=1")
    table = read_table(work / "evaluation/discrimination.tsv", ["swap"])
    labels = zip(table.texts("swap"), table.texts("ions"), table.texts("metric"), strict=True)
    shares = dict(zip(labels, table.numbers("win_share").tolist(), strict=True))
    counts = dict(zip(table.texts("swap"), table.integers("spectra").tolist(), strict=True))
    rows = [
        [*swap.split(">"), count, shares[swap, "all", "sa"], shares.get((swap, "shared", "sa"), "")]
        for swap, count in counts.items()
    ]
    columns = ["True", "Fake", "Spectra", "Share won, all ions", "Share won, shared ions"]
    method = (
        "`dmss evaluate` on all of `intensity/test`, by spectral angle, with every site swapped."
    )
    return [Table("Telling apart sequences of equal mass", columns, rows, method)]
