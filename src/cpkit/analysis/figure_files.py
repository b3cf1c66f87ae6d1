"""The folder ``figures`` beside a report. A user may keep files of their own in it.

So a hidden list says which of them cpkit wrote, and only those are ever replaced.
"""

import itertools
import re
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from cpkit.io.atomic import write_bytes

if TYPE_CHECKING:
    from cpkit.analysis.pictures import Picture

FIGURES = "figures"
_LIST = ".written-by-cpkit"
# File systems allow 255 bytes, and a letter may take four.
_LONGEST_NAME = 50


def figure_files(folder: Path) -> list[Path]:
    """Return the figures that cpkit has written beside a report, and first their list."""
    if not (listing := folder / FIGURES / _LIST).is_file():
        return []
    names = set(listing.read_text(encoding="utf-8", errors="replace").splitlines())
    return [
        listing,
        *sorted(p for p in listing.parent.iterdir() if p.name in names and p.is_file()),
    ]


def filed(pictures: Iterable["Picture"], folder: Path) -> list["Picture"]:
    """Write the pictures' files and numbers, and return the pictures with links to them."""
    from cpkit.io.spreadsheets import write_safe_csv

    names, linked = [path.name for path in figure_files(folder)[1:]], []
    for own in pictures:
        links = {}
        if own.files:
            (folder / FIGURES).mkdir(exist_ok=True)
            plain = re.sub(r"\W+", "_", own.name.lower())[:_LONGEST_NAME].strip("_")
            stems = (plain + f"_{n}" * (n > 1) for n in itertools.count(1))
            stem = next(stem for stem in stems if f"{stem}.pdf" not in names)
            for kind, content in own.files.items():
                write_bytes(folder / FIGURES / f"{stem}.{kind}", content)
                links[kind.upper()] = f"{FIGURES}/{stem}.{kind}"
            if not isinstance(own.numbers, str):
                links["numbers"] = f"{FIGURES}/{stem}.csv"
                write_safe_csv(own.numbers, folder / links["numbers"])
            names += [Path(link).name for link in links.values()]
        if isinstance(own.numbers, str) and own.numbers:
            links["numbers"] = own.numbers
        linked.append(own._replace(links=links))
    if names:
        write_bytes(folder / FIGURES / _LIST, "\n".join(names).encode())
    return linked
