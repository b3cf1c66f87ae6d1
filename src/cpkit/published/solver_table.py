"""Stage: solvers side by side on one data set, as in Table 9 of Todorov et al. (2023)."""

from collections.abc import Sequence

import pandas as pd

from cpkit.io.atomic import PathLike, write_bytes
from cpkit.io.tables import markdown, write_csv
from cpkit.study.stages.blocks import read_block
from cpkit.study.stages.scores_file import read_scores
from cpkit.study.stages.tables import summarize

_NOTE = (
    "`n_iter` counts the final, reweighted fit, as the paper does; `total_iter` counts every "
    "start and concentration step. Times are medians over the replicates, and the time saved is "
    "relative to the first solver. Samples count from 1."
)


def run(scores: PathLike, fits: Sequence[PathLike], table: PathLike, page: PathLike) -> None:
    """Write iterations, time, fit and the first replicate's bad leverage points."""
    keys = ["compression", "components", "solver"]
    summary = summarize(*read_scores(scores))
    result = summary[[*keys, "failed", "fit_percent", "n_iter", "total_iter", "cpu_seconds"]].copy()
    first = result.groupby(keys[:2])["cpu_seconds"].transform("first", skipna=False)
    result["time_saved_percent"] = (100 * (1 - result["cpu_seconds"] / first)).round(1)
    flags = []
    for path in fits:
        block, settings = read_block(path, "fits")
        kinds = next(iter(block.values()))["kind"].values
        numbers = [str(n) for n, kind in enumerate(kinds, 1) if kind == "bad_leverage"]
        flags.append(settings["fitted"] | {"bad_leverage": " ".join(numbers)})
    result = result.merge(pd.DataFrame(flags), on=keys)
    if result["compression"].nunique() == 1:
        result = result.drop(columns="compression")
    write_csv(result, table)
    write_bytes(page, f"{markdown(result)}\n{_NOTE}\n".encode())
