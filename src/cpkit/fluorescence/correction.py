"""`correct`: from a project's raw scans to one tensor in Raman units."""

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
from cpkit.fluorescence.paired import Project, Sample
from cpkit.io.readers.labels import tidy_numbers
from cpkit.notices.notice import Notice
from cpkit.notices.wording import few

# Past this sum of absorbances per cm, the correction errs by over 5% (Kothawala et al. 2013).
MOST_ABSORBANCE = 1.5
# A spectrum that has fallen below this may be continued level, at an error of about 2% at most.
_NEGLIGIBLE = 0.02
# Excitations further from 350 nm move the Raman band, or Rayleigh's, across the edge of its range.
_NEAR_RAMAN_NM = 10
# What each step needs, and the warning if no sample has that.
_FILES = {"blank": "blank", "inner_filter": "absorbance", "raman": "blank for its Raman area"}
_SKIPPED = {
    "blank": "blank_skipped",
    "inner_filter": "inner_filter_skipped",
    "raman": "raman_skipped",
}


@dataclass
class _Work:
    """The samples on their way through the steps, on one grid, with a record of each step."""

    samples: Mapping[str, Sample]
    factors: Mapping[str, xr.DataArray]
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


def _mean_blank(work: _Work, sample: Sample, grid: list[Array]) -> Array:
    sheets = np.array([on_grid(work.spectral(blank.data), *grid) for blank in sample.blanks])
    counts = (~np.isnan(sheets)).sum(axis=0)
    mean: Array = np.nansum(sheets, axis=0) / np.where(counts, counts, np.nan)
    return mean


def _raman_area(work: _Work, sample: Sample, given: float | None) -> float:
    if not np.isnan(sample.raman_area) or given is not None:
        return sample.raman_area if not np.isnan(sample.raman_area) else float(given or 0)
    areas = []
    for blank in sample.blanks:
        areas.append(water.raman_area(work.spectral(blank.data)))
        if not areas[-1] > 0:
            raise refusal("no_raman_band", place=blank.place)
        offsets = wavelengths(blank.data, "excitation") - water.RAMAN_EXCITATION
        if max(offsets[offsets > -0.5].min(), -offsets[offsets < 0.5].max()) >= _NEAR_RAMAN_NM:
            work.doubts.append(Notice("raman_area_rough"))
    if max(areas) > 1.1 * min(areas):
        work.doubts.append(
            Notice(
                "raman_areas_differ",
                places=[blank.place for blank in sample.blanks],
                spread=max(areas) / min(areas) - 1,
            )
        )
    return float(np.mean(areas))


def _labelled(project: Project, values: Array, grid: list[Array], **columns: Any) -> xr.DataArray:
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
) -> tuple[xr.DataArray, list[Notice]]:
    """Do what `correct` does, and return its warnings in place of giving them."""
    if not isinstance(project, Project):
        raise refusal("not_a_project", kind=type(project).__name__)
    area = (
        None if isinstance(raman, bool | np.bool_) else number_in("raman", raman, 0, np.inf, "()")
    )
    samples, baseline = project._samples, read_range(absorbance_baseline)
    work = _Work(samples, project.correction_spectra if flag("spectral", spectral) else {})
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

    values = np.array(
        [
            on_grid(work.spectral(own.scan.data) if label in to_multiply else own.scan.data, *grid)
            for label, own in samples.items()
        ]
    )
    rows, measured = dict(zip(samples, values, strict=True)), ~np.isnan(values)
    places = " and ".join(item.place for item in project._corrections.values())
    work.note("spectral", to_multiply, f"Scans and blanks were multiplied by {places}.")

    for label, own in to_subtract.items():
        rows[label] -= _mean_blank(work, own, grid)
    work.note("blank", to_subtract, "Each sample's blank was subtracted.")
    if (lost := (np.isnan(values) & measured).sum(axis=(1, 2))).any():
        work.doubts.append(
            Notice(
                "blank_has_gaps", count=lost.max(), samples=list(np.array(list(samples))[lost > 0])
            )
        )

    highest = dict.fromkeys(samples, np.nan)
    for label, (axis_nm, per_cm) in absorbance.items():
        total = along(per_cm, axis_nm, grid[0])[:, None] + along(per_cm, axis_nm, grid[1])
        rows[label] *= 10 ** (total / 2)
        # Where the emission is the shorter, there is no fluorescence to be wrong about.
        highest[label] = float(total.max(where=grid[0][:, None] > grid[1], initial=0))
    work.note("inner_filter", to_unfilter, _inner_filter_text(to_unfilter, path_length, baseline))
    if dark := [f"{k} ({value:.2f})" for k, value in highest.items() if value > MOST_ABSORBANCE]:
        work.doubts.append(Notice("absorbance_too_high", samples=dark, most=MOST_ABSORBANCE))

    areas = dict.fromkeys(samples, np.nan)
    for label, own in to_divide.items():
        areas[label] = _raman_area(work, own, area)
        rows[label] /= areas[label]
    work.note("raman", to_divide, "Values were divided by the area of water's Raman band.")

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
        raman_area=list(areas.values()) if to_divide else None,
        dilution=dilutions if diluted else None,
    )
    x.attrs["corrections"] = "\n".join(work.record)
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

    Returns
    -------
    DataArray
        By sample, emission and excitation. The attribute ``corrections`` lists the steps, and each
        sample has its ``blank``, highest ``absorbance_sum``, ``raman_area`` and ``dilution``.

    Warns
    -----
    UserWarning
        If the absorbance is too high to correct, a step is left out for want of its files, or
        wavelengths are cut or interpolated.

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
