"""Checking the options of PARAFAC2 and SCA."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cpkit.algebra.slices import Slices
from cpkit.array_types import Array, Mask
from cpkit.constraints.constraint import Constraint
from cpkit.constraints.table import FIXED, NONNEG, ORTHOGONAL, PATTERN, words_of
from cpkit.errors import refusal
from cpkit.models.declared import Asked
from cpkit.models.fitting.data import FitData, read_cells, with_cells
from cpkit.models.fitting.search import filled_start, given_start, read_search
from cpkit.models.fitting.sparse import refuse_options
from cpkit.models.inputs.cells import Cells
from cpkit.models.inputs.constraint_options import Fixed, Pattern
from cpkit.models.inputs.constraints import by_mode, describe, read_mode, read_pattern
from cpkit.models.inputs.intake import as_numbers
from cpkit.models.inputs.labels import Labels
from cpkit.models.inputs.options import Robust, Unnamed
from cpkit.models.inputs.penalties import read_penalties
from cpkit.models.parafac2.profiles import peak_code, profile_spans, read_profile_constraint
from cpkit.models.parafac2.ragged import Layout, padded_like, read_slices, stack
from cpkit.models.parafac2.result import SliceModel
from cpkit.models.parafac2.solvers.descent import SliceOptions
from cpkit.models.parafac2.solvers.search import EXTRA_CORE_RANK


@dataclass(frozen=True)
class SliceData:
    """Checked slices, with where their rows came from. ``asked`` is what the user constrained."""

    data: FitData[Slices]
    layout: Layout
    present: Mask
    asked: tuple[Constraint, ...] = ()

    @property
    def order(self) -> list[int]:
        return self.layout.order(len(self.data.labels.dims))

    def described(self) -> dict[str, Any]:
        """Return the settings that say what holds in each mode."""
        return describe([self.asked[place] for place in np.argsort(self.order)])


def read_slice_data(asked: Asked, least_rows: int) -> SliceData:
    """Take the labels off slices."""
    given, mode, robust = asked["slices"], asked["sample_mode"], asked["robust"]
    if mode is None and isinstance(robust, Robust) and not isinstance(robust.mode, Unnamed):
        mode = robust.mode
    values, labels, layout = read_slices(given, mode, "slices")
    asked = {**with_cells(asked, padded_like, given), "sample_mode": layout.sample_mode}
    cells, robust = read_cells(values, labels, asked)
    if robust and robust.cells:
        raise refusal("cellwise_slices")
    _check_steps(cells, layout)
    x, present = stack(cells, cells.weights, layout, least_rows, "slices")
    return SliceData(FitData(x, cells.preprocessing, cells.weights, robust), layout, present)


def _check_steps(cells: Cells, layout: Layout) -> None:
    dim = cells.preprocessing._labels.dims[layout.row_mode]
    for step in cells.preprocessing._operations:
        if step.kind in ("ilr", "clr") and step.mode == layout.row_mode:
            raise refusal("rows_are_parts", dim=dim)
        across = step.spans(layout.row_mode) and not step.spans(layout.sample_mode)
        if across and np.ptp(layout.lengths):
            raise refusal("ragged_preprocessing", dim=dim)


def read_options(sliced: SliceData, rank: int, asked: Asked) -> tuple[SliceData, SliceOptions]:
    """Return the data with their profiles confined, and the options in the solver's order."""
    data, order = sliced.data, sliced.order
    constraints, cross_product = asked["constraints"], asked["cross_product"]
    labels, wanted = data.labels, by_mode(constraints, data.labels)
    if isinstance(constraints, str) and constraints == "nonneg":
        # The profiles take it only by name, since it needs another method.
        del wanted[order[1]]
    on_rows, items = read_profile_constraint(wanted.get(order[1]), labels.dims[order[1]])
    found = [
        on_rows
        if mode == order[1]
        else read_mode(wanted.get(mode), labels, mode, rank, of_parts=mode == data.parts_mode)
        for mode in order
    ]
    root = _root_constraint(cross_product, on_rows.code, rank)
    as_asked = (
        found[0],
        replace(on_rows, code=on_rows.code | root.code * (cross_product is not None)),
        *found[2:],
    )
    spans = profile_spans(items, sliced.layout, sliced.present, labels, rank)
    data, found[1] = replace(data, x=replace(data.x, spans=spans)), root
    if on_rows.code & NONNEG and found[0].code & ~NONNEG:
        raise refusal("constraint_on_slices")
    peaks = peak_code(words_of(on_rows.code))
    if peaks and (cross_product is not None or data.robust is not None):
        raise refusal("overlapping_profiles")
    if on_rows.code & (ORTHOGONAL | NONNEG) and not found[0].code:
        # An orthogonal profile can turn over by itself, and a peak stands for an amount.
        found[0] = Constraint(NONNEG)
    if all(constraint.matrix is not None for constraint in found):
        raise refusal("all_modes_fixed")

    in_order = [found[place] for place in np.argsort(order)]
    if penalty := read_penalties(asked["penalty"], labels, in_order, order[2:]):
        penalty = penalty.transposed(order)
        refuse_options(asked, ("robust",), "not_with_penalty")
        if peaks or any(penalty.ridge[:2] + penalty.lasso[:2]):
            raise refusal("penalty_on_slices", dims=[labels.dims[mode] for mode in order[2:]])
    search, init = read_search(data, asked, rank + EXTRA_CORE_RANK), asked["init"]
    if isinstance(search["compress"], tuple):
        search["compress"] = (None, None, *(search["compress"][mode] for mode in order[2:]))
    if not isinstance(init, str):
        init = _given_start(init, sliced, rank, search["seed"])
    return replace(sliced, data=data, asked=as_asked), SliceOptions(
        rank=rank,
        init=init,
        constraints=tuple(found),
        nonneg_profiles=bool(on_rows.code & NONNEG) and not peaks,
        peaks=peaks,
        penalty=penalty,
        **search,
    )


