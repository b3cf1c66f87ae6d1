"""Plots in the plane of two components, where distances and angles mean something."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpkit.algebra.components import upward_signs
from cpkit.algebra.dense import column_lengths
from cpkit.algebra.tucker import expand
from cpkit.array_types import Array, Integers
from cpkit.errors import number_in, refusal
from cpkit.models.indscal.result import IndscalModel
from cpkit.models.inputs.labels import Mode
from cpkit.models.results.components import pick_components
from cpkit.models.results.model import Model
from cpkit.models.tucker.result import TuckerModel
from cpkit.plot.names import keep_clear, name_points
from cpkit.plot.selection import (
    find_entries,
    fitted_tensor,
    hold_others,
    mode_with_components,
    modes_of,
)
from cpkit.plot.style import COLOURS, DASHES, Panels, axis_title, one_panel, panels, short

_MOST_ARROWS, _MOST_COLOURED = 40, len(COLOURS) - 1
_POINTS, _ARROWS = COLOURS[0], "#A84300"


def _pair(components: object, rank: int) -> Integers:
    if rank < 2:
        raise refusal("plot_needs_two_components")
    picked = pick_components(components, rank)
    if len(picked) != 2:
        raise refusal("bad_components", components=components)
    return picked


def _farthest_first(points: Array, center: Array | float = 0.0) -> Integers:
    return np.argsort(-np.hypot(*(points - center).T), kind="stable")


def _draw_points(ax: Axes, points: Array, coordinate: xr.DataArray) -> None:
    size = 18 if len(points) <= _MOST_ARROWS else 9
    ax.scatter(
        points[:, 0], points[:, 1], s=size, color=_POINTS, zorder=3, label=axis_title(coordinate)
    )
    keep_clear(ax, points)
    order = _farthest_first(points, np.median(points, axis=0))
    name_points(
        ax, points[order], list(coordinate.values[order]), insist=len(points) <= _MOST_ARROWS
    )


def _draw_arrows(ax: Axes, tips: Array, coordinate: xr.DataArray) -> None:
    origins, few = np.zeros(len(tips)), len(tips) <= _MOST_ARROWS
    ax.quiver(
        origins,
        origins,
        *tips.T,
        angles="xy",
        scale_units="xy",
        scale=1,
        units="inches",
        width=0.012 if few else 0.006,
        headwidth=6,
        headlength=8,
        headaxislength=7,
        color=_ARROWS,
        zorder=2,
    )
    ax.update_datalim(tips)
    keep_clear(ax, tips)
    order = _farthest_first(tips)
    names = list(coordinate.values[order])
    name_points(ax, tips[order], names, colour=_ARROWS, insist=few, outward=True)


def _finish(ax: Axes, axis_names: Sequence[str], title: str) -> Axes:
    ax.axhline(0, color="0.8", linewidth=0.8, zorder=0)
    ax.axvline(0, color="0.8", linewidth=0.8, zorder=0)
    ax.margins(0.14)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set(xlabel=axis_names[0], ylabel=axis_names[1])
    ax.set_title(title, fontsize="medium", wrap=True)
    return ax


def paired_components(
    model: Model,
    mode: Mode | None = None,
    ax: Axes | None = None,
    *,
    components: Sequence[int] = (1, 2),
    arrows: bool | None = None,
) -> Axes:
    """Plot a mode's entries on two components, after orthonormalising the other modes.

    Over all components, two points are as far apart as the fitted slabs that they stand for.

    Parameters
    ----------
    model : Model
        A fitted model.
    mode : int or str, optional
        By default the samples.
    ax : Axes, optional
        Where to draw; by default a new figure.
    components : pair of int
        Counted from 1.
    arrows : bool, optional
        Whether to draw arrows from the origin; by default for a mode of at most 40 variables.

    Returns
    -------
    Axes

    References
    ----------
    Kiers (2000), Some procedures for displaying results from three-way methods.

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.datasets.load("girls")
    >>> model = cpkit.tucker(x, (3, 3, 2), preprocess=[cpkit.Center(0), cpkit.Scale(1)])
    >>> ax = cpkit.plot.paired_components(model, "variable", components=(1, 3))
    """
    position = mode_with_components(model, model.sample_dim if mode is None else mode)
    located = model.coordinates(position, "orthonormal")
    pair = _pair(components, located.shape[1])
    if arrows is None:
        arrows = located.dims[0] != model.sample_dim and len(located) <= _MOST_ARROWS
    ax, coordinate = one_panel(ax), located[located.dims[0]]
    (_draw_arrows if arrows else _draw_points)(ax, located.values[:, pair], coordinate)
    return _finish(ax, [f"Component {r + 1}" for r in pair], axis_title(coordinate))


def group_space(model: Model, ax: Panels = None, *, components: Sequence[int] = (1, 2)) -> Figure:
    """Plot an INDSCAL model's objects on two dimensions, beside the subjects' weights for them.

    The objects are stretched to the mean subject's view, whose weights are then 1.

    Parameters
    ----------
    model : IndscalModel
    ax : sequence of two Axes, optional
        Where to draw; by default a new figure.
    components : pair of int
        Counted from 1.

    Returns
    -------
    Figure

    References
    ----------
    Carroll and Chang (1970).

    Examples
    --------
    >>> import cpkit
    >>> figure = cpkit.plot.group_space(cpkit.indscal(cpkit.datasets.load("helm"), 2))
    """
    if not isinstance(model, IndscalModel):
        raise refusal("plot_needs_indscal")
    (objects,) = (dim for dim in model.loading_dims if dim != model.sample_dim)
    space, weights = model.factors[objects], model.factors[model.sample_dim]
    pair, means = _pair(components, space.shape[1]), weights.values.mean(axis=0).clip(1e-300)
    figure, axes = panels(ax, 2, (5.2, 4.8))
    sides = ((space * np.sqrt(means), "Dimension"), (weights / means, "Weight of dimension"))
    for panel, (located, name) in zip(axes, sides, strict=True):
        coordinate = located[located.dims[0]]
        _draw_points(panel, located.values[:, pair], coordinate)
        _finish(panel, [f"{name} {r + 1}" for r in pair], axis_title(coordinate))
    return figure


def joint_biplot(
    model: Model,
    ax: Axes | None = None,
    *,
    modes: Sequence[Mode] | None = None,
    slab: int | Mapping[Mode, int] = 1,
    components: Sequence[int] = (1, 2),
    alpha: float = 0.5,
) -> Axes:
    """Plot two modes of a Tucker model together, for one component of the other modes.

    With ``U Λ V'`` the SVD of that slab of the core, points are ``(I / J)^¼ A U Λ^alpha`` and
    arrows ``(J / I)^¼ B V Λ^(1 - alpha)``, so their inner products are the slab's fitted values.

    Parameters
    ----------
    model : TuckerModel
    ax : Axes, optional
        Where to draw; by default a new figure.
    modes : pair of int or str, optional
        Drawn as points and as arrows; by default the samples and the first other mode.
    slab : int or {mode: int}
        The component of each remaining mode, counted from 1.
    components : pair of int
        The axes of the SVD, counted from 1.
    alpha : float
        The share of the scale that the points get.

    Returns
    -------
    Axes

    References
    ----------
    Kroonenberg (2008), chapter 11.

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.datasets.load("girls")
    >>> model = cpkit.tucker(x, (3, 3, 2), preprocess=[cpkit.Center(0), cpkit.Scale(1)])
    >>> ax = cpkit.plot.joint_biplot(model)
    """
    if not isinstance(model, TuckerModel):
        raise refusal("plot_needs_tucker")
    alpha, labels = number_in("alpha", alpha, 0, 1), modes_of(model)
    samples = labels.position(model.sample_dim)
    given = (samples, int(samples == 0)) if modes is None else modes
    shown = [labels.position(mode) for mode in np.ravel(np.array(given, dtype=object))]
    if len(shown) != 2 or shown[0] == shown[1]:
        raise refusal("bad_modes", modes=modes)
    chosen = labels.by_position(slab, "slab") if isinstance(slab, Mapping) else {}
    selectors, held = [factor.values for factor in model.factors.values()], []
    for mode, dim in enumerate(labels.dims):
        if mode not in shown:
            matrix = selectors[mode][model.inliers.values if mode == samples else ...]
            number = chosen.get(mode, 1) if isinstance(slab, Mapping) else slab
            (r,) = pick_components([number], matrix.shape[1])
            selectors[mode] = np.diag(column_lengths(matrix))[[r]]
            whole = dim in model.whole_dims
            held.append(
                f"{dim} {short(model.core[dim].values[r]) if whole else f'component {r + 1}'}"
            )
    # The SVD of the small slab between orthonormal bases is that of its fitted values.
    bases = []
    for mode in shown:
        basis, selectors[mode] = np.linalg.qr(selectors[mode])
        bases.append(basis)
    small = np.moveaxis(expand(model.core.values, selectors), shown, (0, 1))
    left, values, right = np.linalg.svd(small.reshape(small.shape[:2]), full_matrices=False)
    pair = _pair(components, len(values))
    tips, stretch = bases[1] @ right[pair].T, (len(bases[0]) / len(bases[1])) ** 0.25
    signs = upward_signs(tips.T)
    coordinates = [model.factors[mode][labels.dims[mode]] for mode in shown]
    ax = one_panel(ax, (6.5, 5.5))
    _draw_arrows(ax, tips * signs * values[pair] ** (1 - alpha) / stretch, coordinates[1])
    points = bases[0] @ left[:, pair] * signs * values[pair] ** alpha * stretch
    _draw_points(ax, points, coordinates[0])
    shares = values**2 / ((values**2).sum() or 1.0)
    title = f"{axis_title(coordinates[0])} and {axis_title(coordinates[1])} at {', '.join(held)}"
    return _finish(ax, [f"Axis {r + 1} ({shares[r]:.0%} of the slab)" for r in pair], title)


def trajectories(
    model: Model,
    ax: Axes | None = None,
    *,
    along: Mode | None = None,
    variables: Mode | None = None,
    samples: Sequence[Any] | None = None,
    components: Sequence[int] = (1, 2),
    arrows: bool = True,
    at: Mapping[Mode, Any] | None = None,
) -> Axes:
    """Plot each sample's fitted path through the plane of two components of the variables.

    A path begins at an open circle, and is named at its end.

    Parameters
    ----------
    model : Model
        A fitted model.
    ax : Axes, optional
        Where to draw; by default a new figure.
    along, variables : int or str, optional
        The mode to follow and the mode of the variables; by default the last and the first that
        do not hold the samples.
    samples : sequence of labels, optional
        The only samples to draw.
    components : pair of int
        Counted from 1. The variables' components are orthonormalised first.
    arrows : bool
        Whether to draw the directions of the variables, at a common scale.
    at : {mode: label}, optional
        Past three modes, the entry at which each further one is held.

    Returns
    -------
    Axes

    References
    ----------
    Kiers (2000), Some procedures for displaying results from three-way methods.

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.datasets.load("girls")
    >>> model = cpkit.tucker(x, (3, 3, 2), preprocess=[cpkit.Center(0), cpkit.Scale(1)])
    >>> ax = cpkit.plot.trajectories(model, samples=x["girl"].values[:4])
    """
    sample_mode = (labels := modes_of(model)).position(model.sample_dim)
    if model.row_dim is not None:
        along = labels.position(model.row_dim if along is None else along)
        if labels.dims[along] != model.row_dim:
            raise refusal("path_needs_rows")
    named = [labels.position(mode) for mode in (along, variables) if mode is not None]
    free = [mode for mode in range(len(labels.dims)) if mode not in (sample_mode, *named)]
    path_mode = free.pop() if along is None else labels.position(along)
    variable_mode = mode_with_components(model, free[0] if variables is None else variables)
    if len({sample_mode, path_mode, variable_mode}) < 3:
        raise refusal("modes_not_different")
    dims = [labels.dims[mode] for mode in (sample_mode, path_mode, variable_mode)]
    fitted = hold_others(fitted_tensor(model), dims, at)
    if samples is not None:
        wanted = list(samples) if isinstance(samples, tuple) else samples
        fitted = fitted.assign_coords({dims[0]: fitted[dims[0]]})
        fitted = fitted[find_entries(fitted, dims[0], wanted)]
    if fitted[dims[1]].dtype.kind in "fiuMm":
        fitted = fitted[:, np.argsort(fitted[dims[1]].values, kind="stable")]
    left, _, right = np.linalg.svd(model.coordinates(variable_mode).values, full_matrices=False)
    pair = _pair(components, right.shape[1])
    basis = (left @ right)[:, pair]
    paths = fitted.values @ basis

    ax = one_panel(ax, (6.5, 5.5))
    few = len(paths) <= _MOST_COLOURED
    for number, path in enumerate(paths):
        style: dict[str, Any] = {"color": _POINTS, "linewidth": 0.7, "alpha": 0.6}
        if few:
            style = {"color": COLOURS[number + (number > 0)], "linestyle": DASHES[number % 4]}
        ax.plot(*path.T, marker="." if few else "", **style)
        ax.plot(*path[0], "o", color=style["color"], markerfacecolor="white", markersize=3.5)
        ax.plot(*path[-1], "o", color=style["color"], markersize=3)
    if arrows:
        reach = 0.8 * (np.hypot(*paths.T).max() or 1.0) / np.hypot(*basis.T).max()
        _draw_arrows(ax, basis * reach, fitted[dims[2]])
    ends = paths[:, -1]
    keep_clear(ax, ends)
    order = _farthest_first(ends)
    name_points(ax, ends[order], list(fitted[dims[0]].values[order]), insist=few)
    steps = fitted[dims[1]]
    title = (
        f"{axis_title(steps)} from {short(steps.values[0])} (○) to {short(steps.values[-1])} (●)"
    )
    return _finish(ax, [f"Component {r + 1} of {short(dims[2])}" for r in pair], title)
