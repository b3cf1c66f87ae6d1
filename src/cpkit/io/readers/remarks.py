"""What to tell the user about a table that was read: its roles, and what looks like a slip."""

import difflib
import re
from collections.abc import Iterator

import numpy as np

from cpkit.io.readers.columns import Columns, combined
from cpkit.io.readers.dates import is_date, orders_in_time
from cpkit.io.readers.grid import MISSING
from cpkit.io.readers.labels import Axis
from cpkit.io.readers.placing import Placed
from cpkit.io.readers.request import Request
from cpkit.io.readers.roles import Roles
from cpkit.notices.notice import Notice, followed_by, located

# Where labels are used less often, or more are used once, a rare label is no slip.
_USUAL_USES, _MOST_STRAYS = 3, 10


def _twin(rows: list[Placed], mode: int, label: int, usual: list[int]) -> int | None:
    """Return the label that a rare one resembles, and whose gaps it would fill."""
    axis, codes = rows[mode]
    texts = {str(axis.labels[other]).casefold(): other for other in usual}
    own = str(axis.labels[label]).casefold()
    rest = combined([other for index, (_, other) in enumerate(rows) if index != mode])
    for text in difflib.get_close_matches(own, texts, n=20, cutoff=0.7):
        # t9 is no misspelling of t8.
        is_next = re.sub(r"\d+", "0", own) == re.sub(r"\d+", "0", text) and len(own) == len(text)
        meets = np.isin(rest[codes == label], rest[codes == texts[text]]).any()
        if not meets and not (is_next and axis.labels.dtype.kind == "U"):
            return texts[text]
    return None


def _letters(label: str) -> str:
    return re.sub(r"[\W_]+", "", label.casefold())


def stray_labels(rows: list[Placed], mode: int) -> Iterator[tuple[int, int | None]]:
    """Yield the labels that are used once or spelt twice, each with its near twin if any."""
    axis, codes = rows[mode]
    uses = np.bincount(codes)
    if len(rows) < 2 or (uses.min() < _USUAL_USES and np.median(uses[codes]) < _USUAL_USES):
        return
    once, usual = np.flatnonzero(uses == 1).tolist(), np.flatnonzero(uses > 1).tolist()
    if axis.labels.dtype.kind != "U" and len(rows) == 2 and len(usual) > 1:
        # One slice may run on after the others have ended.
        step = np.diff(axis.labels[usual]).max()
        once = [i for i in once if i < usual[-1] or axis.labels[i] - axis.labels[i - 1] > step]
    if len(once) <= min(_MOST_STRAYS, len(usual)):
        yield from ((label, _twin(rows, mode, label, usual)) for label in once)
    commonest: dict[str, int] = {}
    for label in sorted(usual, key=lambda label: -uses[label]) * (axis.labels.dtype.kind == "U"):
        first = commonest.setdefault(_letters(axis.labels[label]), label)
        if first != label and _twin(rows, mode, label, [first]) is not None:
            yield label, first


def check_labels(
    columns: Columns, rows: list[Placed], ragged: str | None, request: Request
) -> None:
    """Warn of labels that look misspelt. The longest slice has ``ragged`` labels to itself."""
    for mode, (axis, codes) in enumerate(rows):
        for label, twin in stray_labels(rows, mode):
            if axis.name == ragged and (twin is None or axis.labels.dtype.kind != "U"):
                continue
            used = np.flatnonzero(codes == label)
            request.doubt(
                Notice(
                    "rare_label",
                    place=columns.body.place(used[0]),
                    label=axis.labels[label].item(),
                    dim=axis.name,
                    often="once" if len(used) == 1 else f"{len(used)} times",
                    stands_alone=twin is None,
                    twin=None if twin is None else axis.labels[twin].item(),
                )
            )


def check_axes(columns: Columns, axes: list[Axis], request: Request) -> None:
    """Warn of labels whose spelling or order rests on a guess."""
    body, named = columns.body, [axis for axis in axes if axis.labels.dtype.kind == "U"]
    words = (str(label) for axis in named for label in axis.labels)
    if body.guessed_encoding and (word := next((w for w in words if not w.isascii()), None)):
        request.doubt(
            Notice("encoding_guessed", name=body.name, encoding=body.guessed_encoding, word=word)
        )
    for axis in axes:
        is_days = (
            axis.labels.dtype.kind != "U" and ((axis.labels > 2e4) & (axis.labels < 6e4)).all()
        )
        if is_days and re.search(r"\b(date|datum|fecha)\b", axis.name):
            request.doubt(
                Notice("dates_as_numbers", name=body.name, dim=axis.name, label=axis.labels[0])
            )
    for axis in named:
        if all(map(is_date, axis.labels)) and (
            list(range(len(axis.labels))) not in orders_in_time(axis.labels)
        ):
            request.doubt(
                Notice("dates_ambiguous", name=body.name, dim=axis.name, labels=list(axis.labels))
            )


def report_roles(columns: Columns, roles: Roles, request: Request) -> None:
    """Say which columns became what. One that is left out unasked gets a warning."""
    body, title = columns.body, columns.title
    if not roles.values:
        request.note(
            f"Each row is one event, and was counted by {', '.join(map(title, roles.modes))}."
        )
    elif len(roles.modes) > 1:
        values = [title(c) for c in roles.values]
        listed = ", ".join(values) if len(values) < 13 else f"{values[0]} to {values[-1]}"
        request.note(
            f"The labels are in the columns {', '.join(map(title, roles.modes))}, and "
            f"the values in {listed}."
        )
    if not roles.modes and not request.values:
        even = [c for c in roles.values if columns.is_even(c)]
        if len(even) == 1 < len(roles.values):
            request.doubt(
                Notice(
                    "even_column",
                    name=body.name,
                    column=title(even[0]),
                    modes=columns.mode_titles(even),
                )
            )
    # Among named variables, one that never changes within a sample may still be meant as data.
    are_variables = len(roles.values) > 1 and not any(title(c)[0].isdigit() for c in roles.values)
    for column, mode in roles.attributes.items():
        if columns.count(column) == 1:
            notice = Notice("constant_column", column=title(column))
        else:
            notice = Notice("describing_column", column=title(column), dim=title(mode))
        if are_variables and not request.values and columns.could_measure(column):
            alike = [c for c in roles.attributes if columns.could_measure(c)]
            values = columns.value_titles(sorted([*roles.values, *alike]))
            request.doubt(
                followed_by(located(body.name, notice), Notice("if_measured", titles=values))
            )
        else:
            request.note(notice)
    for column in sorted(set(columns.all) - {*roles.modes, *roles.values, *roles.attributes}):
        asked = request.values and (request.modes or columns.could_measure(column))
        asked = asked or (request.modes and request.absent == "zero")
        says_nothing = (
            columns.count(column) == 1
            or (body.kinds[:, column] <= MISSING).all()
            or (columns.numbers_rows(column) and (not column or not columns.names[column]))
        )
        # Where the labels do not tell the rows apart, an empty column may have held the rest.
        is_lost = bool(columns.names[column] and (body.kinds[:, column] <= MISSING).all())
        is_lost = is_lost and bool(roles.modes) and columns.count(*roles.modes) < columns.n
        may_matter = not asked and (is_lost or not says_nothing)
        notice = Notice(
            "column_left_out", name=body.name, column=title(column), may_matter=may_matter
        )
        (request.doubt if may_matter else request.note)(notice)
