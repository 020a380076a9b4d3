import gc
import logging
import os
import signal
from contextlib import redirect_stdout
from dataclasses import dataclass
from io import StringIO
from pathlib import Path
from types import SimpleNamespace

import pytest
from filelock import FileLock
from hypothesis import settings

import search
from dmss.cli.main import run

pytest_plugins = ["support.devices"]

# The tests' networks are too small to gain from threads, and on a busy machine they lose much.
os.environ.setdefault("OMP_NUM_THREADS", "1")
# Each full collection walks through all of torch and Lightning.
gc.set_threshold(50_000)
# A shell's background jobs ignore Ctrl-C, which some tests send.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    folder = Path(os.environ.get("DMSS_DATA", Path(__file__).parents[2] / "shared/data"))
    if not folder.is_dir():
        pytest.skip("the real data is not here: set DMSS_DATA")
    return folder.resolve()


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def run_cli(capsys):
    """Run `dmss` in this process: `run_cli("search", path, "-o", folder)`."""

    def call(*words):
        capsys.readouterr()
        status = run([str(word) for word in words])
        return Outcome(status, *capsys.readouterr())

    environment = dict(os.environ)
    yield call
    os.environ.clear()
    os.environ.update(environment)
    for package in ("dmss", "search"):
        logging.getLogger(package).handlers = []


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """What `dmss demo` wrote and said. Tests may read it, and must not change it."""
    shared = tmp_path_factory.getbasetemp()
    shared = shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared
    folder, said = shared / "demo", shared / "demo.txt"
    with FileLock(shared / "demo.lock"):  # of several workers, the first runs it for all
        if not said.exists():
            with redirect_stdout(StringIO()) as output:
                search.run("demo", output=folder, overwrite=True)
            said.write_text(output.getvalue())
    return SimpleNamespace(
        folder=folder,
        spectra=folder / "inputs/spectra.mgf",
        fasta=folder / "inputs/proteins.fasta",
        results=folder / "results",
        output=said.read_text(),
    )
