"""Progress bars with rates, shown only on a terminal."""

import logging
import sys
from io import StringIO
from typing import TYPE_CHECKING, NoReturn

from tqdm import tqdm

if TYPE_CHECKING:
    Bar = tqdm[NoReturn]

logger = logging.getLogger(__name__)

LOG_INTERVAL = 15.0  # seconds


class _Log(StringIO):
    def write(self, text: str, /) -> int:
        if text.strip():
            logger.info("%s", text.strip())
        return len(text)


def progress(description: str, unit: str, total: int | None = None, logged: bool = False) -> "Bar":
    """A bar to use as `with progress("Sequencing", "spectra") as bar: bar.update(n)`.

    Without a terminal, as in a cluster job, a `logged` one writes a line now and then instead.
    """
    if logged and not sys.stderr.isatty():
        line = "{desc}: {n:,} of {total:,} " + unit + " ({percentage:.0f}%), {remaining} left"
        return tqdm(
            desc=description, total=total, bar_format=line, file=_Log(), leave=False, miniters=1,
            delay=LOG_INTERVAL, mininterval=LOG_INTERVAL,
        )  # fmt: skip
    return tqdm(
        desc=description, unit=f" {unit}", total=total, disable=None, leave=False, delay=1.0
    )
