"""Runs a job shard by shard, in one round or several, on one process or many."""

import logging
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Self, TypeVar

from dmss.errors import InputError
from dmss.sharding.overlap import BackgroundWriter, map_in_threads, read_ahead
from dmss.sharding.ranks import current_rank
from dmss.sharding.store import Result, ShardStore

if TYPE_CHECKING:
    from dmss.sharding.group import RankGroup

logger = logging.getLogger(__name__)

Shard = TypeVar("Shard")
Merged = TypeVar("Merged")


class ShardedRun:
    """A context in which every rank goes through the same named rounds.

    Finished shards are kept at `output` until rank 0 leaves without an error; a later run with
    the same `fingerprint` takes them up. Nothing there is touched before the first round, so a
    job can refuse its output without costing an earlier run its shards.
    """

    def __init__(self, output: Path, fingerprint: str) -> None:
        self._rank = current_rank()
        self._fingerprint = fingerprint
        self._store = ShardStore(output, fingerprint)
        self._writer = BackgroundWriter()
        self._group: RankGroup | None = None
        self._exits = ExitStack()
        self._has_started = False

    @property
    def is_main(self) -> bool:
        return self._rank.is_main

    def __enter__(self) -> Self:
        self._exits.push(self._remove_shards)
        if self._rank.count > 1:
            from dmss.sharding.group import RankGroup  # loads torch

            self._group = self._exits.enter_context(RankGroup(self._rank, self._fingerprint))
        self._exits.callback(self._writer.close)
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: object
    ) -> None:
        self._exits.__exit__(kind, error, None)

    def needs(self, name: str, number: int) -> bool:
        """Whether this rank has yet to work on that shard of the round `name`."""
        return self._rank.owns(number) and not self._store.has(name, number)

    def map(
        self,
        name: str,
        shards: Iterable[Shard | None],
        work: Callable[[Shard], Result],
        result_type: type[Result],
        workers: int = 1,
    ) -> list[Result]:
        """One round: `[work(shard) for shard in shards]`, shared out, and returned on every rank.

        Args:
            name: Tells the round from the run's others, in file names.
            shards: The same on every rank, so their size may depend on settings but not on memory
                or the number of ranks. One that this rank does not need may be None. They are
                taken in another thread, one ahead of the work.
            work: Its result is written in another thread, and must not change meanwhile.
            result_type: Names the classes that a stored result may hold.
            workers: How many of this rank's shards run at once, in threads.
        """
        return list(self._results(name, shards, work, result_type, workers))

    def save(self, name: str, number: int, value: object) -> None:
        """Keep a shard's bulky data on disk for later rounds, where any rank can `load` it.

        Called from `work`, it reaches the disk before that shard's result does.
        """
        self._writer.submit(partial(self._store.save, f"{name}.data", number, value))

    def load(self, name: str, number: int, value_type: type[Result]) -> Result:
        """What `save` kept in an earlier round."""
        return self._store.load(f"{name}.data", number, value_type)

    def _results(
        self,
        name: str,
        shards: Iterable[Shard | None],
        work: Callable[[Shard], Result],
        result_type: type[Result],
        workers: int = 1,
        is_wanted: bool = True,
    ) -> Generator[Result, None, None]:
        """A round's results in order. A lone rank gives each as soon as it is there."""
        self._start_round(name)
        count = given = 0

        def needed() -> Iterator[tuple[int, Shard]]:
            nonlocal count
            for count, shard in enumerate(shards, start=1):
                if self._group:
                    self._group.check()
                if self.needs(name, count - 1):
                    if shard is None:
                        raise ValueError(f"shard {count - 1} of {name} is needed, but is None")
                    yield count - 1, shard

        def finish(numbered: tuple[int, Shard]) -> tuple[int, Result]:
            number, result = numbered[0], work(numbered[1])
            self._writer.submit(partial(self._store.save, name, number, result))
            return number, result

        def stored(end: int) -> Iterator[Result]:
            return (self._store.load(name, number, result_type) for number in range(given, end))

        with (
            closing(read_ahead(needed())) as coming,
            closing(map_in_threads(finish, coming, workers)) as finished,
        ):
            for number, result in finished:
                if not self._group:
                    yield from stored(number)
                    yield result
                    given = number + 1
        self._writer.flush()
        if self._group:
            self._group.finish_round()
        if is_wanted:
            yield from stored(count)

    def _start_round(self, name: str) -> None:
        if self.is_main:
            if not self._has_started:
                self._store.remove_stale()
            if finished := self._store.count(name):
                logger.info("Taking up %d finished shards in %s", finished, self._store.folder)
        self._has_started = True

    def _remove_shards(self, _: object, error: BaseException | None, __: object) -> None:
        # The remedy for bad input changes the inputs or settings, and so the fingerprint.
        if self.is_main and (
            error is None or (self._has_started and isinstance(error, InputError))
        ):
            self._store.remove()


def run_sharded(
    shards: Iterable[Shard],
    work: Callable[[Shard], Result],
    merge: Callable[[Iterator[Result]], Merged],
    *,
    result_type: type[Result],
    output: Path,
    fingerprint: str,
) -> Merged | None:
    """Return `merge(work(shard) for shard in shards)` on rank 0, and None on the other ranks.

    This is a `ShardedRun` of one round whose results need not fit in memory: `merge` gets one at
    a time. It is called before any work, so it can refuse its output early.
    """
    with (
        ShardedRun(output, fingerprint) as run,
        closing(run._results("all", shards, work, result_type, is_wanted=run.is_main)) as results,
    ):
        if run.is_main:
            return merge(results)
        next(results, None)
        return None
