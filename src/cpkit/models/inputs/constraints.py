"""Reading the ``constraints`` option."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cpkit.array_types import Array, Mask
from cpkit.constraints.constraint import KINDS, ORDERED, Constraint
from cpkit.constraints.splines import spline_basis
from cpkit.constraints.table import (
    CODES,
    FIXED,
    NONNEG,
    ORTHOGONAL,
    PARTLY_FIXED,
    PATTERN,
    SMOOTH,
    UNCORRELATED,
    UNIMODAL,
    WORDS,
    words_of,
)
from cpkit.errors import refusal, unknown, whole_number
from cpkit.models.inputs.alignment import given_matrix
from cpkit.models.inputs.constraint_options import Fixed, Pattern, Smooth, Unimodal
from cpkit.models.inputs.labels import Labels
from cpkit.models.inputs.positions import NumberLine, number_line
from cpkit.notices.notice import Notice, followed_by

Item = str | Fixed | Pattern | Smooth | Unimodal
OnMode = Item | Sequence[Item] | None
Constraints = OnMode | Mapping[Any, OnMode]

_FLAGS = {Fixed: FIXED, Pattern: PATTERN, Smooth: SMOOTH, Unimodal: UNIMODAL}


def describe(constraints: Sequence[Constraint]) -> dict[str, Any]:
    """Return the settings that say what holds in each mode."""
    if not any(constraint.code for constraint in constraints):
        return {"constraints": None}
    return {
        "constraints": [words_of(constraint.code) for constraint in constraints],
        "constraint_options": [dict(constraint.options) for constraint in constraints],
    }


def by_mode(given: object, labels: Labels) -> dict[int, object]:
    """Return what the option asks of each mode."""
    if isinstance(given, Mapping):
        return labels.by_position(given, "constraints")
    if given is None or isinstance(given, str | Smooth | Unimodal):
        return dict.fromkeys(range(len(labels.dims)), given)
    raise refusal("bad_constraints")


def read_constraints(
    given: object, labels: Labels, ranks: Sequence[int], parts: int | None
) -> tuple[Constraint, ...]:
    """Return a constraint for each mode. ``parts`` is a mode of log-ratios."""
    if given is None:
        return (Constraint(),) * len(ranks)
    asked = by_mode(given, labels)
    return tuple(
        read_mode(asked.get(mode), labels, mode, rank, of_parts=mode == parts)
        for mode, rank in enumerate(ranks)
    )


def read_items(given: object, dim: object) -> tuple[int, dict[type, Any]]:
    """Return the flags that are asked of a mode, and the objects among them by their type."""
    code, objects = 0, {}
    for item in given if isinstance(given, list | tuple) else [given]:
        if type(item) in _FLAGS:
            if type(item) in objects:
                raise refusal("constraint_twice", dim=dim, kind=type(item).__name__)
            in_part = isinstance(item, Fixed) and item.components is not None
            code, objects[type(item)] = (
                code | (PARTLY_FIXED if in_part else _FLAGS[type(item)]),
                item,
            )
        elif isinstance(item, str):
            if item not in WORDS | CODES:
                raise refusal(
                    followed_by(unknown("constraint", item, WORDS).notice, Notice("or_a_code"))
                )
            code |= (WORDS | CODES)[item]
        elif item is not None:
            raise refusal("bad_constraint", dim=dim, kind=type(item).__name__)
    for kind in KINDS:
        for further, others, reason in kind.conflicts:
            first = kind.flag | further
            if code & first == first and (second := code & others & ~first):
                words = " and ".join(words_of(first) + words_of(second))
                raise refusal("constraints_clash", dim=dim, words=words, reason=reason)
    return code, objects


def read_mode(
    given: object, labels: Labels, mode: int, rank: int, *, of_parts: bool = False
) -> Constraint:
    """Return one mode's constraint, once it is clear that ``rank`` components can meet it."""
    dim, length = labels.dims[mode], labels.shape[mode]
    code, objects = read_items(given, dim)
    constraint = Constraint(code)
    if code & FIXED:
        constraint = Constraint(code, _fixed_columns(objects[Fixed], labels, mode, rank))
    if code & ORDERED:
        constraint = _along_axis(code, objects, labels, mode, rank)
    if code & PARTLY_FIXED:
        constraint = _with_known(constraint, objects[Fixed], labels, mode, rank)
    if code & PATTERN:
        constraint = _with_pattern(
            constraint, read_pattern(objects[Pattern], labels, mode, rank), dim
        )
    if of_parts:
        constraint = _on_parts(constraint, dim)
    if (most := constraint.most_components(length) - of_parts) < rank:
        raise refusal(
            "too_few_entries",
            dim=dim,
            length=length,
            rank=rank,
            words=words_of(code),
            most=int(most),
            is_smooth=bool(code & SMOOTH),
        )
    return constraint


def _fixed_columns(fixed: Fixed, labels: Labels, mode: int, count: int) -> Array:
    matrix = given_matrix(fixed.matrix, labels, mode, count, "Fixed")
    if not matrix.any(axis=0).all():
        dim = labels.dims[mode]
        raise refusal("fixed_has_zeros", dim=dim)
    return matrix


