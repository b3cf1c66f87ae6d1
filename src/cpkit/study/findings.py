"""What a study found, in a few sentences. Each rests on pairs of fits of the same tensors."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from cpkit.io.tables import as_text
from cpkit.notices.wording import listed_with
from cpkit.study.columns import Shown
from cpkit.study.intervals import LEVEL
from cpkit.study.levels import as_label
from cpkit.study.pairs import comparable, interval, shown_measures, split_keys, with_total_time

# A smaller share of a measure is no difference to speak of, however sure it is.
_NEGLIGIBLE = 1e-3


def _text(mean: float, shown: Shown) -> str:
    return as_text(round(float(np.exp(mean) if shown.by_ratio else mean), 12), 3)


def _of_solvers(table: pd.DataFrame, shown: Shown) -> str:
    means = table.mean().sort_values(ascending=shown.better <= 0, kind="stable")
    best, *others = means.index
    lead = f"{_text(means[best], shown)} on average"
    least = _NEGLIGIBLE * (1 if shown.by_ratio else means.abs().max())
    if not others:
        return f"{lead} for {best}."
    if means.max() - means.min() <= least:
        return f"{lead}, for every solver."
    # The leader was picked from all pairs, so the intervals allow for their number.
    level = 1 - (1 - LEVEL) / (len(means) * len(others) / 2)
    apart, level_with, untold = list[str](), list[str](), list[str]()
    for name in others:
        (found,) = interval(table[name] - table[best], level=level).itertuples()
        if abs(found.value) <= least:
            level_with.append(name)
        else:
            is_clear = found.low > 0 or found.high < 0
            (apart if is_clear else untold).append(f"{name} ({_text(means[name], shown)})")
    most, less = ("highest", "lower") if shown.better > 0 else ("lowest", "higher")
    sentences = [f"{most} for {listed_with([best, *level_with])}, at {lead}."]
    sentences += [f"It is clearly {less} for {listed_with(apart)}."] if apart else []
    if untold:
        sentences.append(f"These replicates cannot tell that from {listed_with(untold, 'or')}.")
    return " ".join(sentences)


def _of_conditions(table: pd.DataFrame, factors: Sequence[str], shown: Shown) -> str | None:
    """Name the factor across whose levels a measure changes most."""
    means = [table.mean(axis=1).groupby(key, dropna=False).mean() for key in factors]
    if not (means := [own for own in means if own.max() > own.min()]):
        return None
    own = max(means, key=np.ptp)
    low, high = (
        f"{_text(own[level], shown)} at {own.index.name} {as_label(np.asarray(level).item())}"
        for level in (own.idxmin(), own.idxmax())
    )
    return f"Over all solvers, it goes from {low} to {high}."


def findings(scores: pd.DataFrame, keys: Sequence[str]) -> Iterator[tuple[str, str]]:
    """Yield each main measure's title, and what is to be said of it."""
    scores, is_first = with_total_time(scores), True
    for name, shown in shown_measures(scores, keys).items():
        # Only tensors on which all solvers have a value, so that none is spared the hard ones.
        if (table := comparable(scores, keys, name, shown).dropna()).empty:
            continue
        text = _of_solvers(table, shown)
        if is_first and (further := _of_conditions(table, split_keys(keys)[0], shown)):
            text, is_first = f"{text} {further}", False
        yield shown.title, text
