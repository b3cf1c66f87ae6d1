"""The columns that name a fit's condition."""

from typing import Any

from cpkit.study.levels import Rank, as_cell, label_of
from cpkit.study.stages.blocks import Settings


def described(compression: Settings, rank: Rank, name: str, options: Settings) -> dict[str, Any]:
    """Return the columns that tell the fits of one tensor apart."""
    ranks = compression.get("ranks", "")
    if isinstance(ranks, list):
        ranks = "x".join(str(size or "all") for size in ranks)
    core_name = f"{compression['method']} {ranks}" if compression else "none"
    own = {"compression": core_name, "components": rank, "solver": label_of(name, dict(options))}
    return own | dict(options.get("variant", {}).get("levels", {}))


def keys_of(origin: Settings, fitted: Settings) -> dict[str, Any]:
    """Return the columns of the tensor and of its fit."""
    return {name: as_cell(value) for name, value in {**origin["condition"], **fitted}.items()}
