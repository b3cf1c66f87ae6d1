"""What one job does: a stage for a batch of designs, with a file for each condition.

The job's output is a folder. Each file in it has a second name under ``finished/``, which says how
it was made. A job that runs again because a level was added takes all other files from there.
"""

import glob
import hashlib
import itertools
import json
import logging
import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from cpkit.errors import refusal
from cpkit.io.atomic import PathLike, write_bytes
from cpkit.study.digest import with_libraries
from cpkit.study.levels import CLEAN

logger = logging.getLogger(__name__)

Entries = Mapping[str, Mapping[str, Any]]


def fingerprint(*settings: object) -> str:
    """Hash plain values."""
    text = json.dumps(settings, sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:16]


class Place(NamedTuple):
    """The names of a condition, as far as a stage knows it."""

    design: str
    outliers: str = CLEAN
    core: str | None = None
    rank: int | str | None = None
    solver: str | None = None

    @property
    def file(self) -> str:
        """Its path within a job's folder."""
        rank = None if self.rank is None else f"rank{self.rank}"
        names = (self.design, self.outliers, self.core, rank, self.solver)
        return "/".join(filter(None, names)) + ".nc"

    @property
    def of_tensors(self) -> "Place":
        return Place(self.design, self.outliers)

    @property
    def of_cores(self) -> "Place":
        return Place(self.design, self.outliers, self.core)

    def within(self, folders: Iterable[PathLike]) -> Path:
        """Return its file, from whichever of these folders holds it."""
        paths = [Path(folder, self.file) for folder in folders]
        for path in filter(Path.is_file, paths):
            return path
        raise refusal("stage_file_gone", name=self.file, folders=list(map(str, folders)))


@dataclass(frozen=True)
class Batch:
    """The levels of one job, each by name. A stage gets only those that it depends on."""

    seed: int
    replicates: Sequence[int]
    designs: Entries
    outliers: Entries = field(default_factory=dict)
    cores: Entries = field(default_factory=dict)
    ranks: Mapping[str, Sequence[int | str]] = field(default_factory=dict)
    solvers: Entries = field(default_factory=dict)
    measures: Entries = field(default_factory=dict)

    def tensors(self) -> Iterator[Place]:
        return itertools.starmap(Place, itertools.product(self.designs, self.outliers))

    def fits(self, tensors: Place) -> Iterator[Place]:
        further = itertools.product(self.cores, self.ranks[tensors.design], self.solvers)
        return (Place(tensors.design, tensors.outliers, *names) for names in further)

    def recipe(self, place: Place) -> str:
        """Fingerprint all settings behind a condition's file."""
        outliers = {} if place.outliers == CLEAN else self.outliers[place.outliers]
        core, solver = self.cores.get(place.core or ""), self.solvers.get(place.solver or "")
        return fingerprint(self.seed, self.designs[place.design], outliers, core, solver)


def files_of_first_fits(folders: Sequence[PathLike], **fields: Any) -> list[Path]:
    """List the files of all fits of a batch's first tensors."""
    batch = Batch(**fields)
    return [place.within(folders) for place in batch.fits(next(batch.tensors()))]


def _link(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source, target)
    except OSError:
        # Not every file system has hard links. A copy must not be seen half made.
        shutil.copyfile(source, partial := target.with_suffix(".part"))
        partial.replace(target)


def fill(
    output: PathLike,
    finished: PathLike,
    batch: Batch,
    code: str,
    places: Iterable[Place],
    write: Callable[[Place, Path], bool],
) -> None:
    """Make the files of a job. ``write`` makes one, and says whether nothing in it has failed."""
    # Under conda the job's libraries are not those that Snakemake saw.
    code, block = with_libraries(code), f"{batch.replicates[0]}-{batch.replicates[-1]}"
    recipes = {place: fingerprint(code, batch.recipe(place)) for place in places}
    receipt, job = (
        Path(finished, fingerprint(*Path(output).parts[-3:])),
        fingerprint(*recipes.items()),
    )
    # Snakemake repeats the very same job only if it is told to.
    is_forced = receipt.is_file() and receipt.read_bytes() == job.encode()
    Path(output).mkdir(parents=True, exist_ok=True)
    for place, recipe in recipes.items():
        path = Path(output, place.file)
        kept = Path(finished, f"{place.file.removesuffix('.nc')}~{block}~{recipe}.nc")
        if kept.is_file() and not is_forced:
            logger.info("%s is reused.", place.file)
            _link(kept, path)
            continue
        for stale in kept.parent.glob(glob.escape(kept.name.rpartition("~")[0]) + "~*"):
            stale.unlink(missing_ok=True)
        path.parent.mkdir(parents=True, exist_ok=True)
        # A failure may have been the machine's, so it is not kept.
        if write(place, path):
            _link(path, kept)
    receipt.parent.mkdir(parents=True, exist_ok=True)
    write_bytes(receipt, job.encode())
