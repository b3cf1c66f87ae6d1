"""A labelled tensor with its core, which several fits can share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from cpkit.algebra.dense import Dense
from cpkit.array_types import Array
from cpkit.errors import refusal, whole_number
from cpkit.models.inputs.cells import refuse_empty_slabs
from cpkit.models.inputs.intake import strip_tensor
from cpkit.models.inputs.labels import Labels, Mode, checked
from cpkit.search.compress_missing import compress_quickly, with_loss
from cpkit.search.compression import Compression
from cpkit.search.workers import fit_threads

Ranks = int | Sequence[int | None] | Mapping[Mode, int | None]


@dataclass(frozen=True, eq=False, repr=False)
class Compressed:
    """A tensor with its Tucker bases and core. `cpkit.parafac` takes it in place of the tensor."""

    _x: Dense
    _labels: Labels
    _compression: Compression
    method: str

    @property
    def ranks(self) -> tuple[int, ...]:
        """The core's shape."""
        return self._compression.core.shape

    @property
    def fit_percent(self) -> float:
        """The share of the sum of squares that the core keeps."""
        return 100 * (1 - self._compression.left_out(self._x) / self._x.total)

    def __repr__(self) -> str:
        return (
            f"<Compressed {self._labels.shape} to {self.ranks} by {self.method}, "
            f"keeping {self.fit_percent:.6g}%>"
        )


def unwrap(compressed: Compressed) -> tuple[Dense, Labels, Compression]:
    """Return the parts, once it is clear that the tensor, which is shared, has not changed."""
    x = compressed._x
    if not abs(Dense(x.array).total - x.total) <= 1e-12 * x.total:
        raise refusal("changed_after_compression")
    return x, compressed._labels, compressed._compression


def take_tensor(x: object) -> tuple[Dense, Labels]:
    """Return a checked tensor and its labels."""
    values, labels = strip_tensor(x)
    data = checked(values, labels)
    refuse_empty_slabs(data, labels, range(values.ndim), "x")
    return data, labels


def restore(x: xr.DataArray, core: Array, bases: Sequence[Array | None], method: str) -> Compressed:
    """Put stored parts together again."""
    data, labels = take_tensor(x)
    return Compressed(data, labels, with_loss(data, Compression(Dense(core), tuple(bases))), method)


def compress_for_search(x: object, rank: int) -> Compressed:
    """Compress as the solver "auto" would: quickly, and only well enough to search on."""
    with fit_threads():
        data, labels = take_tensor(x)
        compression = compress_quickly(data, [rank] * len(labels.dims))
    return Compressed(data, labels, compression, "sequential")


def tucker_ranks(
    ranks: object, labels: Labels, what: str = "compression rank"
) -> tuple[int | None, ...]:
    """Return one rank for each mode, or None for a mode left whole."""
    order = len(labels.dims)
    if isinstance(ranks, Mapping):
        by_position = labels.by_position(ranks, f"the {what}s")
        ranks = [by_position.get(mode) for mode in range(order)]
    elif isinstance(ranks, str) or not isinstance(ranks, Sequence | np.ndarray):
        ranks = [whole_number(f"A {what}", ranks, 1)] * order
    if len(ranks) != order:
        raise refusal("one_for_each_mode", count=len(ranks), what=what, order=order)
    return tuple(None if rank is None else whole_number(f"A {what}", rank, 1) for rank in ranks)
