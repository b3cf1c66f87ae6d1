"""Measuring how wide the bands of scatter are, and interpolating across them."""

import numpy as np
import xarray as xr

from cpkit.array_types import Array, Mask
from cpkit.errors import refusal, warn
from cpkit.fluorescence.grids import as_scans, wavelengths
from cpkit.fluorescence.recipe import RECIPE, Recipe
from cpkit.notices.notice import Notice
from cpkit.preprocess.scatter import (
    BANDS,
    MaskScatter,
    band_lines,
    band_widths,
    describe,
    multipliers,
    within,
)

# No slit makes a band wider. The margin covers its foot, which is lost in the noise.
_WIDEST_NM, _MARGIN_NM = 40, 2
# A cell is compared with those about this far apart beyond it: far enough for a band's tail to
# have fallen, and near enough for fluorescence to be a parabola.
_STRIDE_NM = 4
# Scatter counts if it exceeds this many standard errors, and this share of the highest signal.
_ERRORS, _SHARE = 3.0, 0.003
# Fewer cells beside a band cannot show where it ends.
_LEAST_CELLS = 4
# The standard error of a median of n normal values, over their median size, times the root of n.
_ERROR_OF_MEDIAN = 1.858


def _excess(values: Array, stride: int, side: int) -> Array:
    """Return how far each cell lies from the parabola through three cells on one side of it."""
    rows = values[:, ::side]
    rest = np.full(rows.shape, np.nan)
    if (length := rows.shape[1] - 3 * stride) > 0:
        first, second, third, fourth = (rows[:, k * stride :][:, :length] for k in range(4))
        rest[:, :length] = first - 3 * second + 3 * third - fourth
    return rest[:, ::side]


def _reaches(mask: Mask, stride: int, side: int) -> Mask:
    """Mark the cells whose parabola, or that themselves, touch a masked cell."""
    rows = mask[::side]
    touched = rows.copy()
    for k in range(1, 4):
        touched[: -k * stride] |= rows[k * stride :]
    return touched[::side]


def _typical(cells: Array) -> float:
    """Return the root mean square, over the samples, of each one's median."""
    return float(np.sqrt(np.mean(np.nanmedian(cells[~np.isnan(cells).all(axis=1)], axis=1) ** 2)))


