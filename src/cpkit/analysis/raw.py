"""Reading data that may be a raw fluorescence project, which is then corrected."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import xarray as xr

from cpkit.analysis.spec import raw_folder
from cpkit.errors import InputError, refusal
from cpkit.fluorescence.correction import corrected_with_doubts
from cpkit.fluorescence.declared import OF_PROJECT
from cpkit.fluorescence.paired import Project
from cpkit.fluorescence.project import paired_project
from cpkit.fluorescence.scatter import interpolate_scatter, widths_with_doubts
from cpkit.io.reading import Reading, read_with_notes
from cpkit.notices.notice import Notice, followed_by


class Corrected(NamedTuple):
    """A project, its corrected scans, and the settings of the corrections."""

    project: Project
    x: xr.DataArray
    settings: Mapping[str, Any]


def read_data(reading: Mapping[str, Any], correct: Any) -> tuple[Reading, Corrected | None]:
    """Read files. With ``correct`` None, a folder is corrected if its names say it is raw."""
    if (folder := raw_folder(reading["path"], correct)) is None:
        return read_with_notes(**reading), None
    asked = dict(correct) if isinstance(correct, Mapping) else {}
    options = {name: value for name, value in reading.items() if name not in ("path", "ragged")}
    options |= {own.name: asked.pop(own.name) for own in OF_PROJECT if own.name in asked}
    interpolate = asked.pop("interpolate_scatter", False)
    try:
        project = paired_project(folder, **options)
        has_files = project.blanks or project.absorbance or project.correction_spectra
        if correct is None and not has_files:
            return read_with_notes(**reading), None
        x, doubts = corrected_with_doubts(project, **asked)
    except InputError as error:
        if correct is not None:
            raise
        if error.notice.code == "no_scans":
            # Chromatograms have blanks too.
            return read_with_notes(**reading), None
        raise refusal(followed_by(error.notice, Notice("or_uncorrected"))) from None
    if interpolate:
        widths, more = widths_with_doubts(x)
        x, doubts = interpolate_scatter(x, widths), doubts + more
    notes = ["The folder was read as a raw fluorescence project.", *project.notes]
    found = Reading(x, [*notes, *x.attrs["corrections"].splitlines()], [*project.notices, *doubts])
    return found, Corrected(project, x, asked | {"interpolate_scatter": interpolate})
