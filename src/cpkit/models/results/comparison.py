"""Congruence between components, within a model or between two."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from cpkit.algebra.dense import column_lengths
from cpkit.array_types import Array, Integers
from cpkit.errors import InputError, refusal
from cpkit.models.inputs.intake import strip_labels
from cpkit.models.inputs.labels import Labels, Mode, refuse_unusable
from cpkit.models.inputs.matching import match_mode, offered_labels
from cpkit.models.results.components import Components
from cpkit.notices.notice import Notice


def _cosines(a: Array, b: Array) -> Array:
    # Dividing by the largest entry first keeps the squares of extreme values in range.
    a, b = (m / np.abs(m).max(axis=0).clip(np.finfo(float).tiny) for m in (a, b))
    cosines: Array = ((a / column_lengths(a)).T @ (b / column_lengths(b))).clip(-1, 1)
    return cosines


def _aligned(model: Components, mode: int, other: Components) -> Array:
    """Return the other model's loadings for one of our modes, in our order."""
    ours, theirs = model._labels, other._labels
    if len(theirs.dims) != len(ours.dims):
        raise refusal("orders_differ", ours=len(ours.dims), theirs=len(theirs.dims))
    same_dims = set(theirs.dims) == set(ours.dims)
    position = theirs.position(ours.dims[mode] if same_dims else mode)
    matrix, offered = other._matrix(position), other._along(position).index(0)
    return match_mode(matrix, 0, offered, model._along(mode), 0, "The other model")


def mode_cosines(a: Components, b: Components) -> dict[int, Array]:
    """Return the congruences in each mode with components, the samples' only if they are shared."""
    found = {}
    for mode, matrix in enumerate(a._matrices):
        try:
            if matrix is not None:
                found[mode] = _cosines(matrix, _aligned(a, mode, b))
        except InputError:
            if mode not in a._modes_of_samples:
                raise
    return found


def best_order(cosines: Array) -> tuple[Integers, Integers]:
    """Return the rows in the order of their partners, then the rest; and those partners."""
    # Importing it takes longer than most fits do.
    from scipy.optimize import linear_sum_assignment

    partners, rows = linear_sum_assignment(np.abs(cosines).T, maximize=True)
    return np.concatenate([rows, np.setdiff1d(np.arange(len(cosines)), rows)]), partners


def _columns(given: object, what: str) -> tuple[Array, Labels]:
    values, labels = strip_labels(given, what)
    if labels.dims[:1] == ("component",) and values.ndim == 2:
        values, labels = values.T, labels.along(1).times(labels.along(0))
    if values.ndim not in (1, 2):
        raise refusal("not_comparable", what=what)
    refuse_unusable(values, labels, what, complete=Notice("loadings_needed"))
    return values.reshape(len(values), -1), labels


def congruence(
    a: Components | xr.DataArray | ArrayLike,
    b: Components | xr.DataArray | ArrayLike | None = None,
    *,
    mode: Mode | None = None,
) -> xr.DataArray:
    """Return Tucker's congruence ``Σ a b / sqrt(Σ a² Σ b²)`` for every pair of components.

    Parameters
    ----------
    a, b : model, or a matrix or vector of loadings
        Without ``b``, the components of ``a`` are compared with each other. Rows are matched by
        label. A component of zeros has congruence 0.
    mode : int or str, optional
        The mode to compare. CP models default to the product over their modes, leaving out the
        samples if those differ.

    Returns
    -------
    DataArray
        With ``component`` for ``a`` and ``other_component`` for ``b``.

    References
    ----------
    Tucker (1951); Lorenzo-Seva and ten Berge (2006).

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.datasets.load("amino")
    >>> free, nonneg = cpkit.parafac(x, 3), cpkit.parafac(x, 3, constraints="nonneg")
    >>> cpkit.congruence(free, nonneg, mode="emission").values.round(2)
    array([[1.  , 0.25, 0.05],
           [0.25, 1.  , 0.6 ],
           [0.04, 0.6 , 1.  ]])
    """
    b = a if b is None else b
    if isinstance(a, Components) and isinstance(b, Components):
        if mode is not None:
            position = a._labels.position(mode)
            table = _cosines(a._matrix(position), _aligned(a, position, b))
        elif a._RANK_BY_MODE or b._RANK_BY_MODE:
            raise refusal("tucker_needs_mode")
        else:
            table = np.prod(list(mode_cosines(a, b).values()), axis=0)
    else:
        if (mode is None) == (isinstance(a, Components) or isinstance(b, Components)):
            raise refusal("mode_only_for_matrix")
        (first, rows), (second, own) = (
            _columns(x.factors[x._labels.position(mode)] if isinstance(x, Components) else x, what)
            for x, what in ((a, "a"), (b, "b"))
        )
        offered = offered_labels(own, 0, rows.dims[0])
        table = _cosines(first, match_mode(second, 0, offered, rows, 0, "b"))
    ours, theirs = map(Labels.numbered, ("component", "other_component"), table.shape)
    return ours.times(theirs).attach(table).rename("congruence")
