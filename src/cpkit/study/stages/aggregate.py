"""Stage: gather a study's scores into one file."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from cpkit.io.atomic import PathLike
from cpkit.study.stages.blocks import Settings
from cpkit.study.stages.scores_file import joined_keys, read_with_settings, write_scores


def run(scores: Sequence[PathLike], output: PathLike, config: Settings, **origin: Any) -> None:
    """Write the rows in the order of the config, whatever the size of the blocks."""
    parts, settings = zip(*map(read_with_settings, scores), strict=True)
    table, keys = pd.concat(parts, ignore_index=True), joined_keys(own["keys"] for own in settings)
    order = np.lexsort((table["replicate"], table.groupby(keys, sort=False, dropna=False).ngroup()))
    fitted_with = [software for entry in settings for software in entry["fitted_with"]]
    write_scores(table.iloc[order], keys, output, fitted_with, config=config, **origin)
