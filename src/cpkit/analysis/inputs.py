"""What a command or an analysis reads, so that no result replaces it or is taken for it."""

import contextlib
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from cpkit.analysis.figure_files import figure_files
from cpkit.analysis.spec import RESULTS, Spec
from cpkit.errors import InputError, refusal
from cpkit.io.atomic import PathLike
from cpkit.io.readers.listing import files_behind, holds_results, project_files, would_list


def _is_same(path: Path, other: Path) -> bool:
    """Ask the system, which knows of links, and of names that differ only in case."""
    return path.exists() and other.exists() and path.samefile(other)


@dataclass(frozen=True)
class Inputs:
    """Each source is a file, a folder, a pattern or a list. A raw project is read to any depth."""

    sources: tuple[Any, ...]
    project: Path | None = None

    @classmethod
    def of(cls, spec: Spec, *further: Any) -> "Inputs":
        """Return all that an analysis reads, and these further sources."""
        project, entries = spec.sources
        return cls((*(entry["path"] for entry in entries), *further), project)

    @cached_property
    def files(self) -> list[Path]:
        """The files that exist. One that does not is left for its reader to name."""
        found = project_files(self.project)[0] if self.project else []
        for source in self.sources:
            with contextlib.suppress(InputError):
                found += files_behind(source)
        return found

    def _check_unread(self, path: Path, place: Path) -> None:
        if path.exists() and any(_is_same(path, file) for file in self.files):
            raise refusal("output_replaces_input", path=path)
        if any(would_list(source, path) for source in self.sources):
            raise _among_data(place)

    def check_file(self, path: Path) -> None:
        """Refuse to write a file that is read now, or that would be the next time."""
        self._check_unread(path, path.parent)
        if self._is_in_project(path.parent) and not holds_results(path.parent):
            raise _among_data(path.parent)

    def _is_in_project(self, folder: Path) -> bool:
        return self.project is not None and folder.resolve().is_relative_to(self.project.resolve())

    def check_tree(self, top: Path, own: Path) -> None:
        """Refuse the workflow's results, of which this analysis writes those in ``own``."""
        if self._is_in_project(top):
            raise _among_data(top)
        self.check_folder(own)
        self._check_unread(own / "steps/chosen.nc", own)

    def check_folder(self, folder: Path) -> None:
        """Refuse a folder for results if any of them is read now, or would be the next time."""
        for path in (*(folder / name for name in RESULTS), *figure_files(folder)[1:]):
            self._check_unread(path, folder)
        # A project's reader passes over a folder of results, and so would lose the data in it.
        if self.project and self._is_in_project(folder):
            place = folder.resolve()
            if any(place in path.resolve().parents for path in project_files(self.project)[0]):
                raise _among_data(folder)


def _among_data(folder: PathLike) -> InputError:
    return refusal("output_among_data", folder=folder)
