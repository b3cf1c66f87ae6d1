"""Labels that are dates, periods or clock times, and their order in time."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = (
    r"(?P<month>jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?"
    r"|sep(t|tember)?|oct(ober)?|nov(ember)?|dec(ember)?)\.?"
)
_YEAR, _ANY_YEAR = r"(?P<year>(1[89]|2[01])\d\d)", r"(?P<year>\d\d(\d\d)?)"
_CLOCK = r"(?P<hour>\d\d?):(?P<minute>\d\d)(:(?P<second>\d\d(\.\d+)?))? ?(?P<half>[ap]m)?"
_AT = rf"([ t]{_CLOCK}z?)?"
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_YEAR}[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?){_AT}",
        rf"{_YEAR}([-/]|[-_ ]?[qsmwh])(?P<part>\d\d?)",
        rf"[qsh]?(?P<part>\d\d?)[-/ ]{_YEAR}",
        rf"(?P<day>\d\d?)[-/.](?P<month>\d\d?)[-/.]{_ANY_YEAR}{_AT}",
        rf"(?P<month>\d\d?)[-/](?P<day>\d\d?)[-/]{_ANY_YEAR}{_AT}",
        rf"(?P<day>\d\d?)[-. ]*{_MONTH}[- ]*{_ANY_YEAR}{_AT}",
        rf"{_MONTH} (?P<day>\d\d?),? {_YEAR}{_AT}",
        rf"{_MONTH}[- ]{_ANY_YEAR}",
        rf"{_YEAR}[- ]{_MONTH}",
    )
]
_FIELDS = ("year", "part", "month", "day", "hour", "minute", "second")


def _moment(form: re.Pattern[str], text: str) -> tuple[float, ...] | None:
    if not (match := form.fullmatch(text.lower())):
        return None
    given: dict[str, Any] = match.groupdict()
    if (given.get("month") or "").isalpha():
        given["month"] = _MONTHS.index(given["month"][:3]) + 1
    parts = {name: float(given.get(name) or 0) for name in _FIELDS}
    if len(given["year"]) == 2:
        # The turn of the century as POSIX has it.
        parts["year"] += 2000 if parts["year"] < 69 else 1900
    if given.get("half"):
        parts["hour"] = parts["hour"] % 12 + 12 * (given["half"] == "pm")
    return tuple(parts.values()) if parts["month"] <= 12 and parts["day"] <= 31 else None


def is_date(text: str) -> bool:
    """Tell whether a label could be a date or a period."""
    return any(_moment(form, text) for form in _FORMS)


def orders_in_time(labels: Sequence[str]) -> list[list[int]]:
    """Return each order in time that the labels can have: 01/02/2024 may give two."""
    orders: list[list[int]] = []
    for form in _FORMS:
        if _moment(form, labels[0]) and all(moments := [_moment(form, text) for text in labels]):
            order = sorted(range(len(labels)), key=lambda index: moments[index] or ())
            orders += [order] * (order not in orders)
    return orders


def date_texts(moments: Any) -> Any:
    """Return moments as ISO text in their own time zone, and a missing one as blank."""
    index = pd.DatetimeIndex(moments)
    local = index.tz_localize(None)
    if local.nunique() < index.nunique():
        # The hour that is lived twice when summer time ends.
        local = index.tz_convert("UTC").tz_localize(None)
    return np.where(local.isna(), "", local.astype(str).to_numpy(dtype=object))
