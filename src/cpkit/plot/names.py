"""Names beside points, placed where they cover nothing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.text import Annotation, Text

from cpkit.array_types import Array
from cpkit.plot.style import short

# In points: half a marker, and the distances from it that a name may take.
_MARKER, _NEAR, _FAR = 2.6, (4.0,), (14.0, 26.0, 40.0)
_LINE = 9.0
_SIDES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)], float)


class _Placer(Artist):
    """Moves the names at every draw, since the layout and the figure's size may have changed."""

    def __init__(self, ax: Axes) -> None:
        super().__init__()
        self.ax = ax
        self.markers = np.empty((0, 2))
        # Each name with the distances that it may take, and whether it prefers to point outward.
        self.names: list[tuple[Annotation, tuple[float, ...], bool]] = []
        self.set(zorder=0, in_layout=False)

    def draw(self, renderer: Any) -> None:
        ax, point = self.ax, renderer.points_to_pixels(1.0)
        spots = ax.transData.transform(self.markers)
        taken = np.hstack([spots - _MARKER * point, spots + _MARKER * point])
        if (legend := ax.get_legend()) is not None:
            taken = np.vstack([taken, legend.get_window_extent(renderer).extents])
        frame = ax.bbox.extents
        for name, distances, outward in self.names:
            name.set_visible(True)
            spot = ax.transData.transform(name.xy)
            half = np.array(Text.get_window_extent(name, renderer).size) / 2 + 0.5 * point
            sides = _SIDES
            if outward:
                heading = spot - ax.transData.transform((0, 0))
                sides = sides[np.argsort(-(sides @ heading) / np.hypot(*sides.T), kind="stable")]
            offsets = np.vstack([sides * (half + distance * point) for distance in distances])
            boxes = np.hstack([spot + offsets - half, spot + offsets + half])
            overlaps = (boxes[:, None, :2] < taken[:, 2:]) & (taken[:, :2] < boxes[:, None, 2:])
            free = np.count_nonzero(overlaps.all(axis=2), axis=1) == 0
            free &= (boxes[:, :2] >= frame[:2]).all(axis=1) & (boxes[:, 2:] <= frame[2:]).all(
                axis=1
            )
            best = int(free.argmax())
            name.set_visible(bool(free[best]))
            name.xyann = tuple(offsets[best] / point)
            if name.arrow_patch is not None:
                name.arrow_patch.set_visible(best >= len(sides))
            if free[best]:
                taken = np.vstack([taken, boxes[best]])


def _placer(ax: Axes) -> _Placer:
    found = [artist for artist in ax.artists if isinstance(artist, _Placer)]
    if not found:
        ax.add_artist(placer := _Placer(ax))
    return found[0] if found else placer


def keep_clear(ax: Axes, points: Array) -> None:
    """Keep all names off these markers."""
    placer = _placer(ax)
    placer.markers = np.vstack([placer.markers, points])


def name_points(
    ax: Axes,
    points: Array,
    names: Sequence[object],
    *,
    colour: str = "0.15",
    insist: bool = False,
    outward: bool = False,
) -> None:
    """Name points in order of priority. A name without room is hidden.

    With ``insist`` it may stand further off, at the end of a thin line.
    """
    line = {"arrowstyle": "-", "linewidth": 0.4, "color": colour, "shrinkA": 0, "shrinkB": 2}
    ground = {"boxstyle": "square,pad=0", "fc": "white", "ec": "none", "alpha": 0.7}
    for (x, y), name in zip(points, names, strict=True):
        annotation = ax.annotate(
            short(name),
            (x, y),
            (0, 0),
            textcoords="offset points",
            ha="center",
            va="center",
            color=colour,
            fontsize="x-small",
            arrowprops=dict(line) if insist else None,
            bbox=ground if insist else None,
            in_layout=False,
            zorder=5,
        )
        _placer(ax).names.append((annotation, _NEAR + _FAR if insist else _NEAR, outward))


def name_column(ax: Axes, x: float, heights: Array, names: Sequence[object]) -> None:
    """Name points on a vertical line, in a column to their right. The limits must be set.

    If all names fit, they are pushed apart as little as need be. If not, those nearest the ends
    come first.
    """
    from scipy.optimize import isotonic_regression

    low, high = ax.get_ylim()
    gap = (high - low) * _LINE / (ax.bbox.height * 72 / ax.figure.dpi)
    shown = list(range(len(heights)))
    if len(heights) * gap > high - low - gap:
        shown = []
        for index in np.argsort(-np.abs(heights - np.median(heights)), kind="stable"):
            if all(abs(heights[index] - heights[other]) >= gap for other in shown):
                shown.append(int(index))
    shown.sort(key=heights.__getitem__)
    steps = gap * np.arange(len(shown))
    spread = isotonic_regression(heights[shown] - steps).x
    spread = spread.clip(low + gap / 2, high - gap / 2 - steps[-1]) + steps
    line = {"arrowstyle": "-", "linewidth": 0.4, "color": "0.5", "relpos": (0, 0.5), "shrinkA": 0}
    for index, y in zip(shown, spread, strict=True):
        ax.annotate(
            short(names[index]),
            (x, heights[index]),
            (x + 0.16, y),
            va="center",
            fontsize="x-small",
            arrowprops=line | {"patchA": None},
            in_layout=False,
        )
