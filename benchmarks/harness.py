"""Run, time and score commands, and print the results as Markdown."""

import json
import os
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

Word = str | Path


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[object]]
    method: str = ""

    def __str__(self) -> str:
        rows = [self.columns, ["---"] * len(self.columns), *self.rows]
        lines = ["| " + " | ".join(_cell(value) for value in row) + " |" for row in rows]
        return "\n".join([f"### {self.title}", "", *lines, "", self.method]).rstrip() + "\n"


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return f"{value:,}" if isinstance(value, int) else str(value)


@dataclass(frozen=True)
class Usage:
    cpu_seconds: float
    peak_gb: float
    output: str  # standard output and error


# A process inherits its parent's peak memory, so a small one stands between us and the command.
_METER = """
import os, sys
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[1], sys.argv[1:], os.environ), 0)
print(f"\\n{usage.ru_utime + usage.ru_stime} {usage.ru_maxrss}")
sys.exit(status != 0)
"""


def timed(command: Sequence[Word], environment: Mapping[str, str] | None = None) -> Usage:
    """Run a command to its end and say what it cost."""
    process = subprocess.run(
        [sys.executable, "-S", "-c", _METER, *command],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
        env={**os.environ, **(environment or {})},
    )
    if process.returncode:
        raise RuntimeError(f"{' '.join(map(str, command))} failed:\n{process.stdout[-2000:]}")
    output, _, meter = process.stdout.rstrip().rpartition("\n")
    seconds, kilobytes = map(float, meter.split())
    return Usage(seconds, kilobytes / 1e6, output)


def run_dmss(*words: Word) -> Usage:
    return timed([sys.executable, "-m", "dmss", *words, "--overwrite"])


def run_peer(*words: Word, environment: Mapping[str, str] | None = None) -> Usage:
    """Peers run without a network, since some report their use."""
    unshare = ["unshare", "-n"] if os.geteuid() == 0 else ["unshare", "-rn"]
    return timed([*unshare, *words], environment)


def find_peer(name: str) -> str | None:
    """A peer's program: `$DMSS_PEER_<NAME>`, else the one on the path. None if it is missing."""
    return shutil.which(os.environ.get(f"DMSS_PEER_{name.upper()}", name))


def score(data: Path, *words: Word) -> dict[str, float]:
    """Figures from the independent scorer that comes with the data."""
    command = [sys.executable, data.parent / "tools/score.py", *words]
    figures: dict[str, float] = json.loads(subprocess.check_output(command))
    return figures
