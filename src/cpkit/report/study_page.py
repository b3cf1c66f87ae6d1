"""Stage: a study's tables, and its page with what it found."""

from collections.abc import Mapping
from pathlib import Path
from urllib.parse import quote

from cpkit.io.atomic import PathLike, write_bytes
from cpkit.report.pages import render
from cpkit.study.stages import tables

_CAPTIONS = {
    "overview": "Each main measure by solver. Boxes hold half of the fits, and factors that are "
    "not shown are pooled.",
    "profile": "The share of the tensors on which a solver came within a given multiple of the "
    "best one. A higher curve is better.",
    "losses": "The first replicate. A line is what a solver reported, and a marker a fit's end.",
    "outlier_map": "Each solver's outlier map, from the first replicate.",
    "loadings": "Each solver's loadings, from the first replicate.",
}


def run(
    scores: PathLike,
    title: str,
    figures: Mapping[str, str | None],
    report: PathLike,
    **files: PathLike,
) -> None:
    """Write the tables and the page. ``figures`` has each one's function, if it is the user's."""
    account = tables.run(scores, title, **files)
    pictures = [
        (f"figures/{quote(name)}", f"{name}, as {call} draws it." if call else _CAPTIONS[name])
        for name, call in figures.items()
    ]
    links = [Path(path).name for path in (*files.values(), scores)]
    page = render("study.html", title=title, account=account, pictures=pictures, links=links)
    write_bytes(report, page)
