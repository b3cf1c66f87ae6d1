"""Where labels lie on a number line, for constraints that follow a mode's order."""

import datetime as dt
from collections.abc import Callable, Iterable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from cpkit.array_types import Array

NumberLine = Callable[[Iterable[Any]], Array]


def _microseconds(times: Any) -> Array:
    return np.where(times.isna(), np.nan, times.as_unit("us").asi8)


def _of_numbers(labels: Iterable[Any]) -> Array:
    return np.array([np.nan if pd.isna(label) else float(label) for label in labels])


def _of_dates(labels: Iterable[Any]) -> Array:
    starts = [label.start_time if isinstance(label, pd.Period) else label for label in labels]
    return _microseconds(pd.to_datetime(starts, utc=True, format="mixed"))


def _of_durations(labels: Iterable[Any]) -> Array:
    spans = [str(label) if isinstance(label, dt.time) else label for label in labels]
    return _microseconds(pd.to_timedelta(spans))


def number_line(index: Any) -> NumberLine | None:
    """Return what places these labels and others like them, or None if they have no order."""
    if index is None or isinstance(index, pd.MultiIndex) or index.dtype.kind == "b":
        return None
    if isinstance(index, pd.CategoricalIndex):
        line, categories = number_line(index.categories), index.categories
        if index.ordered and (line is None or not categories.is_monotonic_increasing):
            return lambda labels: _of_numbers(map(categories.get_loc, labels))
        return line
    if isinstance(index, pd.IntervalIndex):
        inner = number_line(index.mid)
        return inner and (lambda labels: inner(getattr(label, "mid", label) for label in labels))
    present = index.dropna()
    kinds: dict[Any, NumberLine] = {
        dt.date | pd.Period | np.datetime64: _of_dates,
        dt.timedelta | dt.time | np.timedelta64: _of_durations,
        Real | Decimal: _of_numbers,
    }
    for kind, line in kinds.items():
        if all(isinstance(label, kind) for label in present):
            return line
    if all(hasattr(label, "calendar") for label in present):
        # The dates of a climate model's calendar.
        return lambda labels: _of_durations(label - present[0] for label in labels)
    return None
