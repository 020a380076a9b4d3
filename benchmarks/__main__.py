"""`python -m benchmarks [AREA...]` prints the tables of docs/benchmarks.md."""

import argparse
import os
import tempfile
from importlib import import_module
from pathlib import Path

AREAS = (
    "model",
    "training_data",
    "libraries",
    "discrimination",
    "denovo",
    "tags",
    "compression",
    "search",
    "fdr",
    "rescoring",
    "reporters",
    "kernels",
    "gpu",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("areas", nargs="*", metavar="AREA", help=f"of {', '.join(AREAS)}")
    parser.add_argument("--device", choices=("cpu", "cuda"), default="cpu")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep the outputs here")
    arguments = parser.parse_args()
    data = Path(os.environ.get("DMSS_DATA", "../shared/data")).resolve()
    if not data.is_dir():
        parser.error(f"{data} does not exist: set DMSS_DATA")
    if unknown := set(arguments.areas) - set(AREAS):
        parser.error(f"no such area: {', '.join(sorted(unknown))}")
    with tempfile.TemporaryDirectory() as scratch:
        for area in arguments.areas or AREAS:
            work = (arguments.keep or Path(scratch)).resolve() / area
            work.mkdir(parents=True, exist_ok=True)
            for table in import_module(f"benchmarks.{area}").measure(data, work, arguments.device):
                print(table, flush=True)


if __name__ == "__main__":
    main()
