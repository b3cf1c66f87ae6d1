"""What an analysis reads beside its data: weights, responses, further blocks and labels."""

from collections.abc import Hashable, Mapping
from typing import Any

import xarray as xr

from cpkit.analysis.description import describe
from cpkit.analysis.spec import file_settings, names_a_file
from cpkit.errors import refusal, unknown
from cpkit.io.readers.labels import mode_name, typed
from cpkit.io.reading import Reading, read_with_notes
from cpkit.io.records import read_records
from cpkit.io.sparse_arrays import dense

# The name of the block that an analysis's own data are.
FIRST_BLOCK = "data"
# A reader gives these names where a file has none, so two files do not share a mode by them.
_UNNAMED = ("row", "column", "variable", "scan")


def read_beside(entry: Any, what: str, reading: Reading) -> xr.DataArray:
    """Read one array, and add its remarks to those on the data."""
    settings: dict[str, Any] = {"ragged": False} | file_settings(entry)
    data, notes, doubts = read_with_notes(**settings)
    if not isinstance(data, xr.DataArray):
        raise refusal("ragged_beside", what=what)
    reading.notes.extend(
        [f"The {what}: {describe(data)[0]}", *(n for n in notes if n not in reading.notes)]
    )
    reading.doubts.extend(doubts)
    return dense(data, what)


def read_blocks(
    entries: Mapping[str, Any], dims: list[Hashable], sample_dim: Hashable, reading: Reading
) -> dict[str, xr.DataArray]:
    """Read further blocks. One that names no mode as the data do has their samples in its first."""
    blocks = {}
    for name, entry in entries.items():
        if name == FIRST_BLOCK:
            raise refusal("name_taken", name=name)
        block = read_beside(entry, f"block {name}", reading)
        unnamed = [d for d in block.dims if d in _UNNAMED or str(d).startswith("dim_")]
        names: dict[Any, Any] = {dim: f"{name}_{dim}" for dim in unnamed}
        if not (set(block.dims) - set(unnamed)) & set(dims):
            names[block.dims[0]] = sample_dim
            reading.notes.append(f"The rows of the block {name} were taken for {sample_dim}.")
        blocks[name] = block.rename(names)
    return blocks


def sample_labels(given: str, samples: xr.DataArray) -> xr.DataArray:
    """Return a column that describes the samples, or the labels in a file that names them."""
    dim = samples.dims[0]
    if not names_a_file(given):
        columns = {mode_name(str(n))[0]: n for n, c in samples.coords.items() if c.dims == (dim,)}
        if (name := columns.get(mode_name(given)[0].replace(" ", "_"))) is None:
            raise unknown("column of the samples", given, columns)
        return samples[name].reset_coords(drop=True)
    table = read_records(given)
    if table.shape[1] != 1:
        raise refusal("bad_label_file", path=given)
    names = typed(list(map(str, table.index)))[0]
    return xr.DataArray(table.iloc[:, 0].to_numpy(), {dim: names}, [dim], str(table.columns[0]))
