"""One page for a folder of results. It joins the pages that the studies have written."""

import re
from collections.abc import Iterable
from pathlib import Path
from urllib.parse import quote

from markupsafe import Markup

from cpkit.io.atomic import PathLike, write_bytes
from cpkit.report.pages import render

# Text is escaped in these pages, so only the templates' own tags match.
_CONTENT = re.compile(r'(?s)<main class="cpkit">(.*)</main>')
_LINK, _HEADING = re.compile(r' (src|href)="(?!data:|#)'), re.compile(r"(</?h)([1-5])\b")


def _section(folder: Path, page: str) -> Markup:
    found = _CONTENT.search((folder / page).read_text(encoding="utf-8"))
    start = quote(Path(page).parent.as_posix())
    linked = _LINK.sub(rf' \1="{start}/', found[1] if found else "")
    return Markup(_HEADING.sub(lambda tag: f"{tag[1]}{int(tag[2]) + 1}", linked))


def write_index(output: PathLike, studies: Iterable[str], analyses: Iterable[str]) -> None:
    """Write the page, of those studies and analyses that have results beside it."""
    folder = Path(output).parent
    pages = [(name, f"{name}/report.html") for name in studies]
    pages.append(("The published results", "published/index.html"))
    sections = [(name, _section(folder, page)) for name, page in pages if (folder / page).is_file()]
    reports = {name: f"analyses/{name}/report.html" for name in analyses}
    reports = {name: page for name, page in reports.items() if (folder / page).is_file()}
    write_bytes(output, render("index.html", sections=sections, reports=reports))
