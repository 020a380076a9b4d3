import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from dmss.errors import InputError
from dmss.io.output import output_file, output_folder

RESULTS = ("psms.tsv", "config.yaml", "plots", "extra_*.tsv")
EARLIER = {"psms.tsv": "old", "extra_1.tsv": "old", "plots/a.png": "old", "run.mgf": "input"}
NEW = {"psms.tsv": "new", "config.yaml": "new"}


def fill(folder, files):
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(content)


def content(folder):
    """Every file and, to show leftovers, every empty folder."""
    leaves = (path for path in folder.rglob("*") if path.is_file() or not any(path.iterdir()))
    return {str(p.relative_to(folder)): p.is_file() and p.read_text() for p in leaves}


def run(folder, overwrite=True, inputs=(), then=lambda: None):
    with output_folder(folder, RESULTS, overwrite=overwrite, inputs=inputs) as staging:
        fill(staging, NEW)
        then()


def test_a_new_folder_appears_only_at_the_end(tmp_path):
    seen = []
    run(tmp_path / "a/b", overwrite=False, then=lambda: seen.append((tmp_path / "a").exists()))
    assert seen == [False]
    assert content(tmp_path) == {f"a/b/{name}": text for name, text in NEW.items()}


def test_other_files_need_no_overwrite_and_stay(tmp_path):
    fill(tmp_path, {"run.mgf": "input"})
    run(tmp_path, overwrite=False, inputs=[tmp_path / "run.mgf", tmp_path])
    assert content(tmp_path) == NEW | {"run.mgf": "input"}


def test_earlier_results_are_refused_before_the_work(tmp_path):
    fill(tmp_path, EARLIER)
    with pytest.raises(InputError, match=r"already exists.*overwrite=true"):
        run(tmp_path, overwrite=False, then=lambda: pytest.fail("the work began"))
    assert content(tmp_path) == EARLIER


def test_overwriting_leaves_nothing_of_the_earlier_run(tmp_path):
    fill(tmp_path, EARLIER)
    run(tmp_path)
    assert content(tmp_path) == NEW | {"run.mgf": "input"}


@pytest.mark.parametrize("name", ["out/psms.tsv", "out/plots/a.png", "link", "out/../out/psms.tsv"])
def test_an_input_is_never_replaced(tmp_path, name):
    fill(tmp_path / "out", EARLIER)
    (tmp_path / "link").symlink_to("out/psms.tsv")
    with pytest.raises(InputError, match="would replace the input"):
        run(tmp_path / "out", inputs=[tmp_path / name], then=lambda: pytest.fail("the work began"))


def test_results_that_appear_meanwhile_are_not_replaced(tmp_path):
    with pytest.raises(InputError, match="already exists"):
        run(tmp_path, overwrite=False, then=lambda: fill(tmp_path, {"psms.tsv": "theirs"}))
    assert content(tmp_path) == {"psms.tsv": "theirs"}


def test_impossible_places_are_refused(tmp_path):
    fill(tmp_path, {"file": ""})
    with pytest.raises(InputError, match="file is not a folder"):
        run(tmp_path / "file/out")
    with pytest.raises(InputError, match="is a folder"), output_file(tmp_path, overwrite=True):
        pass


def test_a_file_name_is_not_a_pattern(tmp_path):
    fill(tmp_path, {"a[1].tsv": "old", "a1.tsv": "other"})
    with output_file(tmp_path / "a[1].tsv", overwrite=True) as path:
        path.write_text("new")
    assert content(tmp_path) == {"a[1].tsv": "new", "a1.tsv": "other"}


def test_ctrl_c_leaves_the_earlier_results(tmp_path):
    fill(tmp_path, EARLIER)
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, then=lambda: signal.raise_signal(signal.SIGINT))
    assert content(tmp_path) == EARLIER


def test_ctrl_c_while_results_move_in_waits_for_them(tmp_path, monkeypatch):
    fill(tmp_path, EARLIER)
    rename = Path.rename
    monkeypatch.setattr(Path, "rename", lambda *a: (signal.raise_signal(signal.SIGINT), rename(*a)))
    with pytest.raises(KeyboardInterrupt):
        run(tmp_path)
    assert content(tmp_path) == NEW | {"run.mgf": "input"}


@pytest.mark.parametrize(("owner", "step"), [(os, "fsync"), (Path, "rename")])
def test_a_full_disk_at_the_last_moment_leaves_the_earlier_results(
    tmp_path, monkeypatch, owner, step
):
    fill(tmp_path, EARLIER)
    original = getattr(owner, step)

    def fail(*arguments):
        if step == "fsync" or arguments[0].parts[-2:] == ("new", "psms.tsv"):
            raise OSError(errno.ENOSPC, "No space left on device")
        return original(*arguments)

    monkeypatch.setattr(owner, step, fail)
    with pytest.raises(OSError, match="No space"):
        run(tmp_path)
    assert content(tmp_path) == EARLIER


CHILD = """
import pathlib, resource, signal, sys
from dmss.io.output import output_file
with output_file(pathlib.Path(sys.argv[1]), overwrite=True) as path:
    path.write_text("half")
    {ending}
"""


@pytest.mark.parametrize(
    "ending",
    [
        "signal.raise_signal(signal.SIGTERM)",
        "signal.raise_signal(signal.SIGKILL)",
        "resource.setrlimit(resource.RLIMIT_FSIZE, (9, 9)); path.write_text('x' * 99)",
    ],
)
def test_a_killed_or_stifled_process_leaves_no_partial_result(tmp_path, ending):
    fill(tmp_path, {"psms.tsv": "old"})
    command = [sys.executable, "-c", CHILD.format(ending=ending), tmp_path / "psms.tsv"]
    child = subprocess.run(command, capture_output=True, cwd=Path(__file__).parents[2])
    assert child.returncode in (128 + signal.SIGTERM, -signal.SIGKILL) or b"large" in child.stderr
    assert (tmp_path / "psms.tsv").read_text() == "old"
    assert len(content(tmp_path)) == 1 + ("SIGKILL" in ending)
    run(tmp_path)  # clears away what the kill left
    assert content(tmp_path) == NEW
