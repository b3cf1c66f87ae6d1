"""Performance profiles (Dolan and Moré, 2002): how often a solver comes near the best."""

import numpy as np
import pandas as pd

from cpkit.study.pairs import side_by_side

# Below this a time or an error is not told from zero.
_FLOOR = 1e-12


def ratios_to_best(scores: pd.DataFrame, keys: list[str], cost: pd.Series) -> pd.DataFrame:
    """Return a row for each tensor and rank, and a column for each solver.

    The ratio is infinite where a solver failed, or missed a true component.
    """
    solved = (scores["error"] == "") & (scores.get("fault_recovery", 0) != 1)
    costs = scores.assign(cost=cost.clip(lower=_FLOOR).where(solved))
    table = side_by_side(costs, keys, "cost")
    return table.div(table.min(axis=1), axis=0).fillna(np.inf)
