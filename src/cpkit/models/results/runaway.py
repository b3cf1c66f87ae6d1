"""Estimates in the gaps that are out of all proportion to the data.

The loss sees only the observed cells. A component can therefore fit a few of them with its far
tail, and be of any size where nothing is observed.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cpkit.algebra.dense import Dense
from cpkit.algebra.tucker import Tucker, expand, unfolding
from cpkit.array_types import Array, Mask
from cpkit.notices.notice import Notice, followed_by

# An estimate is out of proportion at this many times the largest observed value.
_PROPORTION = 5.0
# So many cells of a model are formed at a time.
_CHUNK_CELLS = 2**18


class Runaway(NamedTuple):
    """The component that runs away, or for Tucker several in words, and its worst cell."""

    culprit: int | str
    cell: list[int]
    estimate: float
    peak: float


def usual_peaks(x: Dense, mode: int, counted: Mask) -> Array:
    """Return what each slab is measured by: the peak of the counted ones, or its own if higher."""
    peaks = x.slab_peaks(mode)
    usual: Array = peaks.clip(peaks[counted].max(initial=np.finfo(float).tiny))
    return usual


def cp_runaways(matrices: Sequence[Array], mode: int, peaks: Array) -> list[Runaway]:
    """Find the components that exceed the ``peaks`` of the slabs of ``mode``."""
    relative = [m / peaks[:, None] if other == mode else m for other, m in enumerate(matrices)]
    found = []
    for r, cell in enumerate(np.transpose([np.abs(m).argmax(axis=0) for m in relative]).tolist()):
        terms = np.prod([m[at] for m, at in zip(matrices, cell, strict=True)], axis=0)
        # Large components that cancel each other give a sound estimate, and another warning.
        if min(abs(terms[r]), abs(terms.sum())) > _PROPORTION * (peak := peaks[cell[mode]]):
            found.append(Runaway(r + 1, cell, terms.sum(), peak))
    return found


def estimate_peaks(model: Tucker, mode: int) -> Array:
    """Return the largest estimated magnitude in each slab, without forming the whole tensor."""
    lengths = [
        n if m is None else len(m) for n, m in zip(model.core.shape, model.matrices, strict=True)
    ]
    step = max(1, _CHUNK_CELLS * lengths[mode] // math.prod(lengths))
    parts = np.arange(lengths[mode]) // step
    chunks = (Dense(expand(*model.take(mode, parts == part))) for part in range(parts[-1] + 1))
    return np.concatenate([chunk.slab_peaks(mode) for chunk in chunks])


def tucker_runaways(
    model: Tucker, mode: int, peaks: Array, dims: Sequence[object]
) -> list[Runaway]:
    """Find the worst estimate beyond the ``peaks``, and the components that give most of it."""
    ratios = estimate_peaks(model, mode) / peaks
    if ratios.max() <= _PROPORTION:
        return []
    worst = np.arange(len(peaks)) == ratios.argmax()
    slab = expand(*model.take(mode, worst))
    cell = [int(at) for at in np.unravel_index(np.abs(slab).argmax(), slab.shape)]
    estimate, cell[mode] = slab[tuple(cell)], int(ratios.argmax())
    rows = [
        np.eye(1, size, at)[0] if matrix is None else matrix[at]
        for matrix, size, at in zip(model.matrices, model.core.shape, cell, strict=True)
    ]
    terms = expand(model.core, [np.diag(row) for row in rows])
    names = (
        f"{np.abs(unfolding(terms, m).sum(axis=1)).argmax() + 1} of mode {dims[m]!r}"
        for m, matrix in enumerate(model.matrices)
        if matrix is not None
    )
    return [Runaway(f"{', with '.join(names)},", cell, estimate, peaks[cell[mode]])]


def runaway_notices(
    found: Sequence[Runaway], place: Callable[[list[int]], str], cure: Notice | None = None
) -> Iterator[Notice]:
    """Yield a warning for each, with the usual cure unless another is given."""
    for culprit, cell, estimate, peak in found:
        notice = Notice(
            "runaway", component=culprit, place=place(cell), estimate=estimate, peak=peak
        )
        yield followed_by(notice, cure or Notice("against_runaways"))
