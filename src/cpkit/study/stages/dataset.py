"""Stage: take a public data set, or a user's files, in place of simulated tensors."""

import logging
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from cpkit.datasets.loading import load
from cpkit.errors import collected_warnings, refusal, unknown
from cpkit.io.atomic import PathLike
from cpkit.io.declared import OF_READING
from cpkit.io.sparse_arrays import dense
from cpkit.study.foreign.returned import OUR_DIMS, as_simulation
from cpkit.study.levels import as_label
from cpkit.study.stages.batch import Batch, Place, fill
from cpkit.study.stages.blocks import Settings, write_block

logger = logging.getLogger(__name__)


def origin(design: Settings, seed: int) -> Settings:
    """Return the columns of a design, and what the seeds of later stages derive from."""
    name = as_label(design.get("name", design.get("path")))
    return {"seed": seed, "condition": {"dataset": name, **design.get("levels", {})}}


def _with_plain_labels(x: xr.DataArray) -> xr.DataArray:
    """Return a user's tensor with names and labels that any stage's file can hold."""
    dims = [f"{dim}_" if dim in OUR_DIMS else str(dim).replace("/", "_") for dim in x.dims]
    labels = {dim: np.asarray(x[own].values) for dim, own in zip(dims, x.dims, strict=True)}
    coords = {
        d: v if v.dtype.kind in "iufUM" else np.array(list(map(str, v))) for d, v in labels.items()
    }
    return xr.DataArray(x.values, coords, dims, x.name)


def _read(design: Settings) -> xr.DataArray:
    # Most studies read no file of the user's, and need not load the readers.
    from cpkit.io.reading import read

    options = {option.name: design[option.name] for option in OF_READING if option.name in design}
    with collected_warnings() as doubts:
        x = read(design["path"], **options)
    for doubt in doubts:
        logger.warning("%s", doubt)
    if not isinstance(x, xr.DataArray) or x.ndim < 3:
        raise refusal("study_needs_tensor", path=design["path"])
    return dense(x, "The data of a study")


def selected(design: Settings) -> xr.Dataset:
    """Return the data as ``x``, samples first."""
    x = load(design["name"]) if "name" in design else _read(design)
    sample_dim, ranges = design.get("sample_mode", x.dims[0]), design.get("select", {})
    for dim in (sample_dim, *ranges):
        if dim not in x.dims:
            raise unknown(f"dimension of {x.name}", dim, x.dims)
    for dim, (low, high) in ranges.items():
        if x[dim].dtype.kind not in "fi":
            raise refusal("dataset_range_of_words", dim=dim)
        x = x.sel({dim: (x[dim] >= low) & (x[dim] <= high)})
    x = x.transpose(sample_dim, ...)
    if design.get("drop_incomplete"):
        before, x = len(x), x.dropna(sample_dim)
        logger.info("Kept the %d of %d samples that have no missing cell.", len(x), before)
    if x.size == 0:
        raise refusal("empty_selection", name=x.name, sizes=dict(x.sizes))
    if "name" in design:
        return x.to_dataset(name="x")
    return as_simulation((_with_plain_labels(x), None), "cpkit.read")


def run(output: PathLike, design: Settings, replicates: Sequence[int], seed: int) -> bool:
    """Write the data. Replicates differ only in the seeds of later stages."""
    parts = [selected(design)] * len(replicates)
    write_block(parts, replicates, output, "tensors", origin(design, seed))
    return True


def run_batch(output: PathLike, finished: PathLike, code: str, **fields: Any) -> None:
    """Do that for each data set of a batch."""
    batch = Batch(**fields)

    def write(place: Place, path: Path) -> bool:
        return run(path, batch.designs[place.design], batch.replicates, batch.seed)

    fill(output, finished, batch, code, map(Place, batch.designs), write)
