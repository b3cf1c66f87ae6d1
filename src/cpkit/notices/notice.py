"""A warning, a refusal or a reason, as a code and its values."""

import copy
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from cpkit.notices.catalogue import catalogue
from cpkit.notices.wording import PYTHON, Wording, fields_in, switches_in

# No value of cpkit's own is nested deeper. A user's may hold itself.
_DEEPEST = 4


class _Shown(str):
    """The text of an object, which a notice does not keep: it may be large, or fail to pickle."""

    as_code: str

    def __repr__(self) -> str:
        return self.as_code


def _plain(value: Any, depth: int = 0) -> Any:
    if value is None or type(value) in (bool, int, float, str, _Shown, Notice):
        return value
    if type(value) in (list, tuple) and depth < _DEEPEST:
        return type(value)(_plain(item, depth + 1) for item in value)
    if type(value) is dict and depth < _DEEPEST:
        return {_plain(key, _DEEPEST): _plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, PurePath):
        return str(value)
    if type(value).__module__ == "numpy" and getattr(value, "shape", None) == ():
        if value.dtype.kind in "biuU":
            return value.item()
        if value.dtype.kind == "f":
            # By its digits, so that a 0.1 in single precision stays 0.1.
            return float(str(value))
    shown = _Shown(value)
    shown.as_code = repr(value)
    return shown


class Notice:
    """Something that cpkit has to say. ``str()`` gives its sentence.

    Attributes
    ----------
    code : str
        What happened. Unlike the sentence, it stays the same in later releases.
    values : dict
        The names and numbers that the sentence holds.

    Examples
    --------
    >>> import cpkit
    >>> try:
    ...     cpkit.parafac(cpkit.read("examples/survey.csv"), 0)
    ... except cpkit.InputError as error:
    ...     print(error.notice.code, error.notice.values)
    not_a_whole_number {'name': 'rank', 'least': 1, 'value': 0}
    """

    def __init__(self, code: str, /, **values: Any) -> None:
        self.code = code
        self.values: dict[str, Any] = {name: _plain(value) for name, value in values.items()}
        self._leads: tuple[Notice, ...] = ()
        self._followers: tuple[Notice, ...] = ()
        self._barred: tuple[str, ...] = ()

    @property
    def remedies(self) -> tuple[dict[str, Any], ...]:
        """The options that may help, each remedy with their values, or None where yours to find."""
        offered = (PYTHON.options_in(sentence, self.values) for sentence in self._further(PYTHON))
        following = (remedy for notice in self._followers for remedy in notice.remedies)
        return (*filter(None, offered), *following)

    def _further(self, wording: Wording) -> list[str]:
        sentences = catalogue()[self.code].further
        return [s for s in sentences if wording.applies(s, self.values, self._barred)]

    def _changed(self, **members: Any) -> "Notice":
        changed = copy.copy(self)
        vars(changed).update(members)
        return changed

    def __str__(self) -> str:
        return worded(self, PYTHON)

    def __repr__(self) -> str:
        values = "".join(f", {name}={value!r}" for name, value in self.values.items())
        return f"Notice({self.code!r}{values})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Notice) and vars(self) == vars(other)

    def __hash__(self) -> int:
        return hash(self.code)


# A line of a report or a log. Only one that names no option may be plain text.
Line = Notice | str


def led_by(lead: Notice, notice: Notice) -> Notice:
    """Return a notice with words before it that say where it arose. It keeps its code."""
    return notice._changed(_leads=(lead, *notice._leads))


def located(place: object, notice: Notice) -> Notice:
    """Return a notice with the name of a file or a key before it."""
    return led_by(Notice("at", place=place), notice)


def followed_by(notice: Notice, *followers: Notice | None) -> Notice:
    """Return a notice with further advice after it. It keeps its code."""
    return notice._changed(_followers=(*notice._followers, *filter(None, followers)))


def without_remedies(notice: Notice, *options: str) -> Notice:
    """Return a notice that does not advise these options, for a caller that lacks them."""
    followers = tuple(without_remedies(follower, *options) for follower in notice._followers)
    return notice._changed(_barred=(*notice._barred, *options), _followers=followers)


def worded(line: Line, wording: Wording) -> str:
    """Put a notice into words for Python, a command or a config."""

    def with_words(value: Any) -> Any:
        if isinstance(value, list):
            return list(map(with_words, value))
        return worded(value, wording) if isinstance(value, Notice) else value

    if isinstance(line, str):
        return line
    values = {name: with_words(value) for name, value in line.values.items()}
    own = (catalogue()[line.code].statement, *line._further(wording))
    parts = [worded(lead, wording) for lead in line._leads]
    parts += [wording.fill(sentence, values) for sentence in own]
    parts += [worded(follower, wording) for follower in line._followers]
    return " ".join(filter(None, parts))


def encoded(value: Any) -> Any:
    """Return notices as JSON holds them, each with its sentence for readers other than cpkit."""
    if isinstance(value, list | tuple):
        return list(map(encoded, value))
    if not isinstance(value, Notice):
        return value
    values = {name: encoded(item) for name, item in value.values.items()}
    around = {"leads": value._leads, "followers": value._followers, "barred": value._barred}
    stored = {"code": value.code, "values": values, "text": str(value)}
    return stored | {name: encoded(items) for name, items in around.items() if items}


def decoded(stored: Mapping[str, Any] | str) -> Notice:
    """Undo `encoded` for one notice. What this release has no words for keeps its sentence."""

    def value_of(item: Any) -> Any:
        if isinstance(item, list):
            return list(map(value_of, item))
        return decoded(item) if isinstance(item, dict) and "code" in item else item

    if isinstance(stored, str):
        return Notice("other", text=stored)
    entry = catalogue().get(stored["code"])
    sentences = () if entry is None else (entry.statement, *entry.further)
    values = {name: value_of(item) for name, item in stored["values"].items()}
    values |= dict.fromkeys(switches_in(*sentences) - set(values), False)
    if entry is None or fields_in(*sentences) - set(values):
        return Notice("other", text=stored["text"])
    return Notice(stored["code"], **values)._changed(
        _leads=tuple(map(decoded, stored.get("leads", ()))),
        _followers=tuple(map(decoded, stored.get("followers", ()))),
        _barred=tuple(stored.get("barred", ())),
    )
