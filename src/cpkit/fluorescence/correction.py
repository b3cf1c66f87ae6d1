"""`correct`: from a project's raw scans to one tensor in Raman units."""

import functools
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.array_types import Array
from cpkit.errors import flag, number_in, refusal, warn
from cpkit.fluorescence import water
from cpkit.fluorescence.absorbance import per_centimetre, read_range
from cpkit.fluorescence.grids import AXES, along, covered, is_same, on_grid, wavelengths
from cpkit.fluorescence.items import Item
from cpkit.fluorescence.paired import Project, Sample
from cpkit.fluorescence.patches import cells_in_patches
from cpkit.fluorescence.recipe import RECIPE, Recipe
from cpkit.fluorescence.sheet import STEPS
from cpkit.io.readers.labels import tidy_numbers
from cpkit.notices.notice import Notice
from cpkit.notices.wording import few

# Past this sum of absorbances per cm, the correction errs by over 5% (Kothawala et al. 2013).
MOST_ABSORBANCE = 1.5
# A spectrum that has fallen below this may be continued level, at an error of about 2% at most.
_NEGLIGIBLE = 0.02
# Excitations further from 350 nm move the Raman band, or Rayleigh's, across the edge of its range.
_NEAR_RAMAN_NM = 10
# The background is 7 to 8% of the area in staRdom's blanks.
_LARGE_BACKGROUND = 0.15
# What each step needs, and the warning if no sample has that.
_FILES = {"blank": "blank", "inner_filter": "absorbance", "raman": "blank for its Raman area"}
_SKIPPED = {
    "blank": "blank_skipped",
    "inner_filter": "inner_filter_skipped",
    "raman": "raman_skipped",
}

# The emissions and the excitations, and each sample's scan on those.
Grid = list[Array]
Rows = dict[str, Array]


@dataclass
class _Work:
    """The samples on their way through the steps, on one grid, with a record of each step."""

    samples: Mapping[str, Sample]
    factors: Mapping[str, xr.DataArray]
    scales: Mapping[Item, float]
    record: list[str] = field(default_factory=list)
    doubts: list[Notice] = field(default_factory=list)

    def due(self, step: str, asked: bool) -> dict[str, Sample]:
        """Return the samples that get a step. Either all that need it can have it, or none does."""
        due = {label: own for label, own in self.samples.items() if step not in own.done}
        if step == "spectral" or not asked:
            return due if asked else {}
        lacking = [label for label, own in due.items() if own.lacks(step)]
        if lacking and len(lacking) == len(self.samples):
            self.doubts.append(Notice(_SKIPPED[step]))
            return {}
        if lacking:
            raise refusal(
                "step_lacks_file", file=_FILES[step], samples=lacking, option={step: False}
            )
        return due

    def note(self, step: str, due: Mapping[str, Sample], text: str) -> None:
        if due:
            self.record.append(text)
        if done := [label for label, own in self.samples.items() if step in own.done]:
            self.record.append(f"The step {step} had already been taken for {few(done)}.")

    def spectral(self, scan: xr.DataArray) -> xr.DataArray:
        """Multiply by the instrument's factors."""
        for axis, factors in self.factors.items():
            known = wavelengths(factors, "wavelength")
            scan = scan * xr.Variable(axis, along(factors.values, known, wavelengths(scan, axis)))
        return scan

    def timed(self, item: Item) -> xr.DataArray:
        """Return a scan or a blank as it would be at the usual integration time."""
        return item.data * self.scales[item] if item in self.scales else item.data

    def common_axis(self, axis: str, limits: list[tuple[str, Array]]) -> Array:
        """Return the wavelengths that most scans have, cut to what all files cover."""
        axes = {label: wavelengths(own.scan.data, axis) for label, own in self.samples.items()}
        usual = np.array(Counter(tuple(own) for own in axes.values()).most_common(1)[0][0])
        if odd := [label for label, own in axes.items() if not is_same(own, usual)]:
            self.doubts.append(Notice("grid_interpolated", axis=axis, samples=odd))
        kept = np.ones(len(usual), dtype=bool)
        narrow = []
        for place, known in [*axes.items(), *limits]:
            if not (inside := covered(known, usual))[kept].all():
                kept &= inside
                narrow.append(place)
        if kept.sum() < 2:
            raise refusal("no_common_range", axis=axis, places=narrow)
        if narrow:
            self.doubts.append(
                Notice(
                    "range_cut", axis=axis, low=usual[kept][0], high=usual[kept][-1], places=narrow
                )
            )
        cut: Array = usual[kept]
        return cut


def _continued(axis: Array, values: Array) -> tuple[Array, Array]:
    """Carry a spectrum on past its red end, if next to nothing absorbs there."""
    if abs(values[-1]) > _NEGLIGIBLE:
        return axis, values
    return np.append(axis, 1e5), np.append(values, values[-1])


def _subtract_blanks(work: _Work, due: Mapping[str, Sample], rows: Rows, grid: Grid) -> Rows:
    """Return the blank that each sample has lost."""

    @functools.cache
    def mean_of(blanks: tuple[Item, ...]) -> Array:
        sheets = np.array([on_grid(work.spectral(work.timed(blank)), *grid) for blank in blanks])
        counts = (~np.isnan(sheets)).sum(axis=0)
        mean: Array = np.nansum(sheets, axis=0) / np.where(counts, counts, np.nan)
        return mean

    blanks, lost = {label: mean_of(own.blanks) for label, own in due.items()}, {}
    for label, blank in blanks.items():
        if count := int((np.isnan(blank) & ~np.isnan(rows[label])).sum()):
            lost[label] = count
        rows[label] -= blank
    work.note("blank", due, "Each sample's blank was subtracted.")
    if lost:
        work.doubts.append(Notice("blank_has_gaps", count=max(lost.values()), samples=list(lost)))
    return blanks


