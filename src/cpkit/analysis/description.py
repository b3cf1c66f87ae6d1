"""Data in a few lines of text."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from cpkit.io.readers.request import Data
from cpkit.io.sparse_arrays import listed_values

_MOST_LISTED = 6


def label_text(label: object) -> str:
    """Write a label as a person would, with 250 for 250.0."""
    return f"{label:g}" if isinstance(label, float) else str(label)


def listed(labels: Any) -> str:
    """Name a few labels, or the ends of many."""
    texts = list(map(label_text, labels))
    return ", ".join(texts if len(texts) <= _MOST_LISTED else [*texts[:3], "…", texts[-1]])


def p_text(p_value: float, equals: str = "") -> str:
    """Round a p-value. No test here is calibrated far enough to tell very small ones apart."""
    return "< 0.0001" if p_value < 1e-4 else f"{equals}{p_value:.2g}"


def rank_text(rank: Any) -> str:
    """Name a rank, or Tucker's ranks."""
    is_several = isinstance(rank, list | tuple)
    return "×".join(str(r or "all") for r in rank) if is_several else str(rank)


def _pieces(data: Data) -> list[xr.DataArray]:
    return [data] if isinstance(data, xr.DataArray) else list(data.values())


def size_text(data: Data) -> str:
    """Say what shape the data have."""
    pieces = _pieces(data)
    sizes = [f"{n} {dim}" for dim, n in pieces[0].sizes.items()]
    if not isinstance(data, xr.DataArray):
        lengths = [len(piece) for piece in pieces]
        sizes[0] = f"{len(pieces)} slices of {min(lengths)} to {max(lengths)} {pieces[0].dims[0]}"
    return " × ".join(sizes)


def gaps_text(data: Data) -> str:
    """Say how many cells are missing."""
    pieces = _pieces(data)
    missing = sum(int(np.isnan(listed_values(piece)).sum()) for piece in pieces)
    share = 100 * missing / sum(piece.size for piece in pieces)
    percent = f"{share:.2g}" if share < 99 else f"{share:.4g}"
    return f"{missing:,} missing cells ({percent}%)" if missing else "no missing cells"


def describe(data: Data) -> list[str]:
    """Say both, and list each mode's labels."""
    first = _pieces(data)[0]
    lines = [] if isinstance(data, xr.DataArray) else [f"{slice_dim(data)}: {listed(data)}"]
    for dim in first.dims[len(lines) :]:
        units = f" {first[dim].attrs['units']}" if "units" in first[dim].attrs else ""
        labels = listed(first[dim].values.tolist()) + units if dim in first.coords else "no labels"
        lines.append(f"{dim}: {labels}")
    return [f"{size_text(data)}, with {gaps_text(data)}.", *lines]


def slice_dim(data: Mapping[Hashable, xr.DataArray]) -> Hashable:
    """Return the name of the label that each slice carries."""
    return next(name for name, label in next(iter(data.values())).coords.items() if label.ndim == 0)
