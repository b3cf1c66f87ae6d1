"""Stage: take a public data set in place of simulated tensors."""

import logging
from collections.abc import Sequence

import xarray as xr

from cpkit.datasets.loading import load
from cpkit.errors import refusal, unknown
from cpkit.io.atomic import PathLike
from cpkit.study.stages.blocks import Settings, write_block

logger = logging.getLogger(__name__)


def origin(design: Settings, seed: int) -> Settings:
    """Return what the seeds of later stages derive from."""
    return {"seed": seed, "condition": {"dataset": design["name"]}}


def selected(design: Settings) -> xr.Dataset:
    """Return the data as ``x``, samples first."""
    x = load(design["name"])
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
    return x.to_dataset(name="x")


def run(output: PathLike, design: Settings, replicates: Sequence[int], seed: int) -> None:
    """Write the data. Replicates differ only in the seeds of their fits."""
    parts = [selected(design)] * len(replicates)
    write_block(parts, replicates, output, "tensors", origin(design, seed))
