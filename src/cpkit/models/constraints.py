"""Reading the ``constraints`` option."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from cpkit.constraints.step import FIXED, NONNEG, ORTHOGONAL, UNCORRELATED, Constraint
from cpkit.errors import InputError, unknown
from cpkit.models.alignment import given_matrix
from cpkit.models.labels import Labels

WORDS = {"nonneg": NONNEG, "orthogonal": ORTHOGONAL, "uncorrelated": UNCORRELATED}


@dataclass(frozen=True, eq=False)
class Fixed:
    """Loadings that are known. They come back exactly as given, in the same order.

    Parameters
    ----------
    matrix : DataArray or array_like
        A row for each entry of the mode, matched by label, and a column for each component.
    """

    matrix: xr.DataArray | ArrayLike


OnMode = str | Fixed | Sequence[str | Fixed] | None
Constraints = OnMode | Mapping[Any, OnMode]


def read_constraints(
    given: object, labels: Labels, ranks: Sequence[int], parts: int | None
) -> tuple[Constraint, ...]:
    """Return a constraint for each mode, or none at all. ``parts`` is a mode of log-ratios."""
    order = len(labels.dims)
    if isinstance(given, Mapping):
        by_mode = labels.by_position(given, "constraints")
    elif given is None or isinstance(given, str):
        by_mode = dict.fromkeys(range(order), given)
    else:
        raise InputError(
            "constraints takes one word for all modes, or says which mode gets what: "
            "{0: 'nonneg', 'emission': cpkit.Fixed(matrix)}."
        )
    found = tuple(
        _on_mode(by_mode.get(mode), labels, mode, ranks[mode], mode == parts)
        for mode in range(order)
    )
    return found if any(constraint.code for constraint in found) else ()


def describe(constraints: Sequence[Constraint]) -> list[list[str]] | None:
    """Return the words that hold in each mode."""
    words = WORDS | {"fixed": FIXED}
    return [[word for word, code in words.items() if c.code & code] for c in constraints] or None


def _on_mode(given: object, labels: Labels, mode: int, rank: int, of_parts: bool) -> Constraint:
    dim, code, matrix = labels.dims[mode], 0, None
    for item in given if isinstance(given, list | tuple) else [given]:
        if isinstance(item, Fixed):
            code, matrix = code | FIXED, given_matrix(item.matrix, labels, mode, rank, "Fixed")
        elif isinstance(item, str) and item in WORDS:
            code |= WORDS[item]
        elif isinstance(item, str):
            raise unknown("constraint", item, WORDS)
        elif item is not None:
            raise InputError(
                f"The constraint on mode {dim!r} must be a word or cpkit.Fixed(matrix), not a "
                f"{type(item).__name__}."
            )
    constraint = Constraint(code, matrix)
    if code & (code - 1):
        words = " and ".join((describe([constraint]) or [[]])[0])
        raise InputError(f"Mode {dim!r} cannot be {words} at once. Keep one of them.")
    if matrix is not None and not matrix.any(axis=0).all():
        raise InputError(f"Fixed for mode {dim!r} has a column of zeros. Drop that component.")
    if of_parts:
        constraint = _on_parts(constraint, dim)
    if labels.shape[mode] - of_parts < constraint.least_length(rank):
        raise InputError(
            f"Mode {dim!r} has {labels.shape[mode] - of_parts} "
            f"{'log-ratio coordinates' if of_parts else 'entries'}, too few for {rank} "
            f"{'orthogonal' if code == ORTHOGONAL else 'uncorrelated'} components. Lower the rank."
        )
    return constraint


def _on_parts(constraint: Constraint, dim: object) -> Constraint:
    """Loadings in clr terms sum to zero."""
    matrix = constraint.matrix
    if constraint.code & NONNEG:
        raise InputError(
            f"The loadings of mode {dim!r} are log-ratios that sum to zero, so they cannot be "
            "non-negative. Constrain the other modes only."
        )
    if matrix is not None and (abs(matrix.sum(axis=0)) > 1e-6 * np.abs(matrix).sum(axis=0)).any():
        raise InputError(
            f"Fixed for mode {dim!r} must be in clr terms: each column sums to zero over the parts."
        )
    return Constraint(ORTHOGONAL) if constraint.code == UNCORRELATED else constraint
