"""Stage: gather a study's scores into one file."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cpkit.io.atomic import PathLike
from cpkit.study.stages.scores_file import read_scores, write_scores


def run(scores: Sequence[PathLike], output: PathLike) -> None:
    """Write the rows in the order of the config, whatever the size of the blocks."""
    parts = [read_scores(path) for path in scores]
    table, keys = pd.concat([part for part, _ in parts], ignore_index=True), parts[0][1]
    order = np.lexsort((table["replicate"], table.groupby(keys, sort=False).ngroup()))
    write_scores(table.iloc[order], keys, output)
