"""Tools for plain and labelled arrays."""

import math
from collections.abc import Sequence

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from cpkit.algebra import dense
from cpkit.array_types import Array
from cpkit.constraints.entries import solve_entries
from cpkit.errors import refusal, whole_number
from cpkit.models.inputs.intake import as_numbers, leading_labels, strip_labels
from cpkit.models.inputs.labels import Labels, Mode
from cpkit.models.inputs.matching import match_if_same, match_mode, offered_labels


def _unfolding_order(mode: int, order: int) -> list[int]:
    """Return the mode, and then the others from the slowest to the fastest."""
    return [(mode - step) % order for step in range(order)]


def unfold(x: xr.DataArray | ArrayLike, mode: Mode = 0) -> Array:
    """Return a matrix with a row for each entry of one mode.

    The other modes follow in cyclic order, and the next one runs fastest. For three modes that
    gives ``X_A = A (C ⊙ B)'``, ``X_B = B (A ⊙ C)'`` and ``X_C = C (B ⊙ A)'``, as in rrcov3way.

    Parameters
    ----------
    x : DataArray or array_like
    mode : int or str

    Returns
    -------
    ndarray

    References
    ----------
    Kiers (2000), Towards a standardized notation and terminology in multiway analysis.

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.datasets.load("amino")
    >>> x.shape, cpkit.unfold(x, "emission").shape
    ((5, 201, 61), (201, 305))
    """
    values, labels = strip_labels(x)
    moved = values.transpose(_unfolding_order(labels.position(mode), values.ndim))
    return moved.copy().reshape(len(moved), math.prod(moved.shape[1:]))


def fold(
    matrix: ArrayLike, mode: Mode, shape: Sequence[int] | xr.DataArray
) -> Array | xr.DataArray:
    """Undo `unfold`.

    Parameters
    ----------
    matrix : array_like
    mode : int or str
        The mode in its rows.
    shape : sequence of int, or DataArray
        The tensor's shape, or a tensor whose shape and labels the result takes.

    Returns
    -------
    ndarray or DataArray

    Examples
    --------
    >>> import cpkit
    >>> x = cpkit.datasets.load("amino")
    >>> bool((cpkit.fold(cpkit.unfold(x, 1), 1, x) == x).all())
    True
    """
    if isinstance(shape, xr.DataArray):
        labels = Labels.of(shape)
    elif np.ndim(shape) == 1:
        lengths = tuple(whole_number("A length in shape", length, 1) for length in shape)
        labels = Labels.unnamed(lengths)
    else:
        raise refusal("bad_shape")
    order = _unfolding_order(labels.position(mode), len(labels.dims))
    values, moved = as_numbers(matrix, "matrix"), [labels.shape[axis] for axis in order]
    if values.shape != (wanted := (moved[0], math.prod(moved[1:]))):
        raise refusal("not_this_unfolding", shape=values.shape, tensor=labels.shape, wanted=wanted)
    tensor = values.reshape(moved).transpose(np.argsort(order)).copy()
    return labels.attach(tensor) if isinstance(shape, xr.DataArray) else tensor


def khatri_rao(*matrices: ArrayLike) -> Array:
    """Return the column-wise Kronecker product ``A ⊙ B ⊙ ...``; the last one's rows run fastest.

    Parameters
    ----------
    *matrices : array_like
        With equally many columns, which are paired by label if they have the same labels. They
        may also come as one list.

    Returns
    -------
    ndarray

    References
    ----------
    Khatri and Rao (1968).

    Examples
    --------
    >>> import cpkit
    >>> cpkit.khatri_rao([[1, 2], [3, 4]], [[1, 1], [10, 10]]).tolist()
    [[1.0, 2.0], [10.0, 20.0], [3.0, 4.0], [30.0, 40.0]]
    """
    listed = list(matrices)
    if len(listed) == 1 and isinstance(only := listed[0], list | tuple) and only:
        listed = list(only) if np.ndim(only[0]) == 2 else listed
    pieces = [strip_labels(matrix, "A matrix") for matrix in listed]
    values = [matrix for matrix, _ in pieces]
    if not values or any(m.ndim != 2 or m.shape[1] != values[0].shape[1] for m in values):
        shapes = [matrix.shape for matrix in values]
        raise refusal("unequal_columns", shapes=shapes)
    first = leading_labels(pieces)
    values = [match_if_same(matrix, 1, own, first, 1) for matrix, own in pieces]
    return dense.khatri_rao(values).copy()


def fnnls(xtx: ArrayLike, xty: ArrayLike) -> Array:
    """Minimise ``|y - X b|²`` over ``b ≥ 0``, exactly, from cross-products.

    Parameters
    ----------
    xtx : array_like
        ``X'X``.
    xty : array_like
        ``X'y``, or a column for each of several ``y``.

    Returns
    -------
    ndarray
        Shaped like ``xty``, and in its order if the two are matched by label.

    References
    ----------
    Bro and De Jong (1997), A fast non-negativity-constrained least squares algorithm.

    Examples
    --------
    >>> import numpy as np
    >>> import cpkit
    >>> x, y = np.array([[1.0, 0], [1, 1], [1, 2]]), np.array([3.0, 2, 1])
    >>> cpkit.fnnls(x.T @ x, x.T @ y).round(6).tolist()
    [2.0, 0.0]
    """
    (gram, own), (products, rows) = strip_labels(xtx, "xtx"), strip_labels(xty, "xty")
    if products.ndim not in (1, 2) or gram.shape != (len(products),) * 2 or not products.size:
        raise refusal("bad_cross_product_shape", xtx=gram.shape, xty=products.shape)
    gram = match_if_same(gram, 1, own, own, 0)
    for axis in (0, 1):
        gram = match_mode(gram, axis, offered_labels(own, 0, rows.dims[0]), rows, 0, "xtx")
    if not (np.isfinite(gram).all() and np.isfinite(products).all()):
        raise refusal("cross_product_not_finite")
    lengths = np.sqrt(np.abs(gram.diagonal()))
    lengths[lengths == 0] = 1.0
    gram = gram / lengths / lengths[:, None]
    if np.abs(gram - gram.T).max() > 1e-6 or np.linalg.eigvalsh(gram)[0] < -1e-6 * len(gram):
        raise refusal("not_a_cross_product")
    columns = products.reshape(len(gram), -1) / lengths[:, None]
    solutions = np.zeros(columns.shape)
    grams, everything = (gram + gram.T)[None] / 2, np.empty((0, 0), bool)
    solve_entries(grams, columns, columns.shape[1], solutions, everything, True)
    return (solutions / lengths[:, None]).reshape(products.shape)
