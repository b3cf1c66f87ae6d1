"""Writing a figure to files."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.figure import Figure

from cpkit.errors import warn
from cpkit.io.atomic import PathLike, write_bytes
from cpkit.plot.fonts import NO_FONT, lend_fonts

# Publishers refuse Matplotlib's default Type 3 fonts, and letters as outlines cannot be edited.
_AS_TEXT: Any = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "cpkit"}
_WITHOUT_DATE = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def _drawn(figure: Figure, kind: str, dpi: int) -> tuple[bytes, list[warnings.WarningMessage]]:
    content, metadata = io.BytesIO(), _WITHOUT_DATE.get(kind, {})
    with mpl.rc_context(_AS_TEXT), warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", UserWarning)
        figure.savefig(content, format=kind, dpi=dpi, metadata=metadata)
    return content.getvalue(), raised


def rendered(figure: Figure, kind: str, dpi: int = 150) -> bytes:
    """Return a figure as PNG, PDF or SVG. The same figure always gives the same bytes."""
    content, raised = _drawn(figure, kind, dpi)
    # Matplotlib warns of each letter that it lacks. Some labels exist only once they are drawn.
    fonts = lend_fonts(figure) if raised else set()
    if any(fonts):
        content, raised = _drawn(figure, kind, dpi)
    if None in fonts:
        warn([NO_FONT])
    else:
        for warning in raised:
            warnings.warn(warning.message, stacklevel=2)
    return content


def save(figure: Figure, paths: Sequence[PathLike], dpi: int = 150) -> None:
    """Write a figure in the format that each path's suffix names."""
    for path in paths:
        write_bytes(path, rendered(figure, Path(path).suffix[1:], dpi))
        # The layout is settled, and is half the work.
        figure.set_layout_engine("none")
