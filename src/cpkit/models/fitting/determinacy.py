"""Loadings that the data leave open."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from cpkit.algebra.dense import Dense, column_lengths
from cpkit.algebra.tucker import Tucker, unfolding
from cpkit.array_types import Array, Integers
from cpkit.models.inputs.labels import Labels
from cpkit.notices.notice import Notice

# A fit counts as nearly exact when it leaves less than this share of the sum of squares.
_NEARLY_EXACT = 1e-4
# A profile is unseen when the observed share of its sum of squares is under this, or far under the
# share that the fit leaves.
_UNSEEN = 1e-8
# Loadings this congruent differ only by rounding, as in a mode of one entry or of copies.
_PARALLEL = 1 - 1e-12


def _with_unseen_profile(x: Dense, mode: int, profiles: Array, least: float) -> Integers:
    """Return the entries in whose gaps some combination of the ``profiles`` (columns) lies."""
    axes, values, _ = np.linalg.svd(profiles / column_lengths(profiles), full_matrices=False)
    axes = axes[:, values > 1e-6]
    observed = unfolding(np.broadcast_to(x.weights > 0, x.shape), mode)
    shares = np.linalg.eigvalsh(np.array([axes[seen].T @ axes[seen] for seen in observed]))
    return np.flatnonzero((shares < least).any(axis=1))


def open_loading_notices(
    x: Dense,
    labels: Labels,
    ranks: Sequence[int | None],
    sse: float,
    profiles: Callable[[int], Array],
) -> Iterator[Notice]:
    """Say if gaps leave an entry's loadings arbitrary. ``ranks`` is None where they cannot.

    ``profiles`` gives what a mode's loadings are regressed on, with a row for each cell of a slab.
    """
    if not x.is_weighted:
        return
    modes = [(mode, rank) for mode, rank in enumerate(ranks) if rank]
    sparse = False
    for mode, rank in modes:
        counts = x.slab_counts(mode)
        if len(few := np.flatnonzero(counts < min(rank, counts.max()))):
            sparse = True
            yield Notice("few_observed_cells", rank=rank, entries=labels.name_entries(mode, few))
    # Where there is noise, a spare component fits that instead, and may run away.
    if sparse or x.is_sparse or (left := sse / x.total) > _NEARLY_EXACT:
        return
    for mode, _ in modes:
        if len(unseen := _with_unseen_profile(x, mode, profiles(mode), max(_UNSEEN, left / 10))):
            yield Notice("component_in_gaps", entries=labels.name_entries(mode, unseen))
            break


def rotation_notices(matrices: Sequence[Array], labels: Labels) -> Iterator[Notice]:
    """Say if two components differ in only two modes, and so rotate as those of a matrix do."""
    units = [matrix / column_lengths(matrix) for matrix in matrices]
    are_alike = np.abs([unit.T @ unit for unit in units]) > _PARALLEL
    if (are_open := np.triu(are_alike.sum(axis=0) >= len(units) - 2, 1)).any():
        first, second = np.argwhere(are_open)[0]
        dim = labels.dims[are_alike[:, first, second].argmax()]
        yield Notice("components_not_unique", first=first + 1, second=second + 1, dim=dim)


def open_core_notices(x: Dense, labels: Labels, model: Tucker) -> Iterator[Notice]:
    """Say if an entry of the whole modes has fewer cells than its own part of the core."""
    whole = [mode for mode, matrix in enumerate(model.matrices) if matrix is None]
    if not (whole and x.is_weighted):
        return
    reduced = tuple(mode for mode in range(len(x.shape)) if mode not in whole)
    counts = np.broadcast_to(x.weights > 0, x.shape).sum(axis=reduced)
    if few := int((counts < (needed := model.core.size // counts.size)).sum()):
        first = np.unravel_index([counts.argmin()], counts.shape)
        place = ", ".join(labels.name_entries(m, at) for m, at in zip(whole, first, strict=True))
        yield Notice("few_cells_for_core", needed=needed, place=place, count=few)
