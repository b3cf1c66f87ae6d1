"""Stage: write one published table."""

from collections.abc import Callable, Sequence

import pandas as pd

from cpkit.io.atomic import PathLike
from cpkit.io.tables import write_table
from cpkit.published.results import Inputs, Results


def maker(target: str) -> Callable[[Results], pd.DataFrame]:
    """Return the function that makes a table. A job imports only the libraries that it needs."""
    if target.startswith(("rrcov3way", "multiway")):
        from cpkit.published.vignette import TABLES
    else:
        from cpkit.published.comparisons import TABLES
    return TABLES[target]


def run(inputs: Inputs, target: str, caption: str, outputs: Sequence[PathLike]) -> None:
    """Write a table as CSV in full, and as Markdown and LaTeX to as many digits as it needs."""
    of_fits = target.endswith("_fits")
    decimals = 2 if target.startswith("rrcov3way") and not of_fits else None
    write_table(maker(target)(Results(inputs)), caption, outputs, 7 if of_fits else 4, decimals)
