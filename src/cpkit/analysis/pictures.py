"""Figures as a report's page holds them."""

import base64
from contextlib import AbstractContextManager
from typing import NamedTuple

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpkit.plot.saving import rendered
from cpkit.plot.style import PRINT

_PANEL = (4.6, 3.4)


class Picture(NamedTuple):
    """A figure as base 64, with its caption."""

    png: str
    caption: str


def picture(figure: Figure | bytes, caption: str) -> Picture:
    """Return a figure, or a PNG, with its caption."""
    content = figure if isinstance(figure, bytes) else rendered(figure, "png", 140)
    return Picture(base64.b64encode(content).decode(), caption)


def page_panels(count: int = 1) -> tuple[Figure, list[Axes]]:
    """One narrow figure at a time stays legible on a phone."""
    figure = Figure((_PANEL[0], _PANEL[1] * count), layout="constrained")
    return figure, list(figure.subplots(count, squeeze=False).ravel())


def page_style() -> AbstractContextManager[None]:
    """Return the context in which a page's figures are drawn."""
    return mpl.rc_context(PRINT | {"font.size": 10})
