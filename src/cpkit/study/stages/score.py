"""Stage: measure every fit of a block of tensors."""

import logging
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from cpkit.errors import InputError
from cpkit.io.atomic import PathLike
from cpkit.study.columns import EFFORT, TIMES
from cpkit.study.foreign.functions import called
from cpkit.study.foreign.returned import as_measure
from cpkit.study.levels import rank_for
from cpkit.study.measures import accuracy
from cpkit.study.parts import factors_of
from cpkit.study.stages.batch import Batch, Entries
from cpkit.study.stages.blocks import Settings, read_block
from cpkit.study.stages.naming import keys_of
from cpkit.study.stages.scores_file import joined_keys, write_scores

logger = logging.getLogger(__name__)

# A block of tensors, and the blocks of its fits.
Group = tuple[PathLike, Iterable[PathLike]]


def measured(entry: Settings, fit: xr.Dataset, part: xr.Dataset) -> float:
    """Return a user's measure of one fit. It gets copies, so it cannot change another's result."""
    factors = factors_of(fit.copy(deep=True), part.variables["x"].dims)
    return as_measure(called(entry, factors, part.copy(deep=True)), entry["call"])


def _users_measures(measures: Entries, fit: xr.Dataset, part: xr.Dataset) -> dict[str, Any]:
    """A measure that fails is NaN, and loses no other."""
    row, causes = dict[str, Any](), []
    for name, entry in measures.items():
        try:
            row[name] = measured(entry, fit, part)
        except InputError as error:
            logger.exception("The measure %s failed.", name)
            row[name] = np.nan
            causes.append(str(error))
    return row | {"measure_error": " ".join(causes)}


def _components(keys: Settings, part: xr.Dataset) -> int:
    """Where a generator failed, only a level ``rank`` can tell its truth. Otherwise it is 0."""
    if "planted" in part or isinstance(keys["components"], int):
        return rank_for(keys["components"], part)
    return keys["rank"] + int(keys["components"]) if isinstance(keys.get("rank"), int) else 0


def row_of(
    keys: Settings,
    replicate: int,
    fit: xr.Dataset,
    part: xr.Dataset,
    measures: Entries | None = None,
) -> dict[str, Any]:
    """Return the row of one fit of ``part``."""
    # One replicate's losses are enough for a figure.
    names = ("error", *EFFORT, *TIMES, "chosen_rank", *["losses"] * (replicate == 1))
    row = {**keys, "replicate": replicate}
    row |= {"components": _components(keys, part)} if "components" in keys else {}
    row |= {name: fit.variables[name].values.item() for name in names if name in fit.variables}
    if row["error"]:
        return row | (dict.fromkeys(measures, np.nan) | {"measure_error": ""} if measures else {})
    row["flagged"] = float((fit.variables["kind"].values != "regular").sum())
    if "planted" in part:
        row |= accuracy(fit, part)
        if "chosen_rank" in row:
            row["right_rank"] = float(row["chosen_rank"] == rank_for("+0", part))
    return row | (_users_measures(measures, fit, part) if measures else {})


def _write(groups: Iterable[Group], output: PathLike, measures: Entries) -> None:
    rows, keys, fitted_with = [], [], []
    for tensors, fits in groups:
        parts, origin = read_block(tensors, "tensors")
        for path in fits:
            block, settings = read_block(path, "fits")
            keys.append(keys_of(origin, settings["fitted"]))
            rows += [row_of(keys[-1], r, fit, parts[r], measures) for r, fit in block.items()]
            fitted_with += settings.get("fitted_with", [])
    write_scores(pd.DataFrame(rows), joined_keys(keys), output, fitted_with)


def run(tensors: PathLike, fits: Sequence[PathLike], output: PathLike) -> None:
    """Write one row a fit: its condition, its replicate and its measures."""
    _write([(tensors, fits)], output, {})


def run_batch(
    tensors: Sequence[PathLike], fits: Sequence[PathLike], output: PathLike, **fields: Any
) -> None:
    """Do that for all blocks of tensors in a batch, with the user's measures too."""
    batch = Batch(**fields)
    groups = (
        (own.within(tensors), [place.within(fits) for place in batch.fits(own)])
        for own in batch.tensors()
    )
    _write(groups, output, batch.measures)
