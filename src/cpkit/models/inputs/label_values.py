"""Labels of any type as plain JSON values, and back. Nothing is pickled or evaluated."""

import datetime as dt
import math
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from pathlib import Path, PurePath
from typing import Any
from uuid import UUID

import numpy as np
import pandas as pd

# The mark of a label of which only the text can be kept.
TEXT_ONLY = "text_only"


def _moment(label: Any) -> list[Any]:
    zone = getattr(label.tzinfo, "key", None) or getattr(label.tzinfo, "zone", None)
    return [label.isoformat(), zone, getattr(label, "unit", None)]


def _from_moment(text: str, zone: str | None, unit: str | None) -> Any:
    moment = pd.Timestamp(text).tz_convert(zone) if zone else pd.Timestamp(text)
    return moment.as_unit(unit) if unit else moment.to_pydatetime()


def _as_text(label: object) -> list[Any]:
    return [str(label)]


def _members(label: Any) -> list[Any]:
    return [encoded(member) for member in label]


# By tag: the type, what is stored of it, and what makes it again. A subclass precedes its base.
_TYPES: dict[str, tuple[Any, Callable[[Any], list[Any]], Callable[..., Any]]] = {
    "na": (type(pd.NA), lambda _: [], lambda: pd.NA),
    "nat": (type(pd.NaT), lambda _: [], lambda: pd.NaT),
    "datetime": (dt.datetime, _moment, _from_moment),
    "date": (dt.date, _as_text, dt.date.fromisoformat),
    "time": (dt.time, _as_text, dt.time.fromisoformat),
    "duration": (
        pd.Timedelta,
        lambda d: [d.isoformat(), d.unit],
        lambda text, unit: pd.Timedelta(text).as_unit(unit),
    ),
    "timedelta": (dt.timedelta, lambda d: [d.days, d.seconds, d.microseconds], dt.timedelta),
    "datetime64": (np.datetime64, _as_text, np.datetime64),
    "timedelta64": (
        np.timedelta64,
        lambda d: [int(d.astype(np.int64)), np.datetime_data(d.dtype)[0]],
        np.timedelta64,
    ),
    "period": (
        pd.Period,
        lambda period: [period.ordinal, period.freqstr],
        lambda ordinal, freq: pd.Period(ordinal=ordinal, freq=freq),
    ),
    "interval": (
        pd.Interval,
        lambda span: [*_members((span.left, span.right)), span.closed],
        lambda left, right, closed: pd.Interval(decoded(left), decoded(right), closed),
    ),
    "float": (float | np.floating, lambda number: [repr(float(number))], float),
    "complex": (complex | np.complexfloating, _as_text, complex),
    "decimal": (Decimal, _as_text, Decimal),
    "fraction": (Fraction, _as_text, Fraction),
    "bytes": (bytes, lambda label: [label.hex()], bytes.fromhex),
    "uuid": (UUID, _as_text, UUID),
    "path": (PurePath, _as_text, Path),
    "tuple": (tuple, _members, lambda *members: tuple(map(decoded, members))),
    "set": (frozenset, _members, lambda *members: frozenset(map(decoded, members))),
    TEXT_ONLY: (object, _as_text, str),
}


def encoded(label: Any) -> Any:
    """Return text, a number or None as it is, and any other label as a list that a tag begins."""
    if isinstance(label, np.bool_ | np.integer) and not isinstance(label, np.timedelta64):
        return label.item()
    if label is None or isinstance(label, str | int):
        return label
    if isinstance(label, float) and math.isfinite(label):
        return label
    tag = next(tag for tag, (kind, _, _) in _TYPES.items() if isinstance(label, kind))
    return [tag, *_TYPES[tag][1](label)]


def decoded(stored: Any) -> Any:
    """Undo `encoded`."""
    return _TYPES[stored[0]][2](*stored[1:]) if isinstance(stored, list) else stored
