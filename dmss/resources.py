"""Where the shipped configuration and data live."""

from pathlib import Path


def _locate(name: str) -> Path:
    # A wheel carries the folders inside the package; a checkout has them beside it.
    package = Path(__file__).resolve().parent
    packaged = package / f"_{name}"
    return packaged if packaged.is_dir() else package.parent / name


CONF_DIR = _locate("conf")
DATA_DIR = _locate("data")
