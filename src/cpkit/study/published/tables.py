"""Stage: write one published table."""

from collections.abc import Sequence

from cpkit.io.atomic import PathLike
from cpkit.io.tables import write_table
from cpkit.study.published import comparisons, vignette
from cpkit.study.published.results import Results

TABLES = comparisons.TABLES | vignette.TABLES


def run(folder: PathLike, target: str, caption: str, outputs: Sequence[PathLike]) -> None:
    """Write a table as CSV in full, and as Markdown and LaTeX to as many digits as it needs."""
    table, digits = TABLES[target](Results(folder)), 7 if target.endswith("_fits") else 4
    write_table(table, caption, outputs, digits, 2 if target in vignette.TWO_DECIMALS else None)
