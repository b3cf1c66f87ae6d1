"""The folder that results go to, which never holds half of them."""

import contextlib
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path

from cpkit.analysis.spec import ALWAYS, SOMETIMES
from cpkit.errors import InputError
from cpkit.io.atomic import PathLike


def check_free(folder: Path, *, overwrite: bool) -> None:
    """Refuse a folder that holds earlier results, unless they may go."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Name a folder for the results.")
    earlier = [name for name in (*ALWAYS, *SOMETIMES) if (folder / name).exists()]
    if earlier and not overwrite:
        raise InputError(
            f"{folder} already holds {earlier[0]}. Name another folder, or pass --overwrite."
        )


@contextlib.contextmanager
def replacing(folder: PathLike) -> Iterator[Path]:
    """Let all files be written aside, and only then put them in the place of earlier results."""
    (target := Path(folder)).mkdir(parents=True, exist_ok=True)
    aside = Path(tempfile.mkdtemp(prefix=".cpkit-", dir=target))
    try:
        yield aside
        for name in (*ALWAYS, *SOMETIMES):
            if (aside / name).exists():
                (aside / name).replace(target / name)
            else:
                (target / name).unlink(missing_ok=True)
    finally:
        shutil.rmtree(aside)
