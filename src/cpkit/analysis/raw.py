"""Reading data that may be a raw fluorescence project, which is then corrected."""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr

from cpkit.analysis.spec import raw_folder
from cpkit.errors import InputError, refusal
from cpkit.fluorescence.correction import corrected_with_doubts
from cpkit.fluorescence.declared import OF_PROJECT, OF_THE_INDICES, OF_THE_STEPS
from cpkit.fluorescence.paired import Project
from cpkit.fluorescence.project import paired_project
from cpkit.fluorescence.recipe import Recipe
from cpkit.fluorescence.scatter import interpolate_scatter, widths_with_doubts
from cpkit.io.reading import Reading, read_with_notes
from cpkit.notices.notice import Notice, followed_by
from cpkit.preprocess.scatter import MaskScatter


class Corrected(NamedTuple):
    """A project, its corrected scans, and the settings of the corrections."""

    project: Project
    x: xr.DataArray
    settings: Mapping[str, Any]


@contextlib.contextmanager
def _offering_plain_reading(correct: Any) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if correct is not None:
            raise
        raise refusal(followed_by(error.notice, Notice("or_uncorrected"))) from None


def project_in(
    folder: Path, reading: Mapping[str, Any], correct: Any, asked: Mapping[str, Any]
) -> Project | None:
    """Pair a folder's files. With ``correct`` None, return None if they are no raw project."""
    options = {name: value for name, value in reading.items() if name not in ("path", "ragged")}
    options |= {own.name: asked[own.name] for own in OF_PROJECT if own.name in asked}
    with _offering_plain_reading(correct):
        try:
            project = paired_project(folder, **options)
        except InputError as error:
            # Chromatograms have blanks too.
            if correct is None and error.notice.code == "no_scans":
                return None
            raise
    has_files = project.blanks or project.absorbance or project.correction_spectra
    is_doubted = any(notice.code == "named_blank_is_sample" for notice in project.notices)
    return project if has_files or is_doubted or correct is not None else None


def read_data(
    reading: Mapping[str, Any], correct: Any, recipe: Recipe | None = None
) -> tuple[Reading, Corrected | None]:
    """Read files. With ``correct`` None, a folder is corrected if its names say it is raw.

    A ``recipe`` has the defaults of the corrections, and any folder is then tried as a raw one.
    """
    if (folder := raw_folder(reading["path"], correct, is_expected=bool(recipe))) is None:
        return read_with_notes(**reading), None
    asked = dict(correct) if isinstance(correct, Mapping) else {}
    asked = recipe.repeated_for(folder, asked) if recipe else asked
    if (project := project_in(folder, reading, correct, asked)) is None:
        return read_with_notes(**reading), None
    steps = {own.name: asked[own.name] for own in OF_THE_STEPS if own.name in asked}
    with _offering_plain_reading(correct):
        x, doubts = corrected_with_doubts(project, **steps)
    if interpolate := asked.get("interpolate_scatter", False):
        known = asked.get("scatter_widths")
        widths, more = (MaskScatter(**known), []) if known else widths_with_doubts(x)
        x, doubts = interpolate_scatter(x, widths), doubts + more
    notes = ["The folder was read as a raw fluorescence project.", *project.notes]
    found = Reading(x, [*notes, *x.attrs["corrections"].splitlines()], [*project.notices, *doubts])
    of_indices = {own.name: asked[own.name] for own in OF_THE_INDICES if own.name in asked}
    return found, Corrected(project, x, steps | of_indices | {"interpolate_scatter": interpolate})
