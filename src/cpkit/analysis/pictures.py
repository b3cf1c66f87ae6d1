"""Figures as a report's page holds them, and as files for a journal."""

import base64
import contextlib
import html
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from typing import Any, NamedTuple, TypeAlias

import matplotlib as mpl
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cpkit.plot.saving import rendered
from cpkit.plot.style import COLUMN_WIDTH, PAGE_WIDTH, PRINT

_HEIGHT, _DOTS_AN_INCH = 2.8, 180
# In letters.
_LEGEND_WIDTH, _HANDLE_WIDTH = 54, 6
_LEGEND: Any = {
    "frameon": False,
    "fontsize": "small",
    "title_fontsize": "small",
    "columnspacing": 1.0,
}
# A figure's numbers are a table of its own, or the name of a file beside the report.
Numbers: TypeAlias = pd.DataFrame | str

_formats: ContextVar[tuple[str, ...]] = ContextVar("formats", default=())


class Picture(NamedTuple):
    """A figure as base 64, with its caption. One with a ``name`` has ``files``, by their suffix."""

    png: str
    caption: str
    name: str = ""
    numbers: Numbers = ""
    files: Mapping[str, bytes] = {}
    is_wide: bool = False
    # What the page holds in place of the PNG, if curves are to show their names.
    svg: str = ""
    links: Mapping[str, str] = {}


def _lift_legend(figure: Figure) -> None:
    """Put a legend above its axes, where it covers no data."""
    for ax in figure.axes:
        if (legend := ax.get_legend()) is not None:
            labels: Any = [text.get_text() for text in legend.get_texts()]
            handles: Any = legend.legend_handles
            title = legend.get_title().get_text()
            legend.remove()
            across = max(1, _LEGEND_WIDTH // (max(map(len, labels)) + _HANDLE_WIDTH))
            rows = math.ceil(len(labels) / across)
            figure.legend(
                handles,
                labels,
                title=title,
                loc="outside upper center",
                ncols=math.ceil(len(labels) / rows),
                **_LEGEND,
            )


def _with_names(figure: Figure) -> str:
    """Return SVG in which each labelled curve shows its name under the pointer."""
    curves = [line for ax in figure.axes for line in ax.lines]
    for number, curve in enumerate(curves):
        curve.set_gid(f"curve-{number}")

    def named(found: re.Match[str]) -> str:
        name = str(curves[int(found[1])].get_label()).replace(r"\$", "$")
        return f'<g class="curve"><title>{html.escape(name)}</title>'

    text = rendered(figure, "svg").decode()
    text = re.sub(r"(?s)<metadata>.*?</metadata>", "", text[text.index("<svg") :])
    return re.sub(r'<g id="curve-(\d+)">', named, text)


def picture(
    figure: Figure | bytes,
    caption: str,
    name: str = "",
    numbers: Numbers = "",
    *,
    names: bool = False,
) -> Picture:
    """Return a figure, or a PNG, with its caption. With ``names``, its curves can be traced."""
    if isinstance(figure, bytes):
        return Picture(base64.b64encode(figure).decode(), caption)
    _lift_legend(figure)
    png = base64.b64encode(rendered(figure, "png", _DOTS_AN_INCH)).decode()
    # The layout is settled, and is half the work.
    figure.set_layout_engine("none")
    files = {kind: rendered(figure, kind, 300) for kind in _formats.get()}
    is_wide = figure.get_figwidth() > COLUMN_WIDTH
    return Picture(
        png, caption, name, numbers, files, is_wide, _with_names(figure) if names else ""
    )


def page_panel() -> tuple[Figure, Axes]:
    """Return a figure for one column of a journal, which also stays legible on a phone."""
    figure = Figure((COLUMN_WIDTH, _HEIGHT), layout="constrained")
    return figure, figure.subplots()


def page_panels(count: int, across: int, height: float = 2.1) -> tuple[Figure, list[Axes]]:
    """Return a figure for two columns, with rows of panels."""
    rows, across = math.ceil(count / across), min(across, count)
    width = PAGE_WIDTH if across > 1 else COLUMN_WIDTH
    figure = Figure((width, height * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, across, place + 1) for place in range(count)]


def apart(
    draw: Callable[[list[Axes]], object], captions: Sequence[str], name: str, numbers: Numbers
) -> list[Picture]:
    """Give each panel of a plot a figure of its own, so that they can stand side by side."""
    figures, axes = zip(*(page_panel() for _ in captions), strict=True)
    draw(list(axes))
    return [picture(*pair, name, numbers) for pair in zip(figures, captions, strict=True)]


@contextlib.contextmanager
def page_style(*, with_files: bool) -> Iterator[None]:
    """Return the context in which a page's figures are drawn."""
    token = _formats.set(("pdf", "svg") if with_files else ())
    try:
        with mpl.rc_context(PRINT):
            yield
    finally:
        _formats.reset(token)
