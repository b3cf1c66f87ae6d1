"""FROSTT's text format: a line for each non-zero, with its positions from 1 and its value."""

import io

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.errors import refusal
from cpkit.io.readers.request import Request
from cpkit.io.sparse_arrays import with_zeros


def _header(content: bytes) -> tuple[int, list[int]]:
    """Return where the cells begin, and the shape that the extended format states before them."""
    stream, lines = io.BytesIO(content), list[tuple[list[bytes], int]]()
    while len(lines) < 3 and (line := stream.readline()):
        if words := line.partition(b"#")[0].split():
            lines.append((words, stream.tell()))
    if (
        len(lines) == 3
        and len(lines[0][0]) <= 2
        and lines[0][0][0] == str(len(lines[1][0])).encode()
        and len(lines[2][0]) == len(lines[1][0]) + 1
    ):
        return lines[1][1], list(map(int, lines[1][0]))
    return 0, []


def frostt(content: bytes, name: str, request: Request) -> xr.DataArray:
    """Return the tensor, whose entries are numbered as in the file."""
    try:
        start, shape = _header(content)
        options = {"comment": "#", "header": None, "float_precision": "round_trip"}
        table = pd.read_csv(io.BytesIO(content[start:]), sep=r"\s+", dtype=float, **options)
    except ValueError as error:
        raise refusal("bad_frostt", path=name, cause=str(error).strip(), row=None) from None
    positions, modes = table.iloc[:, :-1].to_numpy(), list(table.columns[:-1])
    is_bad = (positions % 1 != 0) | (positions < 0) | (positions > (shape or 2**31))
    if not modes or (is_bad := is_bad.any(axis=1) | table.iloc[:, -1].isna().to_numpy()).any():
        raise refusal("bad_frostt", path=name, cause=None, row=is_bad.argmax() + 1 if modes else 1)
    if (repeats := table.duplicated(modes).to_numpy()).any():
        if request.duplicates not in ("sum", "mean", "first", "last"):
            raise refusal("repeated_cell", path=name, row=repeats.argmax() + 1)
        table = table.groupby(modes, as_index=False).agg(request.duplicates)
    first = int(positions.min() > 0)
    if not first:
        request.note("Some positions are 0, so the entries were counted from 0.")
    places = [table[mode].to_numpy(np.int64) - first for mode in modes]
    shape = shape or [int(at.max()) + 1 for at in places]
    if any(at.max() >= length for at, length in zip(places, shape, strict=True)):
        raise refusal(
            "bad_frostt", path=name, cause=None, row=(positions >= shape).any(axis=1).argmax() + 1
        )
    request.check_cells([sum(shape)], f"{name}: the labels")
    if request.absent == "missing":
        request.check_cells(shape, name)
        values = np.full(shape, np.nan)
        values[tuple(places)] = table.iloc[:, -1]
    else:
        values = with_zeros(places, table.iloc[:, -1].to_numpy(), shape, name, request.max_cells)
    coords = {f"dim_{mode}": np.arange(first, first + n) for mode, n in enumerate(shape)}
    return xr.DataArray(values, coords, list(coords))
