"""Telling whether two tables, or two rows of scores, agree."""

import io
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cpkit.study.columns import TEXTS, TIMES

# A refit on the same machine has the same digits. This much leaves room for the order of sums.
_RELATIVE, _ABSOLUTE = 1e-7, 1e-10


def _agree(first: Any, second: Any) -> Any:
    return np.isclose(first, second, _RELATIVE, _ABSOLUTE, equal_nan=True)


def table_difference(path: Path, made: pd.DataFrame) -> str | None:
    """Say where a CSV file is not the table that was made again."""
    try:
        stored = pd.read_csv(path, dtype=str, keep_default_na=False)
    except (OSError, ValueError):
        return "it cannot be read"
    text = io.StringIO(made.to_csv(index=False))
    made = pd.read_csv(text, dtype=str, keep_default_na=False)
    if stray := [name for name in stored if name not in made]:
        return f"the scores give no column {stray[0]}"
    if len(stored) != len(made):
        return f"it has {len(stored)} rows, and the scores give {len(made)}"
    for name in stored:
        numbers = [
            pd.to_numeric(own[name], errors="coerce").astype(float) for own in (stored, made)
        ]
        same = (stored[name] == made[name]) | (_agree(*numbers) & numbers[0].notna())
        if not same.all():
            row = int(np.argmin(same))
            then, now = stored[name][row], made[name][row]
            return f"{name} in row {row + 1} is {then}, and the scores give {now}"
    return None


def row_differences(stored: Mapping[str, Any], made: Mapping[str, Any]) -> Iterator[str]:
    """Name the measures of a refit that are not the stored ones. Times are not compared."""
    if bool(stored["error"]) != bool(made["error"]):
        when = "then" if stored["error"] else "now"
        yield f"it failed only {when}: {stored['error'] or made['error']}"
        return
    for name, value in stored.items():
        if name not in (*TIMES, *TEXTS) and not _agree(value, now := made.get(name, np.nan)):
            yield f"{name} was {value:.10g}, and is now {now:.10g}"
