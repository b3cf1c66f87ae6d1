"""What a mode's loadings must meet, and the form in which the kernels take it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pkgutil import resolve_name
from typing import Any

import numpy as np

from cpkit.array_types import Array, Integers, Mask
from cpkit.constraints.packed import PackedConstraintSettings
from cpkit.constraints.table import (
    CONSTRAINTS,
    FIXED,
    FREE,
    MONOTONE,
    NONNEG,
    ORTHOGONAL,
    PATTERN,
    PERIODIC,
    SMOOTH,
    UNCORRELATED,
    UNIMODAL,
    Kind,
)

KINDS: tuple[Kind, ...] = tuple(map(resolve_name, CONSTRAINTS.values()))
BINDS_SIGN, _BINDS_ORDER, TIES_ENTRIES, ORDERED = (
    sum(kind.flag for kind in KINDS if getattr(kind, name))
    for name in ("binds_sign", "binds_order", "ties_entries", "follows_labels")
)
# A loading, or a step between two, under this share of the largest is held at zero.
_ACTIVE = 1e-9


@dataclass(frozen=True, eq=False)
class Constraint:
    """A code of flags, with the settings of those that have any. Rows are in the data's order.

    Attributes
    ----------
    matrix
        Fixed loadings.
    known
        Loadings of which only some are fixed, with NaN in the columns of the others.
    free
        False where a loading is zero.
    splines
        Columns whose span holds smooth loadings.
    positions
        Where each entry lies on the mode's axis.
    peaks
        For each component, the least and the greatest position of its peak.
    options
        What the user chose, for the record.
    """

    code: int = FREE
    matrix: Array | None = None
    free: Mask | None = None
    splines: Array | None = None
    positions: Array | None = None
    peaks: Array | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    known: Array | None = None

    @property
    def held(self) -> Integers:
        """The components whose loadings are ``known``."""
        return np.empty(0, int) if self.known is None else np.flatnonzero(~np.isnan(self.known[0]))

    @property
    def binds_sign(self) -> bool:
        """Whether reflecting a component would break the constraint."""
        return bool(self.code & BINDS_SIGN)

    @property
    def binds_order(self) -> bool:
        """Whether reordering the components would break it."""
        own_peaks = self.peaks is not None and bool((self.peaks != self.peaks[0]).any())
        return bool(self.code & _BINDS_ORDER) or own_peaks

    @property
    def ties_entries(self) -> bool:
        """Whether one entry of the mode can be solved for only together with the others."""
        return bool(self.code & TIES_ENTRIES)

    @property
    def is_separable(self) -> bool:
        """Whether each entry of the mode is solved for by itself."""
        return not self.ties_entries and self.matrix is None

    @cached_property
    def order(self) -> Integers | None:
        """The entries from the least position to the greatest."""
        return None if self.positions is None else np.argsort(self.positions, kind="stable")

    def take(self, chosen: Mask | Integers) -> "Constraint":
        """Return the constraint on some of the entries."""
        if not self.code & (FIXED | PATTERN | ORDERED):
            return self
        names = ("matrix", "free", "splines", "positions", "known")
        rows = {name: getattr(self, name) for name in names}
        return replace(self, **{name: r[chosen] for name, r in rows.items() if r is not None})

    def subspace(self, length: int, component: int = 0) -> Array:
        """Return orthonormal columns that span what the equalities allow, with rows in `order`."""
        order = np.arange(length) if self.order is None else self.order
        basis = np.eye(length)
        if self.splines is not None:
            left, values, _ = np.linalg.svd(self.splines[order], full_matrices=False)
            basis = left[:, values > 1e-10 * values[0]]
        zeros = np.zeros(length, bool) if self.free is None else ~self.free[order, component]
        ends = basis[:1] - basis[-1:] if self.code & PERIODIC else basis[:0]
        if len(equalities := np.vstack([basis[zeros], ends])):
            _, values, right = np.linalg.svd(equalities)
            basis = basis @ right[np.count_nonzero(values > 1e-12) :].T
        if self.code & UNCORRELATED and basis.size:
            # The kernel expects the constant to have equal coordinates.
            mirror = basis.sum(axis=0) / np.sqrt(length) + basis.shape[1] ** -0.5
            if (square := mirror @ mirror) > 1e-20:
                basis = 2 * np.outer(basis @ mirror, mirror) / square - basis
        basis[zeros] = 0.0
        if self.code & PERIODIC:
            basis[[0, -1]] = basis[0] * (not zeros[-1])
        return basis

    def most_components(self, length: int) -> float:
        """Return how many components a mode of this length can hold."""
        if not self.code & (ORTHOGONAL | UNCORRELATED):
            return np.inf
        size = self.subspace(length).shape[1] if self.code & ORDERED else length
        return size - bool(self.code & UNCORRELATED)

    def count_parameters(self, loadings: Array) -> int:
        """Return the dimension of the loadings that meet the same equalities as these do."""
        (length, rank), code = loadings.shape, self.code
        if code in (FREE, FIXED):
            return loadings.size * (code == FREE)
        ordered = loadings if self.order is None else loadings[self.order]
        small = _ACTIVE * np.abs(ordered).max(axis=0)
        zero = (np.abs(ordered) <= small) & bool(code & NONNEG)
        if self.free is not None:
            zero |= ~(self.free if self.order is None else self.free[self.order])
        if code == NONNEG:
            return int(loadings.size - zero.sum())
        flat = (np.abs(np.diff(ordered, axis=0)) <= small) & bool(code & (MONOTONE | UNIMODAL))
        count = 0
        for r in range(rank):
            if r in self.held:
                count += 1
            elif code & SMOOTH:
                basis = self.subspace(length, r)
                active = np.vstack([basis[zero[:, r]], np.diff(basis, axis=0)[flat[:, r]]])
                count += basis.shape[1] - (
                    np.linalg.matrix_rank(active, 1e-8) if len(active) else 0
                )
            else:
                levels = np.concatenate([[0], np.cumsum(~flat[:, r])])
                if code & PERIODIC:
                    levels[levels == levels[-1]] = 0
                count += len(np.setdiff1d(levels, levels[zero[:, r]]))
        # Orthogonal non-negative loadings are so by their zeros, which have been counted.
        code &= ~ORTHOGONAL if code & NONNEG else code
        return int(count - sum(k.equalities(length, rank) for k in KINDS if code & k.flag))


def count_parameters(constraints: Sequence[Constraint], matrices: Sequence[Array]) -> int:
    """Return the free parameters of a multilinear model, in which the modes share their scale."""
    pairs = zip(constraints, matrices, strict=True)
    free = [c.count_parameters(matrix) for c, matrix in pairs if c.matrix is None]
    return max(0, sum(free) - matrices[0].shape[1] * (len(free) - 1))


def pack_settings(
    constraints: Sequence[Constraint], shape: Sequence[int], rank: int
) -> PackedConstraintSettings | None:
    """Return the settings, or None if no constraint needs the kernels that read them."""
    if not any(c.code & (ORDERED | PATTERN) or c.code == ORTHOGONAL | NONNEG for c in constraints):
        return None
    modes, width = len(shape), max(shape)
    orders = np.tile(np.arange(width), (modes, 1))
    free, peaks = np.ones((modes, rank, width), bool), np.zeros((modes, rank, 2), np.int64)
    spans: dict[tuple[int, int], Array] = {}
    for mode, (constraint, length) in enumerate(zip(constraints, shape, strict=True)):
        code, peaks[mode, :, 1] = constraint.code, length - 1
        if constraint.order is not None:
            orders[mode, :length] = constraint.order
        order = orders[mode, :length]
        if constraint.free is not None:
            free[mode, :, :length] = constraint.free[order].T
        if code & PERIODIC:
            free[mode, :, [0, length - 1]] = free[mode, :, 0] & free[mode, :, length - 1]
        if constraint.peaks is not None and constraint.positions is not None:
            positions = constraint.positions[order]
            first = np.searchsorted(positions, constraint.peaks[:, 0]).clip(max=length - 1)
            last = np.searchsorted(positions, constraint.peaks[:, 1], "right") - 1
            peaks[mode] = np.column_stack([first, last.clip(min=first)])[:rank]
        if code & SMOOTH or (code & PERIODIC and code & (ORTHOGONAL | UNCORRELATED)):
            for r in range(rank):
                own = r == 0 or code & PATTERN
                spans[mode, r] = constraint.subspace(length, r) if own else spans[mode, 0]
        for r in constraint.held:
            assert constraint.known is not None
            column = constraint.known[order, r : r + 1]
            spans[mode, r], peaks[mode, r] = column / np.linalg.norm(column), -1
    sizes = np.zeros((modes, rank), np.int64)
    bases = np.zeros((modes, rank, max((b.shape[1] for b in spans.values()), default=0), width))
    for at, basis in spans.items():
        sizes[at] = basis.shape[1]
        bases[at][: basis.shape[1], : len(basis)] = basis.T
    return PackedConstraintSettings(orders, free, peaks, sizes, bases)
