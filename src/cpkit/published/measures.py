"""Our value of each kind of published quantity. A claim names one of these as its ``measure``."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import pandas as pd

from cpkit.array_types import Array
from cpkit.published import vignette
from cpkit.published.catalogue import Claim
from cpkit.published.results import Results
from cpkit.study import intervals
from cpkit.study.intervals import Estimate

# Tomasi and Bro's (2006) bound, within which both simulation papers call two losses the same.
SAME_LOSS = 1e-4
SCENARIO = ["congruence", "homoscedastic", "heteroscedastic"]

Fits: TypeAlias = pd.DataFrame


def _spread(values: pd.Series) -> Estimate:
    return Estimate(values.median(), values.min(), values.max(), len(values))


def _scenarios(ours: Fits, theirs: Fits, column: str) -> list[tuple[Array, Array]]:
    first, second = ours[column].to_numpy(), theirs[column].to_numpy()
    return [(first[rows], second[rows]) for rows in ours.groupby(SCENARIO).indices.values()]


OF_FITS: dict[str, Callable[[pd.Series], Estimate]] = {
    "rate": intervals.percent,
    "mean_percent": intervals.mean_percent,
    "value": _spread,
}
OF_PAIRS: dict[str, Callable[[Fits, Fits, str], Estimate]] = {
    "ratio": lambda a, b, column: intervals.ratio_of_medians(a[column], b[column]),
    "saving": lambda a, b, column: intervals.percent_saved(a[column], b[column]),
    "shortfall": lambda a, b, column: _spread(b[column] - a[column]),
    "unequal": lambda a, b, column: intervals.percent((a[column] - b[column]).abs() > SAME_LOSS),
    "lower": lambda a, b, column: intervals.percent(a[column] < b[column]),
    "largest_ratio": lambda *pair: intervals.largest(intervals.geometric_ratio, _scenarios(*pair)),
    "largest_variance_ratio": lambda *pair: intervals.largest(
        intervals.variance_ratio, _scenarios(*pair)
    ),
}


def _member(results: Results, claim: Claim) -> float:
    return float(getattr(results.model(claim.where["model"]), str(claim.column)))


def _flagged(results: Results, claim: Claim) -> float:
    kinds = results.model(claim.where["model"]).outliers["kind"]
    if isinstance((named := claim.where["samples"])[0], int):
        return float((kinds.values[np.array(named) - 1] == claim.column).sum())
    return float((kinds.loc[named] == claim.column).sum())


def _loading_gap(results: Results, claim: Claim) -> float:
    model, other = results.model(claim.where["model"]), results.model(claim.against["model"])
    pair = model.match(other), other
    gaps = (np.subtract(*(fit.coordinates(dim).values for fit in pair)) for dim in model.factors)
    return float(max(np.abs(gap).max() for gap in gaps))


OF_MODELS: dict[str, Callable[[Results, Claim], float]] = {
    "member": _member,
    "flagged": _flagged,
    "loading_gap": _loading_gap,
    "table_gap": lambda results, claim: vignette.largest_gap(results, str(claim.column)),
}
