"""Keeps the ranks of a job in touch, so that they finish or fail together.

A thread on each rank joins an all-reduce of its state a few times a second. That one exchange is
the barrier, the error report and the heartbeat: a killed rank closes its connections, which fails
the exchange at once, and a lost machine lets it time out. A plain barrier could not tell a lost
machine from a slow one.
"""

import atexit
import threading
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
    LEFT = 2


class RankGroup:
    """A context in which this rank works.

    Leaving it without an error waits until all ranks but rank 0 have left, so rank 0 may go on
    alone for as long as it likes, and once it is out nobody needs the shards.
    """

    def __init__(self, rank: Rank, fingerprint: str) -> None:
        self._rank = rank
        self._fingerprint = int(fingerprint[:15], 16)
        self._state = _State.WORKING
        self._rounds = 0  # that this rank has finished
        self._rounds_of_all = 0
        self._is_beating = True
        self._failure: Exception | None = None
        self._change = threading.Condition()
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
        with self._change:
            self._state = _State.FAILED if error_type else _State.LEFT
            self._change.notify_all()
        self._thread.join()
        if not error_type:
            self.check()

    def check(self) -> None:
        """Raise if another rank has failed."""
        if self._failure:
            raise self._failure

    def finish_round(self) -> None:
        """Wait until every rank has called this as often."""
        with self._change:
            self._rounds += 1
            self._change.notify_all()
            self._change.wait_for(lambda: not (self._is_ahead() and self._is_beating))
        self.check()
        if self._is_ahead():
            raise RankFailedError("another rank left before this round")

    def _is_ahead(self) -> bool:
        return self._rounds > self._rounds_of_all

    def _beat(self) -> None:
        try:
            while self._exchange():
                with self._change:  # a rank with nothing to do waits in the next exchange instead
                    self._change.notify_all()
                    self._change.wait_for(
                        lambda: self._is_ahead() or self._state is not _State.WORKING, BEAT_SECONDS
                    )
        except (InputError, RankFailedError) as error:
            self._failure = error
        finally:
            with self._change:
                self._is_beating = False
                self._change.notify_all()

    def _exchange(self) -> bool:
        """Learn how far the ranks are, and return whether they still need each other."""
        table = torch.zeros((3, self._rank.count), dtype=torch.int64)
        table[:, self._rank.number] = torch.tensor([self._state, self._rounds, self._fingerprint])
        try:
            distributed.all_reduce(table)
        except RuntimeError as error:
            raise RankFailedError(f"another rank died or cannot be reached: {error}") from None
        states, rounds, fingerprints = table.tolist()
        if len(set(fingerprints)) > 1:
            raise InputError("the ranks differ in their input files, settings or dmss version")
        if _State.FAILED in states:
            raise RankFailedError(f"rank {states.index(_State.FAILED)} failed; see its messages")
        if any(s == _State.LEFT and n < max(rounds) for s, n in zip(states, rounds, strict=True)):
            raise RankFailedError("another rank left before this round")
        self._rounds_of_all = min(rounds)
        return _State.WORKING in states[1:]
