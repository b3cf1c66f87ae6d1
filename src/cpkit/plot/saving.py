"""Writing a figure to files."""

import io
from collections.abc import Sequence
from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure

from cpkit.io.atomic import PathLike, write_bytes


def rendered(figure: Figure, kind: str, dpi: int = 150) -> bytes:
    """Return a figure as PNG or PDF. The same figure always gives the same bytes."""
    content, metadata = io.BytesIO(), {"CreationDate": None} if kind == "pdf" else {}
    # Publishers refuse Matplotlib's default Type 3 fonts.
    with mpl.rc_context({"pdf.fonttype": 42}):
        figure.savefig(content, format=kind, dpi=dpi, metadata=metadata)
    return content.getvalue()


def save(figure: Figure, paths: Sequence[PathLike], dpi: int = 150) -> None:
    """Write a figure in the format that each path's suffix names."""
    for path in paths:
        write_bytes(path, rendered(figure, Path(path).suffix[1:], dpi))
        # The layout is settled, and is half the work.
        figure.set_layout_engine("none")