def _with_known(
    constraint: Constraint, fixed: Fixed, labels: Labels, mode: int, rank: int
) -> Constraint:
    listed = np.ravel(np.array(fixed.components, dtype=object))
    numbers = [whole_number("A component of Fixed", number, 1) for number in listed]
    if not numbers or len(set(numbers)) < len(numbers) or max(numbers) > rank:
        raise refusal("bad_fixed_components", numbers=numbers, rank=rank)
    known = np.full((labels.shape[mode], rank), np.nan)
    known[:, np.array(numbers) - 1] = _fixed_columns(fixed, labels, mode, len(numbers))
    return replace(constraint, known=known, options={**constraint.options, "fixed": numbers})


def _positions(labels: Labels, mode: int) -> tuple[Array, NumberLine | None]:
    """Return where the entries lie, and what places their labels if those say so."""
    index = labels.index(mode)
    if (line := number_line(index)) is None:
        return np.arange(labels.shape[mode], dtype=float), None
    if index.hasnans or not np.isfinite(positions := line(index)).all():
        raise refusal("labels_not_finite", dim=labels.dims[mode])
    return positions, line


def _along_axis(
    code: int, objects: Mapping[type, Any], labels: Labels, mode: int, rank: int
) -> Constraint:
    dim, (positions, line) = labels.dims[mode], _positions(labels, mode)
    splines, peaks, options = None, None, {}
    if code & SMOOTH:
        smooth = objects.get(Smooth, Smooth())
        options = {
            "df": int(smooth.df),
            "degree": int(smooth.degree),
            "intercept": smooth.intercept,
        }
        if (distinct := len(np.unique(positions))) < max(2, smooth.df):
            raise refusal("too_many_splines", dim=dim, distinct=distinct, df=smooth.df)
        if code & UNCORRELATED and not smooth.intercept:
            raise refusal("intercept_needed", dim=dim)
        splines = spline_basis(positions, smooth.df, smooth.degree, smooth.intercept)
    if (given := objects.get(Unimodal, Unimodal()).peak_range) is not None:
        peaks = _peak_ranges(given, labels, mode, rank, line)
        inside = (peaks[:, :1] <= positions) & (positions <= peaks[:, 1:])
        if not inside.any(axis=1).all():
            raise refusal("empty_peak_range", given=given, dim=dim)
        options["peak_range"] = peaks.tolist()
    return Constraint(code, splines=splines, positions=positions, peaks=peaks, options=options)


def _peak_ranges(
    given: object, labels: Labels, mode: int, rank: int, line: NumberLine | None
) -> Array:
    ends, index = np.array(given, dtype=object), labels.index(mode)
    if ends.shape not in ((2,), (rank, 2)):
        raise refusal("bad_peak_range", rank=rank, given=given)
    try:
        if index is None:
            places = ends.astype(float)
        elif line is not None:
            places = line(ends.flat)
        else:
            places = np.array([index.get_loc(end) for end in ends.flat], dtype=float)
    except (KeyError, TypeError, ValueError) as error:
        raise refusal("peak_range_not_in_labels", given=given, dim=labels.dims[mode]) from error
    return np.broadcast_to(places.reshape(-1, 2), (rank, 2))


def read_pattern(pattern: Pattern, labels: Labels, mode: int, rank: int) -> Mask:
    """Return which loadings are free."""
    free = given_matrix(pattern.free, labels, mode, rank, "Pattern")
    if not np.isin(free, (0, 1)).all():
        raise refusal("bad_pattern")
    return free > 0


def _with_pattern(constraint: Constraint, free: Mask, dim: object) -> Constraint:
    code, overlapping = constraint.code, (free.sum(axis=1) > 1).any()
    if code & ORTHOGONAL and not code & NONNEG:
        if overlapping:
            raise refusal("pattern_overlaps", dim=dim)
        code &= ~ORTHOGONAL
    constraint = replace(constraint, code=code, free=free)
    for r, column in enumerate(free.T):
        if not column.any() or (code & ORDERED and not constraint.subspace(len(free), r).any()):
            raise refusal(
                "pattern_leaves_zeros", dim=dim, component=r + 1, is_smooth=bool(code & SMOOTH)
            )
    return constraint


def _on_parts(constraint: Constraint, dim: object) -> Constraint:
    """Loadings in clr terms sum to zero."""
    code, known = constraint.code, constraint.known
    matrix = constraint.matrix if known is None else known[:, constraint.held]
    if code & (NONNEG | PATTERN) or constraint.options.get("intercept") is False:
        raise refusal("constraint_on_log_ratios", dim=dim)
    if matrix is not None and (abs(matrix.sum(axis=0)) > 1e-6 * np.abs(matrix).sum(axis=0)).any():
        raise refusal("fixed_not_clr", dim=dim)
    if code & UNCORRELATED:
        return replace(constraint, code=code ^ UNCORRELATED | ORTHOGONAL)
    return constraint