def _width(excess: Array, offsets: Array, step: float, noise: float) -> float | None:
    """Return the least width past which the cells are smooth, or None if nothing can be seen.

    Scatter follows its line at all excitations, so their median keeps it and drops the rest.
    """
    seen, is_rough = ~np.isnan(excess).all(axis=0), np.zeros(_WIDEST_NM + 1, dtype=bool)
    edges = [seen & (offsets > w) & (offsets <= w + step) for w in range(_WIDEST_NM + 1)]
    if max(edge.sum() for edge in edges[:10]) < _LEAST_CELLS:
        return None
    for width, edge in enumerate(edges):
        if (count := edge.sum()) >= _LEAST_CELLS:
            limit, cells = _ERRORS * _ERROR_OF_MEDIAN * noise / np.sqrt(count), excess[:, edge]
            # What all samples share stands out sooner. After a blank's subtraction, signs differ.
            is_shared = abs(np.nanmedian(cells)) > max(limit / np.sqrt(len(cells)), _SHARE)
            is_rough[width] = is_shared or _typical(cells) > max(limit, _SHARE)
    # Within a band the excess passes through zero, so it must stay low for some way.
    run = int(max(step, 2 * _STRIDE_NM))
    clear = (w for w in range(_WIDEST_NM) if not is_rough[w : w + run + 1].any())
    width = next(clear, _WIDEST_NM)
    # The median misses the excitations at which the band is strongest, and a parabola follows
    # part of a wide band's tail.
    return float(min(width + max(_MARGIN_NM, width // 5) * bool(width), _WIDEST_NM))


def widths_with_doubts(x: xr.DataArray) -> tuple[MaskScatter, list[Notice]]:
    """Do what `scatter_widths` does, and return its warnings in place of giving them."""
    x = as_scans(x)
    emission, excitation = wavelengths(x, "emission")[:, None], wavelengths(x, "excitation")
    values, step = x.values.reshape(-1, *x.shape[-2:]), float(np.median(np.diff(emission[:, 0])))
    stride = max(1, round(_STRIDE_NM / step))
    offsets = {band: emission - line for band, line in band_lines(excitation).items()}
    clear = ~np.isnan(multipliers(MaskScatter(25, 15, below="missing"), emission, excitation))
    sizes = np.fmax.reduce(np.abs(values[:, clear]), axis=1, initial=0.0)
    excess = {
        side: _excess(values[sizes > 0] / sizes[sizes > 0, None, None], stride, side)
        for side in (-1, 1)
    }
    usual = np.abs(excess[1][:, ~_reaches(~clear, stride, 1)])
    if (~np.isnan(usual)).any(axis=0).sum() < 10:
        raise refusal("scatter_not_measurable")
    noise = _typical(usual)
    defaults = dict(zip(BANDS, (15.0, 10.0) * 2, strict=True))
    widths = {band: (width, width) for band, width in defaults.items()}
    # The bands lie close together at short excitations, so each is measured clear of the others.
    for _ in range(2):
        for band in BANDS:
            others = within(widths | {band: (0, 0)}, emission, excitation)
            sides = [
                _width(
                    np.where(_reaches(others, stride, side), np.nan, excess[side]),
                    side * offsets[band],
                    step,
                    noise,
                )
                for side in (-1, 1)
            ]
            seen = max((width for width in sides if width is not None), default=defaults[band])
            # A faint band may show on one side only.
            below, above = (seen if w is None else w or seen // 2 for w in sides)
            widths[band] = (below, above)
    doubts = [
        Notice("scatter_too_wide", band=band, widest=_WIDEST_NM)
        for band, sides in widths.items()
        if _WIDEST_NM in sides
    ]
    return MaskScatter(**widths), doubts  # type: ignore[arg-type]


def scatter_widths(x: xr.DataArray) -> MaskScatter:
    """Estimate how far each band of scatter reaches, below and above its line.

    Fluorescence is smooth along the emission, and scatter is not. So each side of a band is widened
    until the first cells outside it follow the parabola through their outer neighbours, to within
    the noise or 0.3% of the highest fluorescence.

    Parameters
    ----------
    x : DataArray
        Scans with the modes ``emission`` and ``excitation``.

    Returns
    -------
    MaskScatter
        For a model's ``preprocess``, or for `interpolate_scatter`. A side that the scans do not
        show gets the width of the other side, or else the default.

    Warns
    -----
    UserWarning
        If a band has not ended after 40 nm.

    Examples
    --------
    >>> import cpkit
    >>> scans = cpkit.read("examples/scans")
    >>> widths = cpkit.fluorescence.scatter_widths(scans)
    >>> round(float(cpkit.prepare(scans, widths)[0].max()))
    98
    """
    widths, doubts = widths_with_doubts(x)
    warn(doubts)
    return widths


def _across(emission: Array, rows: Array, gaps: Mask, start: float) -> Array:
    """Fill the same cells of some spectra. One that begins in a gap is zero at ``start``."""
    from scipy.interpolate import PchipInterpolator

    known = ~gaps & ~np.isnan(rows[0])
    axis, heights = emission[known], rows[:, known]
    if not len(axis):
        return np.full((len(rows), gaps.sum()), np.nan)
    if axis[0] > start and emission[gaps][0] < axis[0]:
        axis, heights = np.r_[start, axis], np.pad(heights, ((0, 0), (1, 0)))
    if len(axis) == 1:
        return np.repeat(heights, gaps.sum(), axis=1)
    filled: Array = PchipInterpolator(axis, heights, axis=1)(emission[gaps].clip(axis[0], axis[-1]))
    return filled


def interpolate_scatter(x: xr.DataArray, widths: MaskScatter | None = None) -> xr.DataArray:
    """Replace the bands of scatter by a shape-preserving cubic along each emission spectrum.

    Where a spectrum begins inside a band, it is taken to rise from zero at the Rayleigh line's
    lower edge. Where it ends inside one, it stays level. A model needs none of this, since it takes
    masked cells as missing, but `indices` does.

    Parameters
    ----------
    x : DataArray
        Scans with the modes ``emission`` and ``excitation``.
    widths : MaskScatter, optional
        The bands; by default those of `scatter_widths`.

    Returns
    -------
    DataArray
        With the emission and the excitation last. Cells outside the bands stay as they are.

    References
    ----------
    Bahram, Bro, Stedmon and Afkhami (2006).

    Examples
    --------
    >>> import cpkit
    >>> scans = cpkit.read("examples/scans")
    >>> smooth = cpkit.fluorescence.interpolate_scatter(scans, cpkit.MaskScatter())
    >>> round(float(scans.max())), round(float(smooth.max()))
    (303, 98)
    """
    x = as_scans(x)
    if not isinstance(widths := scatter_widths(x) if widths is None else widths, MaskScatter):
        raise refusal("bad_widths", widths=widths)
    emission, excitation = wavelengths(x, "emission"), wavelengths(x, "excitation")
    bands = within(sides := band_widths(widths), emission[:, None], excitation)
    values = x.values.reshape(-1, *x.shape[-2:]) * multipliers(
        widths, emission[:, None], excitation
    )
    for column in np.flatnonzero(bands.any(axis=0)):
        spectra, start = values[:, :, column], excitation[column] - sides["rayleigh"][0]
        kinds = np.unique(np.isnan(spectra), axis=0, return_inverse=True)[1].ravel()
        for kind in range(kinds.max() + 1):
            alike, gaps = kinds == kind, bands[:, column]
            spectra[np.ix_(alike, gaps)] = _across(emission, spectra[alike], gaps, start)
    steps = [x.attrs.get("corrections", ""), f"Scatter was interpolated: {describe(widths)}."]
    attrs = {"corrections": "\n".join(steps).strip(), "scatter": "interpolated"}
    if recipe := Recipe.of(x.attrs):
        settings = recipe.settings | {"interpolate_scatter": True, "scatter_widths": sides}
        attrs[RECIPE] = recipe._replace(settings=settings).text
    return x.copy(data=values.reshape(x.shape)).assign_attrs(attrs)
