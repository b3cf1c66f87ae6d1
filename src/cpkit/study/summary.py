"""The tables of a study's page: a few measures, each with its 95% interval."""

import math
from collections.abc import Callable

import pandas as pd

from cpkit.io.tables import as_text
from cpkit.study import intervals
from cpkit.study.intervals import Estimate

# Each column's measure, and how the fits are brought together.
_COLUMNS: dict[str, tuple[str, Callable[[pd.Series], Estimate]]] = {
    "Fault recoveries (%)": ("fault_recovery", intervals.percent),
    "Signal error (%)": ("signal_error", lambda shares: intervals.median(100 * shares)),
    "Outliers found (%)": ("detected", intervals.mean_percent),
    "False alarms (%)": ("false_alarms", intervals.mean_percent),
    "Fit (%)": ("fit_percent", intervals.median),
    "Samples flagged": ("flagged", intervals.median),
    "Iterations": ("total_iter", intervals.median),
    "CPU time (s)": ("total_seconds", intervals.median),
}
# Where the truth is known, other columns say the same better.
_WITHOUT_TRUTH = ("fit_percent", "flagged")
LEGEND = (
    "Percentages of fits and of samples are means, and the rest are medians. In brackets is the "
    "95% interval, where there are enough fits to give one. Time includes any compression. "
    "summary.csv has every measure."
)


def _cell(estimate: Estimate, digits: int) -> str:
    value, low, high = (as_text(round(float(v), 9), digits) for v in estimate[:3])
    return f"{value} ({low} to {high})" if math.isfinite(estimate.low) and low != high else value


def readable(scores: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Return one row for each level of the keys. A column that would be empty is left out."""
    scores = scores.assign(total_seconds=scores["cpu_seconds"] + scores["compress_seconds"])
    if "mse" in scores:
        scores = scores.drop(columns=list(_WITHOUT_TRUTH))
    rows = []
    for levels, fits in scores.groupby(keys, sort=False):
        good = fits[fits["error"] == ""]
        failed = len(fits) - len(good)
        row = {k.replace("_", " ").capitalize(): v for k, v in zip(keys, levels, strict=True)}
        row["Fits"] = f"{len(fits)} ({failed} failed)" if failed else str(len(fits))
        for title, (name, estimate) in _COLUMNS.items():
            values = good[name].dropna() if name in good else ()
            digits = 5 if name == "fit_percent" else 3
            row[title] = _cell(estimate(values), digits) if len(values) else ""
        rows.append(row)
    table = pd.DataFrame(rows)
    return table.loc[:, (table != "").any()]
