"""The strongest single components of a tensor, from many starts at once.

All starts share each pass over the data, which is one wide product in single precision.

References
----------
De Lathauwer, De Moor and Vandewalle (2000) for the power method; Psarras et al. (2022) for starts
side by side.
"""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from cpkit.array_types import Array
from cpkit.search.halting import stop_if_halted

# After each round of this many passes there and back, the weaker half of the starts is dropped.
_SWEEPS = 6
# Sweeps over the small product with the tensor cost little beside the pass that makes it.
_INNER_SWEEPS = 2
# The patterns are only starts, so a gain under this share ends their search.
_SETTLED = 1e-3

Vectors = list[Any]


def outer_rows(vectors: Vectors) -> Any:
    """Return a row for each start, with the outer product of its vectors."""
    return functools.reduce(lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1), vectors)


def _unit(rows: Any, nonneg: bool) -> tuple[Any, Any]:
    rows = np.maximum(rows, 0) if nonneg else rows
    sizes = np.sqrt(np.vecdot(rows, rows))
    return rows / np.maximum(sizes, 1e-30)[:, None], sizes


def contract_others(partial: Any, vectors: Vectors, kept: int) -> Any:
    """Multiply each row of ``partial``, a flat tensor, by its vectors of all modes but one."""
    if before := vectors[:kept]:
        product = outer_rows(before)
        partial = (product[:, None] @ partial.reshape(*product.shape, -1))[:, 0]
    if after := vectors[kept + 1 :]:
        product = outer_rows(after)
        partial = (partial.reshape(len(partial), -1, product.shape[1]) @ product[..., None])[..., 0]
    return partial


def _update(partial: Any, vectors: Vectors, modes: range, nonneg: Sequence[bool]) -> Any:
    """Improve the vectors of these modes, given the tensor's product with all others."""
    for mode in list(modes) * (_INNER_SWEEPS if len(modes) > 1 else 1):
        rows = contract_others(partial, vectors[modes.start : modes.stop], mode - modes.start)
        vectors[mode], sizes = _unit(rows, nonneg[mode])
    return sizes


def strongest_components(
    cells: Array, starts: Sequence[Array], nonneg: Sequence[bool], fewest: int
) -> tuple[list[Array], Array]:
    """Return at least the ``fewest`` best components, strongest first, and their sizes.

    ``starts`` and the unit vectors that come back have a matrix for each mode, with a row a start.
    """
    shape, scale = cells.shape, float(np.abs(cells).max()) or 1.0
    cut = min(range(1, len(shape)), key=lambda m: math.prod(shape[:m]) + math.prod(shape[m:]))
    matrix = np.divide(cells, scale, out=np.empty(shape, np.float32), casting="same_kind")
    matrix = matrix.reshape(math.prod(shape[:cut]), -1)
    vectors = [_unit(rows.astype(np.float32), False)[0] for rows in starts]
    leader = 0.0
    while True:
        for _ in range(_SWEEPS):
            stop_if_halted()
            _update(outer_rows(vectors[cut:]) @ matrix.T, vectors, range(cut), nonneg)
            sizes = _update(
                outer_rows(vectors[:cut]) @ matrix, vectors, range(cut, len(shape)), nonneg
            )
        best = np.argsort(-sizes, kind="stable")[: max(fewest, len(sizes) // 2)]
        is_last = len(sizes) <= fewest or sizes[best[:fewest]].sum() < (1 + _SETTLED) * leader
        vectors, sizes = [rows[best] for rows in vectors], sizes[best]
        if is_last:
            return [rows.astype(float) for rows in vectors], scale * sizes.astype(float)
        leader = sizes[:fewest].sum()
