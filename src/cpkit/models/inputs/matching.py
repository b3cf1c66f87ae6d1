"""Ordering one axis by its labels."""

from collections.abc import Hashable
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cpkit.array_types import Integers
from cpkit.errors import refusal
from cpkit.models.inputs.labels import Labels

Values = TypeVar("Values", bound=NDArray[Any])


def _as_numbers(index: Any) -> Any:
    """A table's header is text, also where it lists wavelengths or years."""
    if index.inferred_type == "string":
        numbers = pd.to_numeric(index, errors="coerce")
        return numbers if numbers.is_unique and not numbers.hasnans else index
    return index


def _is_numbering(index: Any) -> bool:
    return bool(index.equals(pd.RangeIndex(len(index))))


def _find(wanted: Any, offered: Any) -> Integers:
    """Return where each wanted label is among the offered ones, or -1."""
    found: Integers = offered.get_indexer(wanted)
    if (found >= 0).all():
        return found
    if (wanted.dtype.kind in "fiu") != (offered.dtype.kind in "fiu"):
        wanted, offered = _as_numbers(wanted), _as_numbers(offered)
        found = offered.get_indexer(wanted)
    if (kinds := {wanted.dtype.kind, offered.dtype.kind}) <= {"f", "i"} and "f" in kinds:
        # A wavelength that passed through single precision is still the same wavelength.
        wanted, offered = wanted.to_numpy(), offered.to_numpy()
        close = wanted.astype(np.float32)[:, None] == offered
        close |= wanted[:, None] == offered.astype(np.float32)
        found = np.where((found < 0) & (close.sum(axis=1) == 1), close.argmax(axis=1), found)
    return found


def places_of(wanted: Any, offered: Any) -> Integers | None:
    """Return where each wanted label is offered, or -1. Without any in common it is None."""
    if wanted is None or offered is None or not offered.is_unique:
        return None
    found = _find(wanted, offered)
    return found if (found >= 0).any() else None


def match_mode(
    values: Values, axis: int, offered: Any, model: Labels, mode: int, what: str
) -> Values:
    """Order one axis as the model's ``mode``: by label if both have labels, else by position."""
    wanted, dim, length = model.index(mode), model.dims[mode], model.shape[mode]
    if wanted is not None and _is_numbering(wanted) and str(dim).startswith("dim_"):
        # The row numbers of a table, which say nothing of labels of another kind.
        offered = if_related(offered, model, mode)
    if wanted is None or offered is None or wanted.equals(offered):
        if values.shape[axis] != length:
            raise refusal(
                "other_length", what=what, length=values.shape[axis], dim=dim, wanted=length
            )
        return values
    if not (wanted.is_unique and offered.is_unique):
        raise refusal("repeated_labels", dim=dim, what=what)
    found = _find(wanted, offered)
    if (found < 0).any():
        absent = wanted[found < 0]
        alike = len(absent) == len(offered) == length
        raise refusal(
            "labels_lacking",
            what=what,
            count=len(absent),
            dim=dim,
            examples=list(absent[:3]),
            offered=list(offered[:3]) if alike else None,
        )
    matched: Values = values.take(found, axis=axis)  # type: ignore[assignment]
    return matched


def offered_labels(own: Labels, axis: int, dim: Hashable) -> Any:
    """Return the labels that an axis offers for ``dim``, or None."""
    index = own.index(axis)
    # A table's default row numbers are no labels.
    is_named = own.dims[axis] == dim and not str(dim).startswith("dim_")
    return None if index is None or (_is_numbering(index) and not is_named) else index


def if_related(offered: Any, model: Labels, mode: int) -> Any:
    """Return the labels if any is the model's. For an axis that may well be named otherwise."""
    wanted = model.index(mode)
    if wanted is None or offered is None:
        return None
    return offered if (_find(wanted.unique(), offered.unique()) >= 0).any() else None


def match_if_same(values: Values, axis: int, own: Labels, model: Labels, mode: int) -> Values:
    """Order an axis as ``mode`` if both have the same labels, and else leave it."""
    wanted, offered = model.index(mode), own.index(axis)
    if wanted is None or offered is None or not offered.is_unique or set(wanted) != set(offered):
        return values
    return match_mode(values, axis, offered, model, mode, "")
