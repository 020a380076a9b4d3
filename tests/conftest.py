import logging
import os
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import settings

from dmss.cli.main import run

pytest_plugins = ["support.devices"]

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