def _given_start(init: object, sliced: SliceData, rank: int, seed: int) -> Array:
    """The start of the rows' mode is a square root of the cross-product matrix."""
    labels, order = sliced.data.labels, sliced.order
    if isinstance(init, SliceModel):
        init = {mode: init._root() if mode == order[1] else init.factors[mode] for mode in order}
    square = labels.replaced(order[1], Labels((labels.dims[order[1]],), (rank,)))
    given = given_start(init, square, [rank] * len(order))
    given = [given[mode] for mode in order]
    for place, plain in enumerate((np.ones((labels.shape[order[0]], rank)), np.eye(rank))):
        given[place] = plain if given[place] is None else given[place]
    return filled_start(given, [square.shape[mode] for mode in order], rank, seed)


def _root_constraint(given: object, code: int, rank: int) -> Constraint:
    """Return the constraint on ``H``, where ``H'H`` is the profiles' cross-product matrix."""
    if given is None:
        return Constraint(FIXED, np.eye(rank)) if code & ORTHOGONAL else Constraint()
    if code & ORTHOGONAL:
        raise refusal("cross_product_and_orthogonal")
    if isinstance(given, Pattern):
        return Constraint(
            PATTERN,
            free=_root_pattern(read_pattern(given, Labels(("component",), (rank,)), 0, rank)),
        )
    matrix = as_numbers(given.matrix if isinstance(given, Fixed) else given, "cross_product")
    if matrix.shape != (rank, rank) or not np.allclose(matrix, matrix.T, 1e-8, 0):
        raise refusal("cross_product_shape", rank=rank)
    try:
        return Constraint(FIXED, np.array(np.linalg.cholesky(matrix).T, float))
    except np.linalg.LinAlgError:
        raise refusal("cross_product_not_definite") from None


def _root_pattern(free: Mask) -> Mask:
    """Return where a Cholesky factor is free, eliminating in an order that fills in no zero."""
    if not (np.array_equal(free, free.T) and free.diagonal().all()):
        raise refusal("cross_product_pattern")
    root, left = np.zeros_like(free), np.ones(len(free), bool)
    while left.any():
        for r in np.flatnonzero(left):
            if free[np.ix_(near := free[r] & left, near)].all():
                root[r], left[r] = near, False
                break
        else:
            raise refusal("cross_product_ring")
    return root
