"""The folder that results go to. It never holds half of them, and they never touch the data."""

import contextlib
import shutil
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path

from cpkit.analysis.figure_files import FIGURES, figure_files
from cpkit.analysis.inputs import Inputs
from cpkit.analysis.spec import RESULTS
from cpkit.errors import refusal
from cpkit.io.atomic import PathLike
from cpkit.io.lock import hold_folder

_ASIDE, _LOCK = ".cpkit-", ".cpkit.lock"


def _earlier(folder: Path) -> list[Path]:
    paths = [folder / name for name in RESULTS]
    for path in filter(Path.is_dir, paths):
        raise refusal("folder_in_the_way", path=path)
    return [path for path in paths if path.exists() or path.is_symlink()] + figure_files(folder)


def _move(path: Path, new: Path) -> None:
    try:
        path.replace(new)
    except PermissionError:
        # Windows neither renames nor deletes a file that a program such as Excel has open.
        raise refusal("file_in_use", path=path) from None


def _check_free(folder: Path, *, overwrite: bool) -> None:
    for path in _earlier(folder):
        if not overwrite:
            raise refusal("results_exist", folder=folder, name=path.name)
        # A trial, so that a file that is held open stops the work before it starts.
        _move(path, path)


@contextlib.contextmanager
def claimed(output: PathLike, inputs: Inputs, *, overwrite: bool) -> Iterator[Path]:
    """Keep other commands out of a folder, once it is known that results may go there."""
    folder = Path(output).expanduser()
    if folder.exists() and not folder.is_dir():
        raise refusal("output_is_a_file", folder=folder)
    inputs.check_folder(folder)
    made = [path for path in (folder, *folder.parents) if not path.exists()]
    lock = hold_folder(folder, _LOCK)
    try:
        _check_free(folder, overwrite=overwrite)
        yield folder
    finally:
        lock.release()
        # Only an empty folder goes, which is one of a command that failed.
        with contextlib.suppress(OSError):
            for path in made:
                path.rmdir()


def _move_all(moves: Sequence[tuple[Path, Path]]) -> None:
    """Make all these moves, or take back those that were made."""
    with contextlib.ExitStack() as undoing:
        for path, new in moves:
            _move(path, new)
            undoing.callback(new.replace, path)
        undoing.pop_all()


def _put_in_place(aside: Path, folder: Path) -> None:
    """Take out all old results before the first new one goes in, so that even a kill mixes none.

    The report goes first and comes last: a folder that has it has the rest.
    """
    figures = figure_files(aside)
    new = [*figures, *filter(Path.exists, (aside / n for n in reversed(RESULTS)))]
    moves, earlier = [(path, folder / path.relative_to(aside)) for path in new], _earlier(folder)
    for _, path in moves:
        if path.parent.is_file() or (path.exists() and path not in earlier):
            raise refusal("figure_in_the_way", path=path if path.exists() else path.parent)
    (old := aside / "earlier").mkdir()
    if figures:
        (folder / FIGURES).mkdir(exist_ok=True)
    # The list of the figures goes after them, and comes before them.
    earlier.sort(key=lambda path: path.name.startswith("."))
    _move_all([(path, old / str(number)) for number, path in enumerate(earlier)] + moves)
    if any(path.parent != folder for path in earlier):
        with contextlib.suppress(OSError):
            (folder / FIGURES).rmdir()


@contextlib.contextmanager
def replacing(folder: PathLike) -> Iterator[Path]:
    """Let all files be written aside, and only then put them in the place of earlier results.

    The caller keeps other runs out of the folder, so what lies aside there is from a killed one.
    """
    # Not mkdtemp: on Windows its folder is private, and a file stays so when it is moved out.
    aside = Path(folder, f"{_ASIDE}{uuid.uuid4().hex[:8]}")
    try:
        aside.mkdir(parents=True)
        yield aside
        _put_in_place(aside, Path(folder))
    except OSError as error:
        # Without a number, the error is not the system's.
        if error.errno is None:
            raise
        raise refusal("write_failed", folder=folder, cause=error.strerror) from error
    finally:
        shutil.rmtree(aside, ignore_errors=True)
    for left in Path(folder).glob(_ASIDE + "[a-z0-9_]" * 8):
        shutil.rmtree(left, ignore_errors=True)
