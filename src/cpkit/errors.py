"""The errors and warnings that cpkit raises, and the checks that word them."""

import difflib
import math
from collections.abc import Iterable
from numbers import Integral, Real


class InputError(ValueError):
    """The data or an option cannot be used. The message names the cause and the cure."""


class SoftwareError(RuntimeError):
    """cpkit or a library failed, and nothing shows that the user's input is to blame."""


class ConvergenceWarning(UserWarning):
    """A fit may not be at a least-squares optimum."""


class DegeneracyWarning(UserWarning):
    """The data leave part of a result open, as when components cancel, vanish or run away."""


class OutlierWarning(UserWarning):
    """A few cells in most samples, such as scatter or spikes, may have bent a fit."""


# A warning that is still to be given: its category and its message.
FitWarning = tuple[type[Warning], str]


def unknown(what: str, value: object, choices: Iterable[object]) -> InputError:
    """Return the error for a value that is not among the choices, with the nearest one."""
    names = [str(choice) for choice in choices]
    close = difflib.get_close_matches(str(value).lower(), names, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    return InputError(f"Unknown {what} {value!r}.{hint} Choose from: {', '.join(names)}.")


def flag(name: str, value: object) -> bool:
    """Return ``value`` as a bool. Text such as "False" would otherwise count as true."""
    if value not in (True, False):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def whole_number(name: str, value: object, least: int) -> int:
    """Return ``value`` as an int, or explain why it will not do."""
    if isinstance(value, bool) or not isinstance(value, (int, Integral)) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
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
        raise InputError(
            f"{name} must be a number in {ends[0]}{low:g}, {high:g}{ends[1]}, not {value!r}."
        )
    return number
