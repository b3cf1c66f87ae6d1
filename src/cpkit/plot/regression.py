"""How well a regression predicts."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpkit.array_types import Array
from cpkit.errors import refusal
from cpkit.models.inputs.labels import Labels
from cpkit.models.inputs.matching import match_mode
from cpkit.models.regression.responses import as_responses, read_responses
from cpkit.models.regression.result import Regression
from cpkit.models.results.model import Model
from cpkit.plot.names import keep_clear, name_points
from cpkit.plot.style import COLOURS, Panels, literal, panels, short

_NAMED = 3


def draw_predictions(panel: Axes, points: Array, samples: Any, name: object, units: str) -> None:
    """Draw pairs of an observed and a predicted value, and name the worst."""
    errors = points[:, 1] - points[:, 0]
    panel.axline((points.mean(), points.mean()), slope=1, color="0.6", linewidth=0.8)
    panel.scatter(points[:, 0], points[:, 1], s=14, color=COLOURS[0], zorder=3)
    worst = np.argsort(-np.abs(errors), kind="stable")[:_NAMED]
    keep_clear(panel, points)
    name_points(panel, points[worst], list(samples[worst]), insist=True)
    panel.set_title(f"{short(name)}: RMSE {np.sqrt(np.mean(errors**2)):.3g}", fontsize="medium")
    panel.set(xlabel=f"Observed{units}", ylabel=f"Predicted{units}")
    panel.set_aspect("equal", adjustable="datalim")


def predictions(model: Model, y: Any, new: Any = None, ax: Panels = None) -> Figure:
    """Plot each response's predictions against its observed values, and name the worst.

    Parameters
    ----------
    model : Regression
        From `cpkit.npls` or `cpkit.mcr`.
    y
        The observed responses.
    new : optional
        Their predictors, unless they are the samples that were fitted.
    ax : Axes or sequence of Axes, optional
        Where to draw, one for each response; by default a new figure.

    Returns
    -------
    Figure

    Examples
    --------
    >>> import cpkit
    >>> girls = cpkit.datasets.load("girls")
    >>> x, y = girls.sel(age=slice(4, 9)), girls.sel(age=15, variable="length", drop=True)
    >>> figure = cpkit.plot.predictions(cpkit.npls(x[:24], y, 2), y, x[24:])
    """
    if not isinstance(model, Regression) or "classes" in model.settings:
        raise refusal("plot_needs_regression")
    predicted, responses = model.predict(new), Labels.of(model.response_loadings).along(0)
    given = read_responses(as_responses(y), Labels.of(predicted).along(0), 0, None)
    observed = match_mode(given.values, 1, given.labels.index(1), responses, 0, "y")
    names = responses.attach(observed[0])[responses.dims[0]].values
    figure, axes = panels(ax, len(names), (3.8, 3.8))
    units = f" ({literal(predicted.attrs['units'])})" if "units" in predicted.attrs else ""
    for column, panel in enumerate(axes):
        points = np.column_stack(
            [observed[:, column], predicted.values.reshape(observed.shape)[:, column]]
        )
        name = predicted.name or "Response" if predicted.ndim == 1 else names[column]
        draw_predictions(panel, points, predicted[predicted.dims[0]].values, name, units)
    return figure
