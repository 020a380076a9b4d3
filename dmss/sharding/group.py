"""Keeps the ranks of a job in touch, so that they finish or fail together.

A thread on each rank joins an all-reduce of its state a few times a second. That one exchange is
the barrier, the error report and the heartbeat: a killed rank closes its connections, which fails
the exchange at once, and a lost machine lets it time out. A plain barrier could not tell a lost
machine from a slow one.
"""

import atexit
import threading
import time
from datetime import timedelta
from enum import IntEnum

import torch
from torch import distributed

from dmss.errors import InputError
from dmss.sharding.ranks import Rank, meeting_point

BEAT_SECONDS = 0.2
PATIENCE = timedelta(minutes=10)  # for a rank to start, and for a silent one to answer


class RankFailedError(RuntimeError):
    """Another rank of this job failed or vanished."""


class _State(IntEnum):
    FAILED = 0
    WORKING = 1
    FINISHED = 2


class RankGroup:
    """A context in which this rank works; leaving it without an error waits for all the others."""

    def __init__(self, rank: Rank, fingerprint: str) -> None:
        self._rank = rank
        self._fingerprint = int(fingerprint[:15], 16)
        self._state = _State.WORKING
        self._failure: Exception | None = None
        self._thread = threading.Thread(target=self._beat, daemon=True)

    def __enter__(self) -> "RankGroup":
        if not distributed.is_initialized():
            distributed.init_process_group(
                "gloo", meeting_point(), PATIENCE, self._rank.count, self._rank.number
            )
            # Not sooner: the jobs of a sweep share one group.
            atexit.register(distributed.destroy_process_group)
        self._thread.start()
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        self._state = _State.FAILED if error_type else _State.FINISHED
        self._thread.join()
        if not error_type:
            self.check()

    def check(self) -> None:
        """Raise if another rank has failed."""
        if self._failure:
            raise self._failure

    def _beat(self) -> None:
        try:
            while self._exchange() is _State.WORKING:
                time.sleep(BEAT_SECONDS)
        except (InputError, RankFailedError) as error:
            self._failure = error

    def _exchange(self) -> _State:
        """The least advanced state of any rank."""
        table = torch.zeros((2, self._rank.count), dtype=torch.int64)
        table[:, self._rank.number] = torch.tensor([self._state, self._fingerprint])
        try:
            distributed.all_reduce(table)
        except RuntimeError as error:
            raise RankFailedError(f"another rank died or cannot be reached: {error}") from None
        states, fingerprints = table.tolist()
        if len(set(fingerprints)) > 1:
            raise InputError("the ranks differ in their input files, settings or dmss version")
        if _State.FAILED in states:
            raise RankFailedError(f"rank {states.index(_State.FAILED)} failed; see its messages")
        return _State(min(states))
