"""What the stages share: blocks of replicates, their seeds, and the job's log."""

import contextlib
import hashlib
import json
import logging
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import xarray as xr

from cpkit.io import store
from cpkit.io.atomic import PathLike

Settings = Mapping[str, Any]


def derive_seed(study_seed: int, condition: Settings, replicate: int, stage: str) -> int:
    """Return a seed that no other level, replicate or block size can change."""
    # Gaps are cut into the same tensors, and naming the default model changes none.
    condition = {k: v for k, v in condition.items() if k != "missing" and v != "parafac"}
    text = json.dumps([study_seed, condition, replicate, stage], sort_keys=True)
    return int.from_bytes(hashlib.sha256(text.encode()).digest()[:7])


def write_block(
    parts: Sequence[xr.Dataset],
    replicates: Sequence[int],
    path: PathLike,
    content: str,
    settings: Settings,
) -> None:
    """Store one dataset a replicate along the dimension ``replicate``."""
    block = xr.concat(
        parts, "replicate", data_vars="all", coords="minimal", compat="override", join="exact"
    )
    store.write(block.assign_coords(replicate=list(replicates)), path, content, settings)


def read_block(path: PathLike, content: str) -> tuple[dict[int, xr.Dataset], dict[str, Any]]:
    """Return each replicate's dataset, and the block's settings."""
    block, settings = store.read(path, content)
    replicates = block["replicate"].values.tolist()
    return {r: block.sel(replicate=r, drop=True) for r in replicates}, settings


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


@contextlib.contextmanager
def logged(path: PathLike) -> Iterator[None]:
    """Send the library's log, and any error, to a job's log file."""
    handler, logger = logging.FileHandler(path, "w", encoding="utf-8"), logging.getLogger("cpkit")
    handler.setFormatter(logging.Formatter("%(levelname)s %(message)s"))
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        yield
    except Exception:
        logger.exception("The job failed.")
        raise
    finally:
        logger.removeHandler(handler)
        handler.close()
