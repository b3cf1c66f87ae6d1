"""Fitting, applying and inverting the steps on plain arrays. NaN cells stay NaN."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cpkit.algebra.tucker import unfolding
from cpkit.array_types import Array
from cpkit.errors import refusal
from cpkit.preprocess import logratio
from cpkit.preprocess.logratio import Place
from cpkit.preprocess.measures import LOCATIONS, SPREADS, along_last_axis, mean_deviation
from cpkit.preprocess.steps import Measure

# A spread under this share of the numbers that a slab was computed from is rounding error.
_NO_SPREAD = 1e-14
# What a stored model says in place of the user's function.
CALLABLE = "callable"


@dataclass(frozen=True, eq=False)
class Operation:
    """One step on one mode, with what it learnt, shaped to broadcast against the tensor.

    ================================  =============  ================================
    ``kind``                          ``by``         ``statistic``
    ================================  =============  ================================
    "center"                          the measure    what is subtracted
    "scale"                           the measure    the divisors
    "multiplicative", "pseudocount"   None           each part's amount
    "ilr", "clr"                      the ilr basis  each composition's total
    "mask"                            its settings   each cell's multiplier
    ================================  =============  ================================

    A centre or a divisor is NaN where no cell was observed, so that a new cell there is left out.
    """

    kind: str
    mode: int | None
    by: Measure | None = None
    to: float = 1.0
    statistic: Array | None = None
    # The emission and the excitation, for a mask.
    modes: Sequence[int] = ()

    def spans(self, mode: int) -> bool:
        """Tell whether each slab of ``mode`` has a statistic of its own."""
        if self.kind == "mask":
            return mode in self.modes
        return (mode == self.mode) != (self.kind in ("center", "ilr", "clr"))

    def describe(self) -> dict[str, Any]:
        """Return the settings in plain values."""
        by = CALLABLE if callable(self.by) else self.by
        described = {"kind": self.kind, "mode": self.mode, "by": by, "to": self.to}
        return described | {"modes": list(self.modes)} if self.modes else described


def run(
    values: Array, operations: Sequence[Operation], place: Place
) -> tuple[Array, tuple[Operation, ...]]:
    """Apply the operations, fitting those without a statistic. Return both results."""
    magnitude, fitted = np.zeros([1] * values.ndim), []
    for operation in operations:
        kind, mode, statistic = operation.kind, operation.mode, operation.statistic
        if kind == "mask":
            assert statistic is not None
            values = values * statistic
        elif kind == "scale":
            statistic = _divisors(values, operation, magnitude) if statistic is None else statistic
            values, magnitude = values / statistic, np.nan_to_num(magnitude / statistic)
        elif kind == "center":
            assert mode is not None
            if statistic is None:
                fibres = np.moveaxis(values, mode, -1)
                centers = _unless_unseen(_measured(fibres, operation, LOCATIONS), fibres)
                statistic = np.expand_dims(centers, mode)
            values, magnitude = values - statistic, np.fmax(magnitude, np.abs(statistic))
        else:
            assert mode is not None
            values, statistic = _on_parts(values, operation, mode, place)
            if kind in ("ilr", "clr"):
                largest = np.fmax.reduce(np.abs(values), axis=mode, keepdims=True, initial=0.0)
                magnitude = 1 + largest + np.abs(np.log(np.nan_to_num(statistic, nan=1.0)))
        fitted.append(replace(operation, statistic=statistic))
    return values, tuple(fitted)


def invert(values: Array, operations: Sequence[Operation]) -> Array:
    """Undo fitted operations. A zero that was replaced, or a masked cell, does not come back."""
    for operation in reversed(operations):
        kind, mode, statistic = operation.kind, operation.mode, operation.statistic
        assert statistic is not None
        if kind == "scale":
            values = values * statistic
        elif kind == "center":
            values = values + statistic
        elif kind == "pseudocount":
            values = values - statistic
        elif kind not in ("multiplicative", "mask"):
            assert mode is not None
            if kind == "ilr":
                basis = logratio.ilr_basis(values.shape[mode] + 1, str(operation.by))
                values = logratio.times(values, mode, basis.T)
            values = logratio.from_clr(values, mode, statistic)
    return values


def _on_parts(values: Array, operation: Operation, mode: int, place: Place) -> tuple[Array, Array]:
    if operation.kind in ("ilr", "clr"):
        logs = logratio.clr(values, mode, place)
        if operation.kind == "ilr":
            basis = logratio.ilr_basis(values.shape[mode], str(operation.by))
            logs = logratio.times(logs, mode, basis)
        # A composition with a missing part has no total, so it gets a typical one.
        totals = values.sum(axis=mode, keepdims=True)
        typical = LOCATIONS["median"](totals.ravel()) or 1.0
        return logs, np.where(np.isnan(totals), typical, totals)
    logratio.refuse_negatives(values, place)
    amounts = operation.statistic
    if amounts is None:
        amounts = logratio.default_replacements(values, mode)
    if operation.kind == "pseudocount":
        return values + amounts, amounts
    return logratio.replace_zeros(values, mode, amounts, place), amounts


def _divisors(values: Array, operation: Operation, magnitude: Array) -> Array:
    mode = operation.mode

    def slabs(array: Array) -> Array:
        return array.reshape(1, -1) if mode is None else unfolding(array, mode)

    rows = slabs(values)
    largest = np.fmax.reduce(np.abs(rows), axis=1, initial=0.0)
    noise = _NO_SPREAD * np.maximum(slabs(magnitude).max(axis=1), largest)
    sizes = _measured(rows, operation, SPREADS)
    if (sizes < 0).any():
        raise refusal("bad_scale_function", size=sizes.min())
    if operation.by in ("mad", "qn"):
        # Both are zero once half of the values are equal, although the slab varies. And one huge
        # outlier must not make them look like rounding error.
        typical = LOCATIONS["median"](np.abs(rows)) + np.median(slabs(magnitude), axis=1)
        holds = sizes > _NO_SPREAD * typical
        sizes, noise = np.where(holds, sizes, mean_deviation(rows)), np.where(holds, 0.0, noise)
    elif operation.by == "norm":
        noise *= np.sqrt(rows.shape[1])
    varies = (largest > noise) & (sizes > 0) if callable(operation.by) else sizes > noise
    divisors = _unless_unseen(np.where(varies, sizes / operation.to, 1.0), rows)
    return divisors.reshape([-1 if axis == mode else 1 for axis in range(values.ndim)])


def _unless_unseen(statistics: Array, rows: Array) -> Array:
    return np.where(np.isnan(rows).all(axis=-1), np.nan, statistics)


def _measured(
    rows: Array, operation: Operation, named: Mapping[str, Callable[[Array], Array]]
) -> Array:
    by, step = operation.by, operation.kind.title()
    if by == CALLABLE:
        raise refusal("function_not_stored", step=step)
    if not callable(by):
        return named[str(by)](rows)

    def checked(row: Array) -> float:
        result = np.asarray(returned := by(row))
        if result.size != 1 or result.dtype.kind not in "fiu" or not np.isfinite(result).all():
            raise refusal("function_not_finite", step=step, returned=returned)
        return float(result.item())

    return along_last_axis(checked)(rows)
