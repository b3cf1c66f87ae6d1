"""The errors and warnings that cpkit raises, each with its notice, and the plainest checks."""

import contextlib
import difflib
import functools
import math
import warnings
from collections.abc import Iterable, Iterator
from numbers import Integral, Real
from typing import Any, TypeVar

from cpkit.notices.catalogue import catalogue
from cpkit.notices.notice import Notice

Raised = TypeVar("Raised", bound=Exception)


class _WithNotice:
    @functools.cached_property
    def notice(self) -> Notice:
        """What happened, as a code and its values."""
        # This serves only where other code has raised the class with its own words.
        return Notice("other", text=str(self))


class InputError(_WithNotice, ValueError):
    """The data or an option cannot be used. The message names the cause and the cure."""


class SoftwareError(_WithNotice, RuntimeError):
    """cpkit or a library failed, and nothing shows that the user's input is to blame."""


class ConvergenceWarning(_WithNotice, UserWarning):
    """A fit may not be at a least-squares optimum."""


class DegeneracyWarning(_WithNotice, UserWarning):
    """The data leave part of a result open, as when components cancel, vanish or run away."""


class OutlierWarning(_WithNotice, UserWarning):
    """A few cells in most samples, such as scatter or spikes, may have bent a fit."""


_WARNINGS = {c.__name__: c for c in (ConvergenceWarning, DegeneracyWarning, OutlierWarning)}


def carrying(kind: type[Raised], notice: Notice) -> Raised:
    """Return an error or a warning with a notice, and with its words for Python."""
    raised = kind(str(notice))
    vars(raised)["notice"] = notice
    return raised


def refusal(code: str | Notice, /, **values: Any) -> InputError:
    """Return the error for a notice, or for a code and its values."""
    return carrying(InputError, code if isinstance(code, Notice) else Notice(code, **values))


def warn(notices: Iterable[Notice], stacklevel: int = 2) -> None:
    """Give each notice as a warning of the class that the catalogue names."""
    for notice in notices:
        kind: type[Warning] = _WARNINGS.get(catalogue()[notice.code].kind, UserWarning)
        warnings.warn(carrying(kind, notice), stacklevel=stacklevel + 1)


def notice_of(raised: object) -> Notice:
    """Return the notice of any error or warning. One of another library has the code "other"."""
    notice = getattr(raised, "notice", None)
    return notice if isinstance(notice, Notice) else Notice("other", text=str(raised))


@contextlib.contextmanager
def collected_warnings(*, heed_filters: bool = False) -> Iterator[list[Notice]]:
    """Keep the warnings of a block from the user. When it ends, the list has each once."""
    notices: list[Notice] = []
    with warnings.catch_warnings(record=True, action=None if heed_filters else "always") as raised:
        yield notices
    notices += dict.fromkeys(notice_of(warning.message) for warning in raised)


def unknown(what: str, value: object, choices: Iterable[object]) -> InputError:
    """Return the error for a value that is not among the choices, with the nearest one."""
    names = [str(choice) for choice in choices]
    close = difflib.get_close_matches(str(value).lower(), names, n=1)
    return refusal(
        "unknown", what=what, value=value, nearest=next(iter(close), None), choices=names
    )


def flag(name: str, value: object) -> bool:
    """Return ``value`` as a bool. Text such as "False" would otherwise count as true."""
    if value not in (True, False):
        raise refusal("not_true_or_false", name=name, value=value)
    return bool(value)


def whole_number(name: str, value: object, least: int) -> int:
    """Return ``value`` as an int, or explain why it will not do."""
    if isinstance(value, bool) or not isinstance(value, (int, Integral)) or int(value) < least:
        raise refusal("not_a_whole_number", name=name, least=least, value=value)
    return int(value)


def number_in(name: str, value: object, low: float, high: float, ends: str = "[]") -> float:
    """Return ``value`` as a float in an interval whose ``ends`` are open or closed."""
    number = (
        float(value)
        if isinstance(value, (float, Real)) and not isinstance(value, bool)
        else math.nan
    )
    above = number >= low if ends[0] == "[" else number > low
    below = number <= high if ends[1] == "]" else number < high
    if not (above and below):
        interval = f"{ends[0]}{low:g}, {high:g}{ends[1]}"
        raise refusal("out_of_range", name=name, interval=interval, value=value)
    return number
