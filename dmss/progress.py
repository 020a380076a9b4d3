"""Progress bars with rates, shown only on a terminal."""

from typing import TYPE_CHECKING, NoReturn

from tqdm import tqdm

if TYPE_CHECKING:
    Bar = tqdm[NoReturn]


def progress(description: str, unit: str, total: int | None = None) -> "Bar":
    """A bar to use as `with progress("Sequencing", "spectra") as bar: bar.update(n)`."""
    return tqdm(
        desc=description, unit=f" {unit}", total=total, disable=None, leave=False, delay=1.0
    )
