"""Starts the ranks of a job as processes that meet on loopback."""

import os
import socket
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def torchrun_variables(rank, count):
    return {"RANK": rank, "WORLD_SIZE": count, "LOCAL_RANK": rank}


def slurm_variables(rank, count):
    return {"SLURM_PROCID": rank, "SLURM_STEP_NUM_TASKS": count, "SLURM_LOCALID": rank}


def loopback_environment(**variables):
    defaults = {
        "GLOO_SOCKET_IFNAME": "lo0" if sys.platform == "darwin" else "lo",
        "OMP_NUM_THREADS": 1,
        "PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests")]),
    }
    return os.environ | {key: str(value) for key, value in (defaults | variables).items()}


def run_ranks(arguments, count=2, variables=torchrun_variables):
    """Run `python arguments...` on every rank, and return each one's (exit status, messages).

    Unlike torchrun, this does not end the others when one fails: they must notice by themselves.
    """
    meeting = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": free_port()}
    processes = [
        subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            env=loopback_environment(**meeting, **variables(rank, count)),
            stderr=subprocess.PIPE,
            text=True,
        )
        for rank in range(count)
    ]
    try:
        messages = [process.communicate(timeout=540)[1] for process in processes]
    finally:
        for process in processes:
            process.kill()
    return [(process.returncode, text) for process, text in zip(processes, messages, strict=True)]
