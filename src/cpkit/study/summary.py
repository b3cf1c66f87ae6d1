"""The tables of a study's page: a few measures, each with its 95% interval."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from cpkit.io.tables import as_text
from cpkit.study import intervals
from cpkit.study.columns import RATES, Shown
from cpkit.study.intervals import Estimate
from cpkit.study.pairs import contenders, paired, shown_measures, split_keys, with_total_time

LEGEND = (
    "Percentages of fits and of samples are means, and the rest are medians. In brackets is the "
    "95% interval, where there are enough fits to give one. Iterations count all starts, and time "
    "includes any compression. summary.csv has every measure."
)
OF_PAIRS = (
    "Each row compares two solvers on the same tensors: the first less the second, or for a ratio "
    "(×) the first over the second. In brackets is the 95% interval over the replicates. pairs.csv "
    "has the same for each condition."
)
# With more solvers than this, each is compared only with the first.
_MOST_IN_ALL_PAIRS = 6


def _cell(estimate: Estimate, digits: int = 3, unit: str = "") -> str:
    value, low, high = (as_text(round(float(v), 9), digits) for v in estimate[:3])
    has_ends = math.isfinite(estimate.low) and low != high
    return f"{value}{unit} ({low} to {high})" if has_ends else value + unit


def _estimate(values: pd.Series, name: str, shown: Shown) -> Estimate:
    if shown.is_hit:
        return intervals.percent(values)
    return (
        intervals.mean_percent(values) if name in RATES else intervals.median(shown.scale * values)
    )


def readable(scores: pd.DataFrame, keys: Sequence[str], by: Sequence[str] = ()) -> pd.DataFrame:
    """Return one row for each solver at each level of ``by``."""
    scores = with_total_time(scores)
    measures, rows = shown_measures(scores, keys), []
    scores["solver"], by = contenders(scores, keys), [*by, "solver"]
    for levels, fits in scores.groupby(by, sort=False, dropna=False):
        good = fits[fits["error"] == ""]
        failed = len(fits) - len(good)
        row = {k.replace("_", " ").capitalize(): v for k, v in zip(by, levels, strict=True)}
        row["Fits"] = f"{len(fits)} ({failed} failed)" if failed else str(len(fits))
        for name, shown in measures.items():
            values, digits = good[name].dropna(), 5 if name == "fit_percent" else 3
            with np.errstate(invalid="ignore"):
                row[shown.title] = (
                    _cell(_estimate(values, name, shown), digits) if len(values) else ""
                )
        rows.append(row)
    return pd.DataFrame(rows)


def readable_pairs(scores: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Return one row for each pair of solvers, over all conditions."""
    measures, names = (
        shown_measures(with_total_time(scores), keys),
        contenders(scores, keys).unique(),
    )
    rows: dict[tuple[str, str], dict[str, str]] = {}
    for pair in paired(scores, keys).itertuples():
        if len(names) <= _MOST_IN_ALL_PAIRS or pair.against == names[0]:
            named = {"Solver": pair.solver, "Against": pair.against}
            row, shown = rows.setdefault((pair.solver, pair.against), named), measures[pair.measure]
            estimate = Estimate(pair.value, pair.low, pair.high)
            row[shown.title] = _cell(estimate, unit="×" * shown.by_ratio)
    return pd.DataFrame(rows.values()).fillna("")


def varied(scores: pd.DataFrame, keys: Sequence[str]) -> list[str]:
    """Return the factors of the problems that have several levels."""
    return [key for key in split_keys(keys)[0] if scores[key].nunique(dropna=False) > 1]
