import signal
import subprocess
import sys
import threading

import pytest

from dmss.errors import InputError
from dmss.sharding.run import ShardedRun, run_sharded
from support.ranks import loopback_environment, run_ranks

JOB = ["-m", "support.squares_job"]
SQUARES = "[0, 1, 4, 9, 16, 25, 36]"


def worked(folder):
    """The (shard, rank) pairs that were computed."""
    return sorted(
        tuple(map(int, line.split())) for line in (folder / "log").read_text().splitlines()
    )


def run_alone(*arguments):
    command = [sys.executable, *JOB, *arguments]
    return subprocess.run(command, env=loopback_environment(), capture_output=True, text=True)


def run(folder, work, merge=list, fingerprint="aa"):
    return run_sharded(
        range(4), work, merge, result_type=int, output=folder / "out", fingerprint=fingerprint
    )


def interrupted_at_two(shard):
    if shard == 2:
        raise KeyboardInterrupt
    return shard


def test_a_killed_run_resumes_from_its_finished_shards_without_torch(tmp_path):
    assert run_alone(tmp_path, "kill", "4").returncode == -signal.SIGKILL
    assert not (tmp_path / "squares").exists()
    assert run_alone(tmp_path).stdout.strip() == "False"
    assert (tmp_path / "squares").read_text() == SQUARES
    assert worked(tmp_path) == [(shard, 0) for shard in range(7)]
    assert {path.name for path in tmp_path.iterdir()} == {"log", "squares"}


@pytest.mark.parametrize(
    ("fault", "shard", "message"),
    [("kill", 3, "another rank died"), ("kill", 4, "another rank died"), ("raise", 3, "rank 1")],
)
def test_a_dead_rank_ends_the_job_and_one_process_can_finish_it(tmp_path, fault, shard, message):
    outcomes = run_ranks([*JOB, tmp_path, fault, shard])
    survivor_status, survivor_messages = outcomes[1 - shard % 2]
    assert survivor_status == 1
    assert message in survivor_messages
    assert not (tmp_path / "squares").exists()
    assert all(rank == shard % 2 for shard, rank in worked(tmp_path))
    assert run_alone(tmp_path).returncode == 0
    assert (tmp_path / "squares").read_text() == SQUARES
    assert [shard for shard, _ in worked(tmp_path)] == list(range(7))


@pytest.mark.parametrize(("fingerprint", "expected"), [("aa", [0, 1, 9, 9]), ("bb", [9] * 4)])
def test_only_shards_of_the_same_job_are_taken_up(tmp_path, fingerprint, expected):
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, interrupted_at_two)
    assert run(tmp_path, lambda shard: 9, fingerprint=fingerprint) == expected


def test_an_output_folder_that_exists_holds_its_own_shards(tmp_path):
    (tmp_path / "out").mkdir()
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, interrupted_at_two)
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert run(tmp_path, lambda shard: 9) == [0, 1, 9, 9]
    assert not list((tmp_path / "out").iterdir())


def test_a_run_that_is_refused_at_the_start_keeps_earlier_shards(tmp_path):
    def refuse(results):
        raise InputError("the output exists")

    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, interrupted_at_two)
    with pytest.raises(InputError):
        run(tmp_path, interrupted_at_two, refuse, fingerprint="bb")
    assert run(tmp_path, lambda shard: 9) == [0, 1, 9, 9]


def test_merge_starts_first_and_gets_one_result_at_a_time(tmp_path):
    events = []

    def merge(results):
        events.append("open")
        for _ in results:
            events.append("write")

    run(tmp_path, lambda shard: events.append("work"), merge)
    assert events == ["open", *["work", "write"] * 4]


def test_bad_input_leaves_nothing_behind(tmp_path):
    def work(shard):
        if shard == 2:
            raise InputError("a broken spectrum")

    with pytest.raises(InputError):
        run(tmp_path, work)
    assert not list(tmp_path.iterdir())


def test_every_rank_gets_every_round_and_none_waits_for_rank_0_to_write(tmp_path):
    for status, messages in run_ranks(["-m", "support.rounds_job", tmp_path]):
        assert status == 0
        assert "[26, 19, 14, 11, 10]" in messages
    assert [path.name for path in tmp_path.iterdir()] == ["left"]


def test_a_run_resumes_in_the_middle_of_a_later_round(tmp_path):
    def first(number):
        job.save("peaks", number, [number] * 2)
        return -number

    def both_rounds():
        job.map("first", range(4), first, int)
        job.map("second", range(4), interrupted_at_two, int)

    with pytest.raises(KeyboardInterrupt), ShardedRun(tmp_path / "out", "aa") as job:
        both_rounds()
    with ShardedRun(tmp_path / "out", "aa") as job:
        assert job.map("first", [None] * 4, first, int) == [0, -1, -2, -3]
        assert [job.needs("second", number) for number in range(4)] == [False, False, True, True]
        second = job.map("second", [None, None, 2, 3], lambda n: job.load("peaks", n, list), list)
        assert second == [0, 1, [2, 2], [3, 3]]
    assert not list(tmp_path.iterdir())


def test_the_next_shard_is_read_while_this_one_runs(tmp_path):
    read = [threading.Event() for _ in range(4)]

    def shards():
        for number in range(4):
            read[number].set()
            yield number

    with ShardedRun(tmp_path / "out", "aa") as job:
        assert all(job.map("a", shards(), lambda n: read[min(n + 1, 3)].wait(30), bool))


def test_workers_run_at_once_and_keep_the_order(tmp_path):
    both = threading.Barrier(2, timeout=30)
    with ShardedRun(tmp_path / "out", "aa") as job:
        results = job.map("a", range(10), lambda n: (both.wait(), n)[1], int, workers=2)
    assert results == list(range(10))


def test_a_shard_whose_data_was_not_saved_is_not_finished(tmp_path):
    with ShardedRun(tmp_path / "out", "aa") as job:
        with pytest.raises(TypeError, match="cannot be stored"):
            job.map("a", [0], lambda n: job.save("peaks", n, object()), int)
        assert job.needs("a", 0)
