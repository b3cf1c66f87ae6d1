"""Stage: gather a study's scores into one file."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cpkit.io.atomic import PathLike
from cpkit.study.stages.blocks import Settings
from cpkit.study.stages.scores_file import read_with_settings, write_scores


def run(scores: Sequence[PathLike], output: PathLike, config: Settings) -> None:
    """Write the rows in the order of the config, whatever the size of the blocks."""
    parts, settings = zip(*map(read_with_settings, scores), strict=True)
    table, keys = pd.concat(parts, ignore_index=True), settings[0]["keys"]
    order = np.lexsort((table["replicate"], table.groupby(keys, sort=False).ngroup()))
    fitted_with = [software for entry in settings for software in entry["fitted_with"]]
    write_scores(table.iloc[order], keys, output, fitted_with, config=config)
