"""Stage: simulate a block of tensors."""

from collections.abc import Sequence

import xarray as xr

from cpkit.io.atomic import PathLike
from cpkit.study.simulation import generate
from cpkit.study.stages.blocks import Settings, derive_seed, write_block


def origin(design: Settings, seed: int) -> Settings:
    """Return what the seeds of later stages derive from."""
    return {"seed": seed, "condition": {**design, "outliers": "none", "fraction": 0.0}}


def simulated(design: Settings, seed: int, replicate: int) -> xr.Dataset:
    """Return one replicate of the design."""
    return generate(**design, seed=derive_seed(seed, design, replicate, "generate"))


def run(output: PathLike, design: Settings, replicates: Sequence[int], seed: int) -> None:
    """Write one tensor of the design for each replicate."""
    parts = [simulated(design, seed, replicate) for replicate in replicates]
    write_block(parts, replicates, output, "tensors", origin(design, seed))
