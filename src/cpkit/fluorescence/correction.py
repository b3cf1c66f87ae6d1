"""`correct`: from a project's raw scans to one tensor in Raman units."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.array_types import Array
from cpkit.errors import flag, number_in, refusal, warn
from cpkit.fluorescence import water
from cpkit.fluorescence.absorbance import per_centimetre, read_range
from cpkit.fluorescence.grids import AXES, on_grid, wavelengths
from cpkit.fluorescence.paired import Project, Sample
from cpkit.fluorescence.recipe import RECIPE, Recipe
from cpkit.fluorescence.sheet import STEPS
from cpkit.fluorescence.steps import (
    Grid,
    Work,
    continued,
    inner_filter_text,
    raman_areas,
    set_patches_missing,
    subtract_blanks,
    undo_inner_filters,
)
from cpkit.io.readers.labels import tidy_numbers
from cpkit.notices.notice import Notice


def _labelled(project: Project, values: Array, grid: Grid, **columns: Any) -> xr.DataArray:
    coords: dict[Any, Any] = {"sample": list(project._samples)}
    for axis, labels in zip(AXES, grid, strict=True):
        coords[axis] = (axis, tidy_numbers(labels), {"units": "nm"})
    for name, column in project._details.items():
        is_number = pd.api.types.is_numeric_dtype(column)
        own = column.to_numpy(float) if is_number else column.fillna("").to_numpy(str)
        coords[name] = ("sample", tidy_numbers(own) if is_number else own)
    coords |= {name: ("sample", column) for name, column in columns.items() if column is not None}
    return xr.DataArray(values, coords, ("sample", *AXES), name="fluorescence")


def corrected_with_doubts(
    project: Project,
    *,
    path_length: float | None = None,
    absorbance_baseline: tuple[float, float] | None = None,
    spectral: bool = True,
    blank: bool = True,
    inner_filter: bool = True,
    raman: bool | float = True,
    raman_window: str | tuple[float, float] = "eemr",
    raman_baseline: bool | None = None,
) -> tuple[xr.DataArray, list[Notice]]:
    """Do what `correct` does, and return its warnings in place of giving them."""
    if not isinstance(project, Project):
        raise refusal("not_a_project", kind=type(project).__name__)
    area = (
        None if isinstance(raman, bool | np.bool_) else number_in("raman", raman, 0, np.inf, "()")
    )
    samples, baseline = project._samples, read_range(absorbance_baseline)
    window = water.read_window(raman_window, raman_baseline)
    factors = project.correction_spectra if flag("spectral", spectral) else {}
    work = Work(samples, factors, project._scales)
    to_multiply = work.due("spectral", bool(work.factors))
    to_subtract = work.due("blank", flag("blank", blank))
    to_unfilter = work.due("inner_filter", flag("inner_filter", inner_filter))
    to_divide = work.due("raman", bool(raman)) if area is None else _not_done(samples, "raman")
    absorbance = {
        label: continued(*per_centimetre(own, path_length, baseline))
        for label, own in to_unfilter.items()
    }
    grid = []
    for axis in AXES:
        limits = [(f"the absorbance of {label}", own[0]) for label, own in absorbance.items()]
        used = dict.fromkeys(item for own in to_subtract.values() for item in own.blanks)
        limits += [(item.place, wavelengths(item.data, axis)) for item in used]
        if axis in work.factors:
            place = project._corrections[axis].place
            limits.append((place, wavelengths(work.factors[axis], "wavelength")))
        grid.append(work.common_axis(axis, limits))

    scans = {label: work.timed(own.scan) for label, own in samples.items()}
    scans |= {label: work.spectral(scans[label]) for label in to_multiply}
    values = np.array([on_grid(scan, *grid) for scan in scans.values()])
    rows = dict(zip(samples, values, strict=True))
    if work.scales:
        work.record.append("Scans and blanks were brought to the commonest integration time.")
    places = " and ".join(item.place for item in project._corrections.values())
    work.note("spectral", to_multiply, f"Scans and blanks were multiplied by {places}.")

    blanks = subtract_blanks(work, to_subtract, rows, grid)

    highest = undo_inner_filters(work, absorbance, rows, blanks, grid)
    work.note("inner_filter", to_unfilter, inner_filter_text(to_unfilter, path_length, baseline))
    areas = raman_areas(work, to_divide, area, window)
    for label, own_area in areas.items():
        rows[label] /= own_area
    set_patches_missing(work, rows, grid)

    dilutions = np.array([own.dilution for own in samples.values()])
    values *= dilutions[:, None, None]
    if diluted := bool((dilutions != 1).any()):
        work.record.append("Values were multiplied by each sample's dilution.")
    x = _labelled(
        project,
        values,
        grid,
        blank=project.pairing["blank"].to_numpy(str) if to_subtract else None,
        absorbance_sum=[highest.get(label, np.nan) for label in samples] if to_unfilter else None,
        raman_area=[areas.get(label, np.nan) for label in samples] if to_divide else None,
        dilution=dilutions if diluted else None,
    )
    x.attrs["corrections"] = "\n".join(work.record)
    taken = dict(zip(STEPS, (to_multiply, to_subtract, to_unfilter, to_divide), strict=True))
    settings = {
        "path_length": float(path_length) if to_unfilter and path_length is not None else None,
        "absorbance_baseline": baseline,
        "spectral": bool(spectral),
        "blank": bool(blank),
        "inner_filter": bool(inner_filter),
        "raman": area or bool(raman),
        "raman_window": window[:2],
        "raman_baseline": window.baseline,
    }
    had = [s for s in STEPS if taken[s] or any(s in own.done for own in samples.values())]
    x.attrs[RECIPE] = Recipe.for_folder(project.folder, {**project._options, **settings}, had).text
    normalized = len(samples) - len(_not_done(samples, "raman")) + len(to_divide)
    if normalized == len(samples):
        x.attrs["units"] = "R.U."
    elif normalized:
        work.doubts.append(Notice("mixed_units"))
    return x, list(dict.fromkeys(work.doubts))


def _not_done(samples: Mapping[str, Sample], step: str) -> dict[str, Sample]:
    return {label: own for label, own in samples.items() if step not in own.done}


def correct(
    project: Project,
    *,
    path_length: float | None = None,
    absorbance_baseline: tuple[float, float] | None = None,
    spectral: bool = True,
    blank: bool = True,
    inner_filter: bool = True,
    raman: bool | float = True,
    raman_window: str | tuple[float, float] = "eemr",
    raman_baseline: bool | None = None,
) -> xr.DataArray:
    """Correct a project's scans, and join them on one grid without the blanks.

    The result is ``d · c (S - B) · 10^((A_ex + A_em) / 2L) / R``, with the dilution ``d``, the
    instrument's factors ``c``, the scan ``S``, its blank ``B``, its absorbance ``A`` in a cell of
    ``L`` cm, and the area ``R`` of the corrected blank's Raman band at an excitation of 350 nm. The
    fluorescence is taken to be read at the centre of a 1 cm cell. A scan is spared the steps that
    it has already had. Scatter stays: see `cpkit.MaskScatter` and `interpolate_scatter`.

    Parameters
    ----------
    project : Project
        From `read_project`.
    path_length : float
        The length of the absorbance cell in cm, for samples that have none in the sample sheet.
        It is needed if there are absorbance spectra.
    absorbance_baseline : (float, float), optional
        A range in nm where nothing absorbs. Each spectrum's mean there is subtracted from it.
    spectral, blank, inner_filter : bool
        Whether to take that step.
    raman : bool or float
        Whether to turn the values into Raman units, or the area by which to divide them.
    raman_window : {"eemr", "dreem"} or (float, float)
        The emissions over which that area is taken: 371 to 427 nm as in eemR, 378 to 424 nm as in
        drEEM, or a range of your own.
    raman_baseline : bool, optional
        Whether a straight line through the window's ends is subtracted. By default only drEEM's is.

    Returns
    -------
    DataArray
        By sample, emission and excitation. The attribute ``corrections`` lists the steps, and each
        sample has its ``blank``, highest ``absorbance_sum``, ``raman_area`` and ``dilution``.

    Warns
    -----
    UserWarning
        If the absorbance is too high to correct, a step is left out for want of its files,
        wavelengths are cut or interpolated, a scan's Raman band is not that of its blank, or much
        of the Raman area is background.

    References
    ----------
    Murphy et al. (2010, 2013); Kothawala et al. (2013); Lawaetz and Stedmon (2009).

    Examples
    --------
    >>> import cpkit
    >>> project = cpkit.fluorescence.read_project("examples/raw_project")
    >>> x = cpkit.fluorescence.correct(project, path_length=1)
    >>> x.shape, x.attrs["units"]
    ((12, 55, 17), 'R.U.')
    """
    x, doubts = corrected_with_doubts(**locals())
    warn(doubts)
    return x
