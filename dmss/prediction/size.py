"""Says how large the library of a protein database will be, from a sample of its peptides."""

import logging
import shutil
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from dmss.io.libraries.library import Library, PrecursorList
from dmss.io.libraries.writers import LibraryFormat, write_library
from dmss.prediction.proteome import Proteome

logger = logging.getLogger(__name__)

# Runs of neighbours compress as the whole file will, which single peptides would not.
SAMPLE_RUNS, RUN_LENGTH = 100, 5


def announce_size(
    proteome: Proteome,
    predict: Callable[[PrecursorList], Library],
    kind: LibraryFormat,
    output: Path,
) -> None:
    """Logs the estimate, and warns if the disk has less room than that."""
    firsts = (np.arange(SAMPLE_RUNS) + 0.5) * len(proteome) // SAMPLE_RUNS
    rows = np.unique(firsts.astype(np.int64)[:, None] + np.arange(RUN_LENGTH))
    rows = rows[rows < len(proteome)]
    if not len(rows) or not len(precursors := proteome.take(rows)):
        return
    sample, scale = predict(precursors), len(proteome) / len(rows)
    with TemporaryDirectory() as scratch:
        write_library(path := Path(scratch, output.name), kind, [sample], "")
        size = path.stat().st_size * scale
    count = int(float(f"{len(sample) * scale:.2g}"))
    logger.info("The library will hold about %s precursors, in about %s", f"{count:,}", _text(size))
    folder = next(parent for parent in output.resolve().parents if parent.is_dir())
    if (free := shutil.disk_usage(folder).free) < size:
        advice = "a name that ends in .gz, or fewer missed_cleavages, makes the library smaller"
        logger.warning("only %s are free in %s; %s", _text(free), folder, advice)


def _text(size: float) -> str:
    unit, name = (1e9, "GB") if size >= 1e9 else (1e6, "MB") if size >= 1e6 else (1e3, "kB")
    return f"{float(f'{size / unit:.2g}'):g} {name}"
