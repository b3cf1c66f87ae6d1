"""Solvers compared in pairs, on the same tensors.

The fits of one replicate may share a tensor or a seed. So each replicate gives one difference, the
mean over its conditions, and Student's interval is taken over the replicates.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from cpkit.study.columns import SHOWN, WITHOUT_TRUTH, Shown, is_ours
from cpkit.study.intervals import LEVEL
from cpkit.study.levels import as_label

# Differences that are all equal say nothing of their spread, until a sign test could tell them.
_FEWEST_WITHOUT_SPREAD = 6
# Below this a time or an error is not told from zero.
_FLOOR = 1e-12
COLUMNS = ["measure", "solver", "against", "compared_by", "value", "low", "high", "replicates"]


def split_keys(keys: Sequence[str]) -> tuple[list[str], list[str]]:
    """Return the columns that name a problem, and those that name a solver and its levels."""
    first = keys.index("solver")
    return list(keys[:first]), list(keys[first:])


def contenders(scores: pd.DataFrame, keys: Sequence[str]) -> pd.Series:
    """Return each fit's solver with its levels, as in ``als (tol 0.0001)``."""
    levels = split_keys(keys)[1][1:]
    if not levels:
        return scores["solver"]

    def name(solver: str, *cells: Any) -> str:
        pairs = zip(levels, map(as_label, cells), strict=True)
        own = ", ".join(f"{key} {text}" for key, text in pairs if text)
        return f"{solver} ({own})" if own else solver

    rows = scores[["solver", *levels]].itertuples(index=False)
    return pd.Series(list(itertools.starmap(name, rows)), scores.index)


def side_by_side(scores: pd.DataFrame, keys: Sequence[str], column: str) -> pd.DataFrame:
    """Return a row for each tensor and rank, and a column for each solver."""
    names = contenders(scores, keys)
    problems = [scores[key] for key in (*split_keys(keys)[0], "replicate")]
    groups = scores[column].groupby([*problems, names.rename("solver")], sort=False, dropna=False)
    return groups.mean().unstack("solver")[names.unique()]


def with_total_time(scores: pd.DataFrame) -> pd.DataFrame:
    return scores.assign(total_seconds=scores["cpu_seconds"] + scores["compress_seconds"])


def shown_measures(scores: pd.DataFrame, keys: Sequence[str]) -> dict[str, Shown]:
    """Return the main measures that have a value, the user's own first."""
    users = {name: Shown(name) for name in scores if name not in keys and not is_ours(name)}
    hidden = WITHOUT_TRUTH if "mse" in scores else ()
    ours = {name: own for name, own in SHOWN.items() if name in scores and name not in hidden}
    return {name: own for name, own in (users | ours).items() if scores[name].notna().any()}


def comparable(scores: pd.DataFrame, keys: Sequence[str], name: str, shown: Shown) -> pd.DataFrame:
    """Return a measure `side_by_side`, as logarithms if it is compared by ratios."""
    values = shown.scale * scores[name].where((scores["error"] == "") & np.isfinite(scores[name]))
    values = np.log(values.clip(lower=_FLOOR)) if shown.by_ratio else values
    return side_by_side(scores.assign(**{name: values}), keys, name).dropna(axis=1, how="all")


def interval(differences: pd.Series, by: Sequence[str] = (), level: float = LEVEL) -> pd.DataFrame:
    """Return the mean difference and its ends, for each level of the columns ``by``."""
    each = differences.dropna().groupby([*by, "replicate"], sort=False, dropna=False).mean()
    groups = each.groupby(list(by) or np.zeros(len(each)), sort=False, dropna=False)
    mean, spread, n = groups.mean(), groups.std(), groups.size()
    reach = special.stdtrit((n - 1).clip(lower=1), (1 + level) / 2) * spread / np.sqrt(n)
    reach = reach.where((spread > 1e-9 * mean.abs()) | (n >= _FEWEST_WITHOUT_SPREAD))
    return pd.DataFrame({"value": mean, "low": mean - reach, "high": mean + reach, "replicates": n})


def _pairs(scores: pd.DataFrame, keys: Sequence[str], by: Sequence[str]) -> Iterator[pd.DataFrame]:
    for name, shown in shown_measures(scores, keys).items():
        table = comparable(scores, keys, name, shown)
        for against, solver in itertools.combinations(table, 2):
            found = interval(table[solver] - table[against], by)
            if shown.by_ratio:
                with np.errstate(over="ignore"):
                    found[["value", "low", "high"]] = np.exp(found[["value", "low", "high"]])
            how = "ratio" if shown.by_ratio else "difference"
            found = found.assign(measure=name, solver=solver, against=against, compared_by=how)
            yield found.reset_index(drop=not by)


def paired(scores: pd.DataFrame, keys: Sequence[str], by: Sequence[str] = ()) -> pd.DataFrame:
    """Return a row for each main measure and pair of solvers, and each level of ``by``."""
    found = [part for part in _pairs(with_total_time(scores), keys, by) if len(part)]
    table = pd.concat(found, ignore_index=True) if found else pd.DataFrame()
    return table.reindex(columns=[*by, *COLUMNS])
