"""Stage: plant outliers in a block of tensors."""

import xarray as xr

from cpkit.io.atomic import PathLike
from cpkit.study.simulation import contaminate
from cpkit.study.stages.blocks import Settings, derive_seed, read_block, write_block


def origin(clean: Settings, kind: str, fraction: float) -> Settings:
    """Return the origin of clean tensors, with the outliers in its condition."""
    return {**clean, "condition": clean["condition"] | {"outliers": kind, "fraction": fraction}}


def planted(clean: xr.Dataset, settings: Settings, replicate: int) -> xr.Dataset:
    """Return one replicate with the outliers that its `origin` names."""
    condition = settings["condition"]
    seed = derive_seed(settings["seed"], condition, replicate, "contaminate")
    return contaminate(clean, condition["outliers"], condition["fraction"], seed=seed)


def run(tensors: PathLike, output: PathLike, kind: str, fraction: float) -> None:
    """Write the same tensors with outliers."""
    clean, before = read_block(tensors, "tensors")
    settings = origin(before, kind, fraction)
    parts = [planted(part, settings, replicate) for replicate, part in clean.items()]
    write_block(parts, list(clean), output, "tensors", settings)
