"""Outputs that appear whole or not at all, and never replace anything unasked.

Results are written under a hidden name beside their destination, and renamed when all is done.
Enter these contexts before the long work: that is when they refuse.
"""

import glob
import os
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from fnmatch import fnmatch
from pathlib import Path

from dmss.errors import InputError
from dmss.io.staging import flush_to_disk, signals_held, staging_folder


@contextmanager
def output_file(path: Path, *, overwrite: bool, inputs: Iterable[Path] = ()) -> Iterator[Path]:
    """Yield a path to write to, which becomes `path` if the block succeeds."""
    with output_files([path], overwrite=overwrite, inputs=inputs) as staging:
        yield staging / path.name


@contextmanager
def output_files(
    paths: Sequence[Path], *, overwrite: bool, inputs: Iterable[Path] = ()
) -> Iterator[Path]:
    """Yield a folder in which to write files that belong together, under the names of `paths`.

    The paths share a parent. One that is not written this time is removed, if it exists.
    """
    for path in paths:
        if path.is_dir():
            raise InputError(f"The output {path} is a folder, but a file name is needed")
    results = [glob.escape(path.name) for path in paths]
    with output_folder(paths[0].parent, results, overwrite=overwrite, inputs=inputs) as staging:
        yield staging


@contextmanager
def output_folder(
    path: Path, results: Collection[str], *, overwrite: bool, inputs: Iterable[Path] = ()
) -> Iterator[Path]:
    """Yield an empty folder, whose content moves into `path` if the block succeeds.

    `results` names all that the command can ever write there (glob patterns work). An earlier run's
    go, even those that this run does not write; other files stay. `inputs` are the files read.
    """
    inputs = list(inputs)
    home = next(folder for folder in (path, *path.absolute().parents) if os.path.lexists(folder))
    if not home.is_dir():
        raise InputError(f"Cannot write to the folder {path}: {home} is not a folder")
    _check_replaceable(_matches(path, results), overwrite, inputs)
    with staging_folder(home) as staging:
        fresh = staging / "new"
        fresh.mkdir()
        yield fresh
        flush_to_disk(fresh)
        # Look again, as another run may have finished meanwhile.
        earlier = _matches(path, [*results, *(glob.escape(new.name) for new in fresh.iterdir())])
        _check_replaceable(earlier, overwrite, inputs)
        with signals_held():
            _publish(fresh, path, earlier, staging / "old")


def _matches(folder: Path, patterns: Collection[str]) -> list[Path]:
    names = sorted(entry.name for entry in folder.iterdir()) if folder.is_dir() else []
    return [folder / name for name in names if any(fnmatch(name, each) for each in patterns)]


def _check_replaceable(earlier: list[Path], overwrite: bool, inputs: list[Path]) -> None:
    for result in filter(Path.exists, earlier):
        if not (result.is_file() or result.is_dir()):
            raise InputError(f"The output {result} is a pipe or a device; name a file")
        for source in filter(os.path.exists, inputs):
            if any(map(result.samefile, (source, *Path(source).resolve().parents))):
                raise InputError(f"The output would replace the input {source}; choose another -o")
    if earlier and not overwrite:
        others = f" (with {len(earlier) - 1} more results)" if len(earlier) > 1 else ""
        raise InputError(
            f"{earlier[0]} already exists{others}; choose another -o, or add overwrite=true"
        )


def _publish(fresh: Path, folder: Path, earlier: list[Path], attic: Path) -> None:
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        fresh.rename(folder)
        return
    written = sorted(fresh.iterdir())
    if len(written) == 1 and written[0].is_file() and earlier == [folder / written[0].name]:
        written[0].replace(earlier[0])
        return
    # All old results leave before a new one arrives, so that not even a kill can mix them.
    attic.mkdir()
    moves = [(old, attic / old.name) for old in earlier]
    moves += [(new, folder / new.name) for new in written]
    with ExitStack() as undo:
        for source, destination in moves:
            source.rename(destination)
            undo.callback(destination.rename, source)
        undo.pop_all()
