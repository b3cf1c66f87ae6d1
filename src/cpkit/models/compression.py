"""Compression of a labelled tensor, for reuse across fits."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from cpkit.algebra.dense import Dense
from cpkit.algebra.tucker import Tucker
from cpkit.algebra.types import Array
from cpkit.algebra.weighted import Weighted
from cpkit.errors import ConvergenceWarning, InputError, unknown, whole_number
from cpkit.models.cells import refuse_empty_slabs
from cpkit.models.intake import strip_tensor
from cpkit.models.labels import Labels, Mode, checked
from cpkit.models.runaway import runaway_doubts, tucker_runaways, usual_peaks
from cpkit.solvers.compression import METHODS, Compression
from cpkit.solvers.gaps import compress_exactly, compress_quickly, with_loss
from cpkit.solvers.workers import fit_threads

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
        raise InputError("The tensor was changed after it was compressed. Compress it again.")
    return x, compressed._labels, compressed._compression


def _take_tensor(x: object) -> tuple[Dense, Labels]:
    values, labels = strip_tensor(x)
    data = checked(values, labels)
    refuse_empty_slabs(data, labels, range(values.ndim), "x")
    return data, labels


def restore(x: xr.DataArray, core: Array, bases: Sequence[Array | None], method: str) -> Compressed:
    """Put stored parts together again."""
    data, labels = _take_tensor(x)
    return Compressed(data, labels, with_loss(data, Compression(Dense(core), tuple(bases))), method)


def compress_for_search(x: object, rank: int) -> Compressed:
    """Compress as the solver "auto" would: quickly, and only well enough to search on."""
    with fit_threads():
        data, labels = _take_tensor(x)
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
        raise InputError(f"Got {len(ranks)} {what}s for {order} modes. Give one for each.")
    return tuple(None if rank is None else whole_number(f"A {what}", rank, 1) for rank in ranks)


def compress(x: xr.DataArray | ArrayLike, ranks: Ranks, *, method: str = "tucker3") -> Compressed:
    """Compress a tensor once, for several fits.

    Each compressed mode gets an orthonormal basis ``U_n``, and the core is
    ``X ×_1 U_1' ×_2 U_2' ...``. A CP model of the core, multiplied by the bases, is the
    least-squares CP model within those subspaces.

    Parameters
    ----------
    x : DataArray or array_like
        A tensor of order three or more. The result refers to it and does not copy it, unless it has
        missing cells. Those are filled by the Tucker model of these ranks, so the core has none.
    ranks : int, sequence or mapping
        The core's size: one for all modes, one for each, or ``{mode: rank}``. None, or no entry,
        leaves a mode whole, which gives Tucker2. A rank is cut to what its mode can hold, and a
        long mode loses nothing at the product of the other lengths.
    method : {"tucker3", "tucker1"}
        The least-squares bases, or those from a separate SVD of each unfolding.

    Returns
    -------
    Compressed
        With ``ranks``, ``method`` and ``fit_percent``. Pass it to `parafac` in place of ``x``.

    References
    ----------
    Bro and Andersson (1998), Improving the speed of multiway algorithms. Part II: Compression.
    """
    if not isinstance(method, str) or method not in METHODS:
        error = unknown("compression method", method, METHODS)
        raise InputError(f"{error} For Tucker2, give None as one mode's rank.")
    with fit_threads():
        data, labels = _take_tensor(x)
        compression = compress_exactly(data, tucker_ranks(ranks, labels), method)
    if not compression.converged:
        message = "Tucker3 reached its iteration limit, so the bases may not be the best ones."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    if isinstance(data, Weighted):
        model = Tucker(compression.core.array, compression.bases)
        peaks = usual_peaks(data, 0, np.ones(data.shape[0], bool))
        found = tucker_runaways(model, 0, peaks, labels.dims)
        cure = "Lower the ranks, or fit without compressing first."
        for category, message in runaway_doubts(found, labels.place, cure):
            warnings.warn(message, category, stacklevel=2)
    return Compressed(data, labels, compression, method)