def _check_scales(work: _Work, rows: Rows, blanks: Rows, filters: Rows, grid: Grid) -> None:
    """Name the samples whose Raman band, but for their inner filter, is not that of their blank."""
    odd = []
    for label, blank in blanks.items():
        scan = (rows[label] + blank) * filters.get(label, 1)
        share, error = water.share_on_grid(scan, blank, *grid)
        if water.is_far_from_one(share, error):
            odd.append(f"{label} ({share:.2g} times)")
    if odd:
        work.doubts.append(Notice("scale_differs_from_blank", samples=odd, has_filter=not filters))


def _area_of_blanks(work: _Work, blanks: tuple[Item, ...], window: water.Window) -> float:
    areas = []
    for blank in blanks:
        area, background = water.raman_area(work.spectral(work.timed(blank)), window)
        if not area > 0:
            raise refusal("no_raman_band", place=blank.place, low=window.low, high=window.high)
        if abs(background) > _LARGE_BACKGROUND:
            work.doubts.append(Notice("raman_background", place=blank.place, share=background))
        offsets = wavelengths(blank.data, "excitation") - water.RAMAN_EXCITATION
        if max(offsets[offsets > -0.5].min(), -offsets[offsets < 0.5].max()) >= _NEAR_RAMAN_NM:
            work.doubts.append(Notice("raman_area_rough"))
        areas.append(area)
    if max(areas) > 1.1 * min(areas):
        places, spread = [blank.place for blank in blanks], max(areas) / min(areas) - 1
        work.doubts.append(Notice("raman_areas_differ", places=places, spread=spread))
    return float(np.mean(areas))


def _raman_areas(
    work: _Work, due: Mapping[str, Sample], given: float | None, window: water.Window
) -> dict[str, float]:
    areas, measured = {}, dict[tuple[Item, ...], float]()
    for label, own in due.items():
        if not np.isnan(own.raman_area):
            areas[label] = own.raman_area * work.scales.get(own.scan, 1)
        elif given is not None:
            areas[label] = given
        else:
            if own.blanks not in measured:
                measured[own.blanks] = _area_of_blanks(work, own.blanks, window)
            areas[label] = measured[own.blanks]
    baseline = "less a straight baseline" if window.baseline else "without a baseline"
    method = (
        f"at an excitation of {water.RAMAN_EXCITATION} nm and from {window.low:g} to "
        f"{window.high:g} nm, {baseline}"
    )
    text = "Values were divided by the area of water's Raman band"
    work.note("raman", due, f"{text}, {method if measured else 'as it was given'}.")
    return areas


def _set_patches_missing(work: _Work, rows: Rows, grid: Grid) -> None:
    patched = {label: own.set_missing for label, own in work.samples.items() if own.set_missing}
    for label, text in patched.items():
        rows[label][cells_in_patches(text, label, grid)] = np.nan
    if patched:
        patches = few(f"{label} ({text})" for label, text in patched.items())
        work.record.append(f"Patches were set missing in {patches}.")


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
    work = _Work(samples, factors, project._scales)
    to_multiply = work.due("spectral", bool(work.factors))
    to_subtract = work.due("blank", flag("blank", blank))
    to_unfilter = work.due("inner_filter", flag("inner_filter", inner_filter))
    to_divide = work.due("raman", bool(raman)) if area is None else _not_done(samples, "raman")
    absorbance = {
        label: _continued(*per_centimetre(own, path_length, baseline))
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

    blanks = _subtract_blanks(work, to_subtract, rows, grid)

    highest, filters = dict.fromkeys(samples, np.nan), {}
    for label, (axis_nm, per_cm) in absorbance.items():
        total = along(per_cm, axis_nm, grid[0])[:, None] + along(per_cm, axis_nm, grid[1])
        filters[label] = 10 ** (total / 2)
        # Where the emission is the shorter, there is no fluorescence to be wrong about.
        highest[label] = float(total.max(where=grid[0][:, None] > grid[1], initial=0))
    _check_scales(work, rows, blanks, filters, grid)
    for label, undoing in filters.items():
        rows[label] *= undoing
    work.note("inner_filter", to_unfilter, _inner_filter_text(to_unfilter, path_length, baseline))
    if dark := [f"{k} ({value:.2f})" for k, value in highest.items() if value > MOST_ABSORBANCE]:
        work.doubts.append(Notice("absorbance_too_high", samples=dark, most=MOST_ABSORBANCE))

    areas = _raman_areas(work, to_divide, area, window)
    for label, own_area in areas.items():
        rows[label] /= own_area
    _set_patches_missing(work, rows, grid)

    dilutions = np.array([own.dilution for own in samples.values()])
    values *= dilutions[:, None, None]
    if diluted := bool((dilutions != 1).any()):
        work.record.append("Values were multiplied by each sample's dilution.")
    x = _labelled(
        project,
        values,
        grid,
        blank=project.pairing["blank"].to_numpy(str) if to_subtract else None,
        absorbance_sum=list(highest.values()) if to_unfilter else None,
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


def _inner_filter_text(due: Mapping[str, Sample], length: Any, baseline: Any) -> str:
    lengths = {length if np.isnan(own.path_length) else own.path_length for own in due.values()}
    cells = " or ".join(f"{length:g}" for length in sorted(lengths))
    less = f", less its mean from {baseline[0]:g} to {baseline[1]:g} nm" if baseline else ""
    return f"The inner filter was corrected by the absorbance in a {cells} cm cell{less}."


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
