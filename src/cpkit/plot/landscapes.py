"""One sample as a map, beside its fit and its residuals."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from cpkit.array_types import Array
from cpkit.errors import refusal
from cpkit.models.inputs.intake import strip_labels
from cpkit.models.inputs.labels import Labels, Mode
from cpkit.models.results.model import Model, masked_data
from cpkit.plot.components import tick_names
from cpkit.plot.selection import fitted_tensor, hold_others
from cpkit.plot.style import Panels, axis_title, literal, panels, short


def _draw(ax: Axes, sheet: xr.DataArray, **colours: Any) -> Any:
    positions: list[Array] = []
    for dim, axis in zip(sheet.dims, (ax.xaxis, ax.yaxis), strict=True):
        coordinate = sheet[dim]
        if coordinate.dtype.kind in "fiuM" and sheet.get_index(dim).is_unique:
            sheet = sheet.isel({dim: np.argsort(coordinate.values)})
            positions.append(sheet[dim].values)
        else:
            positions.append(np.arange(len(coordinate), dtype=float))
            turn = 90 if axis is ax.xaxis else 0
            axis.set_ticks(*tick_names(coordinate), rotation=turn, fontsize="x-small")
        axis.set_label_text(axis_title(coordinate))
    # Missing cells show the background, which no value has as its colour.
    ax.set_facecolor("0.75")
    return ax.pcolormesh(*positions, sheet.values.T, shading="nearest", rasterized=True, **colours)


def landscape(
    x: xr.DataArray | ArrayLike,
    model: Model | None = None,
    ax: Panels = None,
    *,
    sample: object = None,
    at: Mapping[Mode, Any] | None = None,
) -> Figure:
    """Map one sample over two modes; with a model, also its fit and its residuals.

    All three are in the data's own units, so preprocessing is undone. Masked scatter stays out.

    Parameters
    ----------
    x : DataArray or array_like
        The data. Without a model the samples are its first mode, or it is one sample's matrix.
    model : Model, optional
        A fit of ``x``.
    ax : Axes or sequence of three Axes, optional
        Where to draw; by default a new figure.
    sample : label, optional
        By default the one that the model fits worst, or the first.
    at : {mode: label}, optional
        Past three modes, the entry at which each further one is held.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.datasets.load("amino")
    >>> model = cpkit.parafac(x, 3, constraints="nonneg")
    >>> figure = cpkit.plot.landscape(x, model, sample="Sample 4")
    """
    if isinstance(x, Model):
        raise refusal("landscape_needs_data")
    if model is None:
        (values, labels), mode = strip_labels(x), 0
        data, worst = labels.attach(values), 0
    else:
        fitted, data = fitted_tensor(model, original=True), masked_data(model, x)
        mode = (labels := Labels.of(data)).position(model.sample_dim)
        worst = int(model.outliers["residual_distance"].values.argmax())
    held = labels.by_position(at or {}, "at")
    if data.ndim > 2:
        default = held.get(mode, data.get_index(data.dims[mode])[worst])
        held[mode] = default if sample is None else sample
    shown = [dim for other, dim in enumerate(data.dims) if other not in held][:2]
    if len(shown) < 2:
        raise refusal("landscape_needs_two_modes")
    sheets = {"Data": hold_others(data, shown, held)}
    if model is not None:
        sheets["Fit"] = hold_others(fitted, shown, held)
        sheets["Residuals"] = sheets["Data"] - sheets["Fit"].values

    figure, axes = panels(ax, len(sheets), (4.4, 3.6))
    levels = [sheet.values for name, sheet in sheets.items() if name != "Residuals"]
    low, high = np.fmin.reduce(levels, axis=None), np.fmax.reduce(levels, axis=None)
    where = ", ".join(f"{short(data.dims[other])} {short(label)}" for other, label in held.items())
    for panel, (name, sheet) in zip(axes, sheets.items(), strict=True):
        if name == "Residuals":
            reach = np.fmax.reduce(np.abs(sheet.values), axis=None, initial=0.0) or 1.0
            mesh = _draw(panel, sheet, cmap="PuOr_r", vmin=-reach, vmax=reach)
        else:
            mesh = _draw(panel, sheet, cmap="viridis", vmin=low, vmax=high)
        panel.figure.colorbar(mesh, ax=panel, label=literal(data.attrs.get("units", "")))
        panel.set_title(f"{name}: {where}" if where and name == "Data" else name, fontsize="medium")
    return figure
