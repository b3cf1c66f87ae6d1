"""Tables whose slices have rows of their own, such as batches of unequal length."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from cpkit.array_types import Array
from cpkit.io.readers.dates import is_date
from cpkit.io.readers.labels import Axis
from cpkit.io.readers.placing import Placed, tensor
from cpkit.io.readers.remarks import stray_labels
from cpkit.io.readers.request import Data, Request
from cpkit.notices.notice import Notice

# Random gaps lie all at the slices' ends less often than this.
_BEYOND_CHANCE = 0.001


def _is_ordered(axis: Axis) -> bool:
    return axis.labels.dtype.kind != "U" or is_date(axis.labels[0])


def _without_misspelt(rows: list[Placed]) -> list[Placed]:
    """Leave out the rows of misspelt labels, which would make all other slices look short."""
    kept = np.ones(len(rows[0][1]), dtype=bool)
    for mode, (axis, codes) in enumerate(rows):
        if not _is_ordered(axis):
            # The last of t1, t2 and so on may well belong to the longest slice alone.
            misspelt = [
                label
                for label, twin in stray_labels(rows, mode)
                if twin is not None or not any(map(str.isdigit, axis.labels[label]))
            ]
            kept &= ~np.isin(codes, misspelt)
    if kept.all():
        return rows
    used = [(axis, *np.unique(codes[kept], return_inverse=True)) for axis, codes in rows]
    return [(axis._replace(labels=axis.labels[present]), own) for axis, present, own in used]


def _ragged_mode(rows: list[Placed], request: Request) -> tuple[int, bool] | None:
    """Return the mode whose labels each slice of the first has for itself, and if that is sure."""
    if request.ragged is False or len(rows) < 2:
        return None
    if not request.ragged and math.prod(len(axis.labels) for axis, _ in rows) == len(rows[0][1]):
        return None
    rows = _without_misspelt(rows)
    (slices, owners), sizes = rows[0], [len(axis.labels) for axis, _ in rows]
    pairs = [
        pd.DataFrame({"slice": owners, "row": codes}).drop_duplicates() for _, codes in rows[1:]
    ]
    mode = 1 + int(
        np.argmin([len(pair) / size for pair, size in zip(pairs, sizes[1:], strict=True)])
    )
    if request.ragged:
        return mode, True
    pair, shared = pairs[mode - 1], math.prod(sizes[1:]) // sizes[mode]
    own = pair.groupby("slice")["row"].agg(["size", "min", "max"])
    if len(owners) < 0.5 * len(pair) * shared or own["size"].median() < 2:
        return None
    # Odd gaps are missing cells. Slices that mostly end early, or share little, are ragged.
    cells = len(slices.labels) * sizes[mode]
    if len(pair) < 0.5 * cells:
        return mode, True
    unbroken = (own["max"] - own["min"] + 1 == own["size"]).all()
    short = (own["size"] < sizes[mode]).mean() > 0.5
    # A few gaps may all fall at the slices' ends by chance.
    at_an_end = min(1.0, (2 if own["min"].any() else 1) / sizes[mode])
    return (mode, at_an_end ** (cells - len(pair)) < _BEYOND_CHANCE) if unbroken and short else None


def _slices_first(rows: list[Placed], picks: Sequence[str]) -> list[list[Placed]]:
    """Return the orders to try for ragged slices: a time may stand before its batch."""
    if picks or len(rows) < 2 or not _is_ordered(rows[0][0]):
        return [rows]
    turned = [rows[1], rows[0], *rows[2:]]
    if len(rows[1][0].labels) >= len(rows[0][0].labels):
        return [rows]
    # The rows of a slice stand together.
    first, second = (np.count_nonzero(np.diff(codes)) for _, codes in rows[:2])
    return [turned] if second < first else [rows, turned]


def _slices(
    rows: list[Placed],
    columns: list[Placed],
    numbers: Array,
    mode: int,
    name: str,
    request: Request,
) -> Data:
    (slices, owners), (along, positions) = rows[0], rows[mode]
    shared = [placed for index, placed in enumerate(rows) if index not in (0, mode)]
    groups = pd.Series(positions).groupby(owners)
    lengths = [len(axis.labels) for axis, _ in (*shared, *columns)]
    request.check_cells(
        [len(slices.labels), groups.nunique().max(), *lengths], f"{name}: the slices"
    )
    result = {}
    for owner, members in sorted(groups.indices.items()):
        present, own = np.unique(positions[members], return_inverse=True)
        placed = [
            (along._replace(labels=along.labels[present]), own),
            *((axis, codes[members]) for axis, codes in shared),
        ]
        label = slices.labels[owner].item()
        result[label] = tensor(placed, columns, numbers[members]).assign_coords(
            {slices.name: label}
        )
    return result


def ragged_slices(
    rows: list[Placed], columns: list[Placed], numbers: Array, name: str, request: Request
) -> tuple[Data, str] | None:
    """Return the slices and the name of their rows, if the table is ragged."""
    for order in _slices_first(rows, request.modes) if len(rows) + len(columns) > 2 else ():
        mode, is_sure = _ragged_mode(order, request) or (0, False)
        if not is_sure and (not mode or order is not rows):
            continue
        along = order[mode][0].name
        if not is_sure:
            request.doubt(Notice("read_as_ragged", name=name, dim=order[0][0].name, along=along))
        return _slices(order, columns, numbers, mode, name, request), along
    return None
