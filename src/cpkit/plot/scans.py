"""Scans of fluorescence, and a model's components, as maps."""

import io
from collections.abc import Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import imsave

from cpkit.array_types import Array
from cpkit.errors import refusal
from cpkit.models.cp.result import CPModel
from cpkit.plot.style import Panels, line_style, panels
from cpkit.validate.fluorescence import obstacle

_TITLES = {"xlabel": "Excitation (nm)", "ylabel": "Emission (nm)"}
# A lesser maximum is named if it stands out by this share of the highest.
_PROMINENCE = 0.1
_PIXELS, _GUTTER = 96, 3


def peaks_of(spectrum: xr.DataArray) -> list[Any]:
    """Return the wavelengths of a spectrum's maxima, the highest first."""
    from scipy.signal import find_peaks

    spectrum = spectrum.sortby(spectrum.dims[0])
    heights = spectrum.values * np.sign(spectrum.values[np.abs(spectrum.values).argmax()])
    padded = np.pad(heights, 1, constant_values=min(0, heights.min()))
    places = find_peaks(padded, prominence=_PROMINENCE * heights.max())[0] - 1
    return list(spectrum[spectrum.dims[0]].values[places[np.argsort(-heights[places])]])


def fingerprints(model: CPModel, ax: Panels = None) -> Figure:
    """Draw each component as a contour map over excitation and emission, and name its peaks.

    Parameters
    ----------
    model : CPModel
        With the modes ``emission`` and ``excitation``.
    ax : Axes or sequence of Axes, optional
        Where to draw, one for each component; by default a new figure.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.datasets.load("amino")
    >>> model = cpkit.parafac(x, 3, constraints="nonneg")
    >>> figure = cpkit.plot.fingerprints(model)
    """
    if problem := obstacle(model):
        raise refusal(problem)
    figure, axes = panels(ax, model.factors["emission"].shape[1], (3.6, 3.4))
    for number, panel in enumerate(axes, 1):
        panel.set_title(draw_component(model, number, panel), fontsize="medium")
    return figure


def draw_component(model: CPModel, number: int, ax: Axes) -> str:
    """Draw one component with a peak of 1, and return a title that names its peaks."""
    emission, excitation = (
        model.factors[dim].isel(component=number - 1).sortby(dim)
        for dim in ("emission", "excitation")
    )
    sheet = np.outer(emission, excitation)
    sheet /= sheet.flat[np.abs(sheet).argmax()] or 1.0
    axes = excitation["excitation"].values, emission["emission"].values
    ax.contourf(*axes, sheet.clip(0), levels=np.linspace(0, 1, 11), cmap="viridis")
    title = f"Component {number}"
    if sheet.any():
        across, along = peaks_of(excitation)[:3], peaks_of(emission)[:1]
        ax.plot(across, along * len(across), "+", color="#D55E00", markersize=9, clip_on=False)
        title += f": ex {', '.join(f'{w:.0f}' for w in across)} / em {along[0]:.0f} nm"
    ax.set(**_TITLES)
    return title


def draw_spectrum(spectra: pd.DataFrame, dim: str, ax: Axes) -> None:
    """Draw one component's spectrum, and those of any halves over it."""
    for number, (name, spectrum) in enumerate(spectra.sort_index().items()):
        style = line_style(number) if number else {"color": "0.7", "linewidth": 2.6}
        ax.plot(spectrum, label=name, **style if spectra.shape[1] > 1 else line_style(0))
    ax.set(xlabel=f"{dim.capitalize()} (nm)", ylabel="Loading")


def _evenly(sheet: xr.DataArray) -> Array:
    """Return pixels at even steps of wavelength, with the emission rising upward."""
    for dim in ("emission", "excitation"):
        sheet = sheet.sortby(dim)
        steps = np.linspace(sheet[dim].values[0], sheet[dim].values[-1], _PIXELS)
        sheet = sheet.isel({dim: np.abs(steps[:, None] - sheet[dim].values).argmin(axis=1)})
    return sheet.transpose("emission", "excitation").values[::-1]


def strip(sheets: Sequence[tuple[xr.DataArray, float, bool]]) -> bytes:
    """Return small maps side by side as a PNG, each with its limit and whether it has signs.

    A figure with axes for each of some hundred samples would take minutes.
    """
    parts = []
    for sheet, limit, is_signed in sheets:
        colours = mpl.colormaps["PuOr_r" if is_signed else "viridis"].with_extremes(bad="0.75")
        shares = _evenly(sheet) / (limit or 1.0)
        parts += [colours((shares + 1) / 2 if is_signed else shares, bytes=True)]
        parts += [np.full((_PIXELS, _GUTTER, 4), 255, np.uint8)]
    imsave(content := io.BytesIO(), np.hstack(parts[:-1]), format="png")
    return content.getvalue()
