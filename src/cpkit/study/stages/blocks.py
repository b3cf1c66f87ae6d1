"""What the stages share: blocks of replicates, their seeds, and their failures."""

import hashlib
import json
import logging
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from cpkit.errors import refusal
from cpkit.io import store
from cpkit.io.atomic import PathLike

# The workflow of release 0.1.0 takes this from here.
from cpkit.study.job_log import logged as logged

logger = logging.getLogger(__name__)

Settings = Mapping[str, Any]

# A replicate that could not be made holds only this variable, with the cause.
_FAILURE = "cpkit_failure"
# Labels that differ between replicates are stored as variables, with this before their names.
_OWN_LABELS = "labels_of_"


def derive_seed(study_seed: int, condition: Settings, replicate: int, stage: str) -> int:
    """Return a seed that no other level, replicate or block size can change."""
    # Gaps are cut into the same tensors, and naming the default model changes none.
    gaps = ("missing", "missing_pattern")
    condition = {k: v for k, v in condition.items() if k not in gaps and v != "parafac"}
    text = json.dumps([study_seed, condition, replicate, stage], sort_keys=True)
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:7])


def seed_of(origin: Settings, replicate: int, stage: str) -> int:
    """Return the seed of a stage, for tensors of this origin."""
    return derive_seed(origin["seed"], origin.get("values", origin["condition"]), replicate, stage)


def failure_of(part: xr.Dataset) -> str:
    """Return why a replicate could not be made, or nothing."""
    return str(part.variables[_FAILURE].values) if _FAILURE in part.variables else ""


def or_failure(make: Callable[[], xr.Dataset], replicate: int) -> xr.Dataset:
    """Make a replicate, or record why that failed, so that it loses no other."""
    try:
        return make()
    except Exception as error:
        logger.exception("Replicate %d failed.", replicate)
        return xr.Dataset({_FAILURE: f"{type(error).__name__}: {error}"})


def none_failed(parts: Iterable[xr.Dataset]) -> bool:
    return not any(map(failure_of, parts))


def _stacked(name: Hashable, held: Sequence[xr.Variable | None], sizes: Settings) -> xr.Variable:
    """Join one variable of all replicates. What a replicate lacks is NaN, zero or empty."""
    present = {place: own for place, own in enumerate(held) if own is not None}
    first = next(iter(present.values()))
    if any(own.dims != first.dims for own in present.values()):
        raise refusal("replicates_unlike", name=name)
    arrays = {place: np.asarray(own.values) for place, own in present.items()}
    kind = np.result_type(*(array.dtype for array in arrays.values()))
    filler = {"f": np.nan, "U": "", "O": ""}.get(kind.kind, 0)
    values = np.full([len(held), *(sizes[str(dim)] for dim in first.dims)], filler, kind)
    for place, array in arrays.items():
        corner: Any = (place, *map(slice, array.shape), ...)
        values[corner] = array
    return xr.Variable(("replicate", *first.dims), values, first.attrs)


def _shared_labels(parts: Sequence[xr.Dataset]) -> dict[Hashable, xr.Variable]:
    """Return the coordinates that are the same in all replicates that have their dimensions."""
    known = {name: part.variables[name] for part in parts for name in part.coords}
    return {
        name: labels
        for name, labels in known.items()
        if all(
            name in part.variables and part.variables[name].equals(labels)
            for part in parts
            if set(labels.dims) <= set(part.dims)
        )
    }


def write_block(
    parts: Sequence[xr.Dataset],
    replicates: Sequence[int],
    path: PathLike,
    content: str,
    settings: Settings,
) -> None:
    """Store one dataset a replicate along the dimension ``replicate``.

    One that is smaller than the others, or has attributes, is described under ``layouts``.
    """
    shared, held, sizes = _shared_labels(parts), [], dict[str, int]()
    for part in parts:
        labels = set(part.coords)
        own = {name: v for name, v in part.variables.items() if name not in shared}
        held.append({f"{_OWN_LABELS * (n in labels)}{n}": v for n, v in own.items()})
        sizes |= {str(dim): max(n, sizes.get(str(dim), 0)) for dim, n in part.sizes.items()}
    names = dict.fromkeys(name for own in held for name in own)
    variables = {name: _stacked(name, [own.get(name) for own in held], sizes) for name in names}
    layouts = {}
    for replicate, part, own_names in zip(replicates, parts, held, strict=True):
        layout = {
            "absent": [name for name in names if name not in own_names],
            "sizes": {str(dim): n for dim, n in part.sizes.items() if n != sizes[str(dim)]},
            "attrs": part.attrs,
        }
        if any(layout.values()):
            layouts[replicate] = layout
    block = xr.Dataset(variables, {**shared, "replicate": list(replicates)})
    store.write(block, path, content, {**settings, "layouts": layouts})


def _restored(part: xr.Dataset, layout: Settings) -> xr.Dataset:
    if layout:
        cuts = {dim: slice(length) for dim, length in layout["sizes"].items()}
        part = part.isel(cuts).drop_vars(layout["absent"])
    if own := [str(name) for name in part.variables if str(name).startswith(_OWN_LABELS)]:
        labels = {name.removeprefix(_OWN_LABELS): part.variables[name] for name in own}
        part = part.drop_vars(own).assign_coords(labels)
    part.attrs = layout.get("attrs", {})
    return part


def read_block(path: PathLike, content: str) -> tuple[dict[int, xr.Dataset], dict[str, Any]]:
    """Return each replicate's dataset, and the block's settings."""
    block, settings = store.read(path, content)
    layouts, replicates = settings.pop("layouts", {}), block["replicate"].values.tolist()
    block = block.drop_vars("replicate")
    parts = {
        replicate: _restored(block.isel(replicate=place), layouts.get(str(replicate), {}))
        for place, replicate in enumerate(replicates)
    }
    return parts, settings


class StoredFit(NamedTuple):
    """One replicate of a block of fits, seen as a model."""

    factors: Mapping[Hashable, xr.DataArray]
    outliers: xr.Dataset

    @property
    def sample_dim(self) -> Hashable:
        return self.outliers["kind"].dims[0]

    @classmethod
    def of(cls, fit: xr.Dataset, dims: Sequence[str]) -> "StoredFit":
        return cls({dim: fit[f"factor_{dim}"] for dim in dims}, fit)
