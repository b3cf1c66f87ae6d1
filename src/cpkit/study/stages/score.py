"""Stage: measure every fit of a block of tensors."""

from collections.abc import Sequence
from typing import Any

import pandas as pd
import xarray as xr

from cpkit.io.atomic import PathLike
from cpkit.study.measures import accuracy
from cpkit.study.stages.blocks import Settings, read_block
from cpkit.study.stages.scores_file import write_scores
from cpkit.study.timing import EFFORT


def keys_of(origin: Settings, fitted: Settings) -> dict[str, Any]:
    """Return the columns that name a fit's condition."""
    keys = {**origin["condition"], **fitted}
    if "shape" in keys:
        keys["shape"] = "x".join(map(str, keys["shape"]))
    return keys


def row_of(keys: Settings, replicate: int, fit: xr.Dataset, part: xr.Dataset) -> dict[str, Any]:
    """Return the row of one fit of ``part``."""
    names = ("error", *EFFORT, "cpu_seconds", "compress_seconds")
    row = {**keys, "replicate": replicate}
    row |= {name: fit.variables[name].values.item() for name in names}
    if not row["error"]:
        row["flagged"] = float((fit["kind"].values != "regular").sum())
        if "planted" in part:
            row |= accuracy(fit, part)
    return row


def run(tensors: PathLike, fits: Sequence[PathLike], output: PathLike) -> None:
    """Write one row a fit: its condition, its replicate and its measures."""
    parts, origin = read_block(tensors, "tensors")
    rows, fitted_with = [], []
    for path in fits:
        block, settings = read_block(path, "fits")
        keys = keys_of(origin, settings["fitted"])
        rows += [row_of(keys, replicate, fit, parts[replicate]) for replicate, fit in block.items()]
        fitted_with += settings.get("fitted_with", [])
    write_scores(pd.DataFrame(rows), list(keys), output, fitted_with)
