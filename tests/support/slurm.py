"""Runs a training command as two tasks of srun, without importing torch anew for each."""

import multiprocessing
import os
import sys

from dmss.cli.main import run
from dmss.training.processes import PRELOADED, START_METHOD
from support.ranks import free_port, loopback_environment, slurm_variables


def run_slurm_tasks(words):
    """Returns the exit statuses."""
    context, port = multiprocessing.get_context(START_METHOD), free_port()
    context.set_forkserver_preload(PRELOADED)
    tasks = [context.Process(target=_task, args=(rank, port, words)) for rank in range(2)]
    for task in tasks:
        task.start()
    for task in tasks:
        task.join(540)
        task.kill()
    return [task.exitcode for task in tasks]


def _task(rank, port, words):
    job = {"SLURM_NTASKS": 2, "SLURM_NNODES": 1, "SLURM_NODEID": 0, "SLURM_JOB_ID": 1}
    meeting = {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": port}
    os.environ.update(loopback_environment(**job, **meeting, **slurm_variables(rank, 2)))
    sys.exit(run(words))
