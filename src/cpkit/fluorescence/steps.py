"""The steps of `correct`, each with its checks and its line in the record."""

import functools
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from cpkit.array_types import Array
from cpkit.errors import refusal
from cpkit.fluorescence import water
from cpkit.fluorescence.grids import along, covered, is_same, on_grid, wavelengths
from cpkit.fluorescence.items import Item
from cpkit.fluorescence.paired import Sample
from cpkit.fluorescence.patches import cells_in_patches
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
class Work:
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


def continued(axis: Array, values: Array) -> tuple[Array, Array]:
    """Carry a spectrum on past its red end, if next to nothing absorbs there."""
    if abs(values[-1]) > _NEGLIGIBLE:
        return axis, values
    return np.append(axis, 1e5), np.append(values, values[-1])


def subtract_blanks(work: Work, due: Mapping[str, Sample], rows: Rows, grid: Grid) -> Rows:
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


def _check_scales(work: Work, rows: Rows, blanks: Rows, filters: Rows, grid: Grid) -> None:
    """Name the samples whose Raman band, but for their inner filter, is not that of their blank."""
    odd = []
    for label, blank in blanks.items():
        scan = (rows[label] + blank) * filters.get(label, 1)
        share, error = water.share_on_grid(scan, blank, *grid)
        if water.is_far_from_one(share, error):
            odd.append(f"{label} ({share:.2g} times)")
    if odd:
        work.doubts.append(
            Notice("scale_differs_from_blank", samples=odd, may_be_dimmed=not filters)
        )


def _area_of_blanks(work: Work, blanks: tuple[Item, ...], window: water.Window) -> float:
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


def raman_areas(
    work: Work, due: Mapping[str, Sample], given: float | None, window: water.Window
) -> dict[str, float]:
    """Return the area by which each sample is to be divided."""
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


def set_patches_missing(work: Work, rows: Rows, grid: Grid) -> None:
    patched = {label: own.set_missing for label, own in work.samples.items() if own.set_missing}
    for label, text in patched.items():
        rows[label][cells_in_patches(text, label, grid)] = np.nan
    if patched:
        patches = few(f"{label} ({text})" for label, text in patched.items())
        work.record.append(f"Patches were set missing in {patches}.")


def inner_filter_text(due: Mapping[str, Sample], length: Any, baseline: Any) -> str:
    lengths = {length if np.isnan(own.path_length) else own.path_length for own in due.values()}
    cells = " or ".join(f"{length:g}" for length in sorted(lengths))
    less = f", less its mean from {baseline[0]:g} to {baseline[1]:g} nm" if baseline else ""
    return f"The inner filter was corrected by the absorbance in a {cells} cm cell{less}."


def undo_inner_filters(
    work: Work, absorbance: Mapping[str, tuple[Array, Array]], rows: Rows, blanks: Rows, grid: Grid
) -> dict[str, float]:
    """Return each sample's highest sum of absorbances, given its wavelengths and values."""
    highest, filters = {}, {}
    for label, (axis_nm, per_cm) in absorbance.items():
        total = along(per_cm, axis_nm, grid[0])[:, None] + along(per_cm, axis_nm, grid[1])
        filters[label] = 10 ** (total / 2)
        # Where the emission is the shorter, there is no fluorescence to be wrong about.
        highest[label] = float(total.max(where=grid[0][:, None] > grid[1], initial=0))
    _check_scales(work, rows, blanks, filters, grid)
    for label, undoing in filters.items():
        rows[label] *= undoing
    if dark := [f"{k} ({value:.2f})" for k, value in highest.items() if value > MOST_ABSORBANCE]:
        work.doubts.append(Notice("absorbance_too_high", samples=dark, most=MOST_ABSORBANCE))
    return highest
