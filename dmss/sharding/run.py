"""Runs a job shard by shard, on one process or many, and merges the results in order."""

import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from dmss.errors import InputError
from dmss.sharding.ranks import Rank, current_rank
from dmss.sharding.store import Result, ShardStore

if TYPE_CHECKING:
    from dmss.sharding.group import RankGroup

logger = logging.getLogger(__name__)

Shard = TypeVar("Shard")
Merged = TypeVar("Merged")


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

    Every rank must pass the same shards, so their size may depend on settings but not on memory
    or the number of ranks. `merge` is called before any work, so it can refuse its output early,
    and it gets one result at a time. Finished shards are kept at `output` until `merge`
    returns; a later run with the same `fingerprint` takes them up.
    """
    rank = current_rank()
    store = ShardStore(output, fingerprint, result_type)
    with ExitStack() as membership:
        if rank.count == 1:
            return _merge(merge, _alone(shards, work, store), store)
        from dmss.sharding.group import RankGroup  # loads torch

        group = membership.enter_context(RankGroup(rank, fingerprint))
        if not rank.is_main:
            _work_on_own_shards(shards, work, store, rank, group)
            return None

        def gathered() -> Iterator[Result]:
            count = _work_on_own_shards(shards, work, store, rank, group)
            membership.close()  # waits for the other ranks
            yield from map(store.load, range(count))

        return _merge(merge, gathered(), store)


def _merge(
    merge: Callable[[Iterator[Result]], Merged],
    results: Iterator[Result],
    store: ShardStore[Result],
) -> Merged:
    started = False

    def from_the_start() -> Iterator[Result]:
        nonlocal started
        started = True  # until now `merge` could refuse, without costing an earlier run its shards
        store.remove_stale()
        if finished := store.count():
            logger.info("Taking up %d finished shards in %s", finished, store.folder)
        yield from results

    try:
        merged = merge(from_the_start())
    except InputError:
        if started:
            store.remove()  # the remedy changes the inputs or settings, and so the fingerprint
        raise
    store.remove()
    return merged


def _alone(
    shards: Iterable[Shard], work: Callable[[Shard], Result], store: ShardStore[Result]
) -> Iterator[Result]:
    for number, shard in enumerate(shards):
        if store.has(number):
            yield store.load(number)
        else:
            result = work(shard)
            store.save(number, result)
            yield result


def _work_on_own_shards(
    shards: Iterable[Shard],
    work: Callable[[Shard], Result],
    store: ShardStore[Result],
    rank: Rank,
    group: "RankGroup",
) -> int:
    """Store this rank's unfinished shards, and count those of all ranks."""
    count = 0
    for count, shard in enumerate(shards, start=1):
        group.check()
        number = count - 1
        if rank.owns(number) and not store.has(number):
            store.save(number, work(shard))
    return count
