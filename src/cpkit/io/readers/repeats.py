"""Rows of a table that have the same labels."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from cpkit.array_types import Array, Integers
from cpkit.errors import refusal
from cpkit.io.readers.columns import combined, count_combinations
from cpkit.io.readers.grid import Grid
from cpkit.io.readers.labels import Axis, are_wavelengths, runs_of_axis
from cpkit.io.readers.placing import Placed
from cpkit.io.readers.request import Request
from cpkit.notices.notice import Notice, followed_by


def _counted(name: str, positions: Integers) -> Placed:
    return Axis(name, np.arange(1, positions.max() + 2)), positions


def _occurrences(cells: Integers) -> Integers:
    counts: Integers = pd.Series(cells).groupby(cells).cumcount().to_numpy()
    return counts


def with_counted_rows(rows: list[Placed], numbers: Array, request: Request) -> list[Placed]:
    """Add a mode where the labels cannot tell the rows apart, and the layout shows why."""
    if len(rows) > 1:
        return rows
    count, several = len(numbers), numbers.shape[1] > 1
    if rows and rows[0][0].labels.dtype.kind != "U" and request.duplicates is None:
        axis, codes = rows[0]
        runs = runs_of_axis(axis.labels[codes])
        if runs is not None and (are_wavelengths(axis.labels) or not several):
            request.note("The labels of the rows start again and again, so each run is a scan.")
            scans = _counted("scan", runs)
            return [scans, *rows] if several else [*rows, scans]
    if rows and not (several and len(rows[0][0].labels) <= count / 3):
        return rows
    request.note("No column labels the rows, so they are numbered from 1.")
    return [*rows, _counted("row", _occurrences(rows[0][1]) if rows else np.arange(count))]


def without_duplicates(
    body: Grid,
    rows: list[Placed],
    numbers: Array,
    request: Request,
    cure: Callable[[], Notice | None],
) -> tuple[list[Placed], Array]:
    """Join or number the rows of one cell. ``cure`` names a column that tells them apart."""
    if count_combinations([codes for _, codes in rows]) == len(numbers):
        return rows, numbers
    cell = combined([codes for _, codes in rows])
    again = np.flatnonzero(pd.Series(cell).duplicated())
    if request.duplicates is None:
        row = again[0]
        labels = [f"{axis.name} {axis.labels[codes[row]].item()!r}" for axis, codes in rows]
        # Where most labels recur, the rows are a mode that has no column, and a mean would lose it.
        usual = (
            Notice("number_repeats")
            if np.median(np.bincount(cell)) > 1
            else Notice("average_repeats")
        )
        first = body.line(int((cell == cell[row]).argmax()))
        notice = Notice(
            "duplicate_rows", place=body.place(row), first=first, labels=labels, count=len(again)
        )
        if request.absent == "zero":
            usual = Notice("add_repeats")
        as_events = (
            None
            if request.absent or numbers.shape[1] > 1 or (numbers % 1).any()
            else Notice("or_events")
        )
        raise refusal(followed_by(notice, cure() or usual, as_events))
    if request.duplicates == "keep":
        request.note("Rows with the same labels were numbered as replicates, in the file's order.")
        return [*rows, _counted("replicate", _occurrences(cell))], numbers
    if request.duplicates == "count":
        raise refusal("rows_not_events", name=body.name)
    groups = pd.DataFrame(numbers).groupby(cell)
    joined = (
        groups.sum(min_count=1) if request.duplicates == "sum" else groups.agg(request.duplicates)
    )
    request.note(f"{len(again)} duplicate rows were joined by {request.duplicates!r}.")
    firsts = np.unique(cell, return_index=True)[1]
    return [(axis, codes[firsts]) for axis, codes in rows], joined.to_numpy()
