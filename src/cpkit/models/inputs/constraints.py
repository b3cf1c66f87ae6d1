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
from cpkit.errors import InputError, unknown, whole_number
from cpkit.models.inputs.alignment import given_matrix
from cpkit.models.inputs.constraint_options import Fixed, Pattern, Smooth, Unimodal
from cpkit.models.inputs.labels import Labels
from cpkit.models.inputs.positions import NumberLine, number_line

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
    raise InputError(
        "constraints takes one word for all modes, or says which mode gets what: "
        "{0: 'nonneg', 'emission': ['unimodal', 'nonneg']}."
    )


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
                raise InputError(f"Mode {dim!r} has cpkit.{type(item).__name__} twice.")
            in_part = isinstance(item, Fixed) and item.components is not None
            code, objects[type(item)] = (
                code | (PARTLY_FIXED if in_part else _FLAGS[type(item)]),
                item,
            )
        elif isinstance(item, str):
            if item not in WORDS | CODES:
                raise InputError(f"{unknown('constraint', item, WORDS)} Or a code of multiway.")
            code |= (WORDS | CODES)[item]
        elif item is not None:
            raise InputError(
                f"The constraint on mode {dim!r} must be a word, or an object such as "
                f"cpkit.Fixed(matrix), not a {type(item).__name__}."
            )
    for kind in KINDS:
        for further, others, reason in kind.conflicts:
            first = kind.flag | further
            if code & first == first and (second := code & others & ~first):
                words = " and ".join(words_of(first) + words_of(second))
                raise InputError(
                    f"Mode {dim!r} cannot be {words} at once: {reason}. Drop one of them."
                )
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
        raise InputError(
            f"Mode {dim!r} has {length} entries, too few for {rank} components that are "
            f"{' and '.join(words_of(code))}. Lower the rank to {most:.0f}"
            f"{', or raise df' if code & SMOOTH else ''}."
        )
    return constraint


def _fixed_columns(fixed: Fixed, labels: Labels, mode: int, count: int) -> Array:
    matrix = given_matrix(fixed.matrix, labels, mode, count, "Fixed")
    if not matrix.any(axis=0).all():
        dim = labels.dims[mode]
        raise InputError(f"Fixed for mode {dim!r} has a column of zeros. Drop that component.")
    return matrix


def _with_known(
    constraint: Constraint, fixed: Fixed, labels: Labels, mode: int, rank: int
) -> Constraint:
    listed = np.ravel(np.array(fixed.components, dtype=object))
    numbers = [whole_number("A component of Fixed", number, 1) for number in listed]
    if not numbers or len(set(numbers)) < len(numbers) or max(numbers) > rank:
        raise InputError(
            f"Fixed holds the components {numbers}. Give different numbers "
            f"from 1 to the rank, {rank}."
        )
    known = np.full((labels.shape[mode], rank), np.nan)
    known[:, np.array(numbers) - 1] = _fixed_columns(fixed, labels, mode, len(numbers))
    return replace(constraint, known=known, options={**constraint.options, "fixed": numbers})


def _positions(labels: Labels, mode: int) -> tuple[Array, NumberLine | None]:
    """Return where the entries lie, and what places their labels if those say so."""
    index = labels.index(mode)
    if (line := number_line(index)) is None:
        return np.arange(labels.shape[mode], dtype=float), None
    if index.hasnans or not np.isfinite(positions := line(index)).all():
        raise InputError(f"The labels of mode {labels.dims[mode]!r} must be finite to follow them.")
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
            raise InputError(
                f"Mode {dim!r} has {distinct} distinct positions, too few for {smooth.df} splines. "
                "Use cpkit.Smooth with a lower df."
            )
        if code & UNCORRELATED and not smooth.intercept:
            raise InputError(f"Uncorrelated smooth loadings need an intercept, in mode {dim!r}.")
        splines = spline_basis(positions, smooth.df, smooth.degree, smooth.intercept)
    if (given := objects.get(Unimodal, Unimodal()).peak_range) is not None:
        peaks = _peak_ranges(given, labels, mode, rank, line)
        inside = (peaks[:, :1] <= positions) & (positions <= peaks[:, 1:])
        if not inside.any(axis=1).all():
            raise InputError(
                f"peak_range={given!r} holds no entry of mode {dim!r}. Give (low, high) in its "
                "labels, or in positions from 0 if it has none."
            )
        options["peak_range"] = peaks.tolist()
    return Constraint(code, splines=splines, positions=positions, peaks=peaks, options=options)


def _peak_ranges(
    given: object, labels: Labels, mode: int, rank: int, line: NumberLine | None
) -> Array:
    ends, index = np.array(given, dtype=object), labels.index(mode)
    if ends.shape not in ((2,), (rank, 2)):
        raise InputError(f"peak_range must be (low, high), or {rank} such pairs, not {given!r}.")
    try:
        if index is None:
            places = ends.astype(float)
        elif line is not None:
            places = line(ends.flat)
        else:
            places = np.array([index.get_loc(end) for end in ends.flat], dtype=float)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"peak_range={given!r} is not in the labels of mode {labels.dims[mode]!r}."
        ) from error
    return np.broadcast_to(places.reshape(-1, 2), (rank, 2))


def read_pattern(pattern: Pattern, labels: Labels, mode: int, rank: int) -> Mask:
    """Return which loadings are free."""
    free = given_matrix(pattern.free, labels, mode, rank, "Pattern")
    if not np.isin(free, (0, 1)).all():
        raise InputError(
            "Pattern takes True for a free loading and False for a zero, nothing else."
        )
    return free > 0


def _with_pattern(constraint: Constraint, free: Mask, dim: object) -> Constraint:
    code, overlapping = constraint.code, (free.sum(axis=1) > 1).any()
    if code & ORTHOGONAL and not code & NONNEG:
        if overlapping:
            raise InputError(
                f"Mode {dim!r} can be orthogonal under a Pattern only if no row has two free "
                "loadings: no step keeps zeros while it turns the columns."
            )
        code &= ~ORTHOGONAL
    constraint = replace(constraint, code=code, free=free)
    for r, column in enumerate(free.T):
        if not column.any() or (code & ORDERED and not constraint.subspace(len(free), r).any()):
            raise InputError(
                f"The Pattern of mode {dim!r} leaves component {r + 1} nothing but zeros"
                f"{', once it is smooth. Raise df' if code & SMOOTH else ''}."
            )
    return constraint


def _on_parts(constraint: Constraint, dim: object) -> Constraint:
    """Loadings in clr terms sum to zero."""
    code, known = constraint.code, constraint.known
    matrix = constraint.matrix if known is None else known[:, constraint.held]
    if code & (NONNEG | PATTERN) or constraint.options.get("intercept") is False:
        raise InputError(
            f"The loadings of mode {dim!r} are log-ratios that sum to zero, so they cannot be "
            "non-negative or have set zeros. Constrain the other modes only."
        )
    if matrix is not None and (abs(matrix.sum(axis=0)) > 1e-6 * np.abs(matrix).sum(axis=0)).any():
        raise InputError(
            f"Fixed for mode {dim!r} must be in clr terms: each column sums to zero over the parts."
        )
    if code & UNCORRELATED:
        return replace(constraint, code=code ^ UNCORRELATED | ORTHOGONAL)
    return constraint
