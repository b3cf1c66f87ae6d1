"""Compression of tensors with missing cells or weights (Bro and Andersson 1998)."""

import math
from dataclasses import replace
from weakref import WeakKeyDictionary

from cpkit.algebra.dense import Dense
from cpkit.algebra.tucker import Tucker, expand
from cpkit.algebra.weighted import Weighted
from cpkit.search.compression import Compression, Ranks, sequential

# A core only leads the starts in, so its gaps need not settle.
_QUICK_IMPUTATIONS = 2
_LAST_ALIKE: WeakKeyDictionary[Dense, tuple[Ranks, Compression]] = WeakKeyDictionary()


def with_loss(x: Dense, compression: Compression) -> Compression:
    """Return a complete core that knows what it leaves out of the observed cells."""
    if not x.is_weighted:
        return compression
    lost = Tucker(compression.core.array, compression.bases).residual_squares(x, 0).sum()
    return replace(compression, lost=float(lost))


def compress_quickly(x: Dense, ranks: Ranks) -> Compression:
    """Compress well enough to search on. The core is complete, and ignores the weights."""
    if x.is_weighted and x.is_mask and (alike := compress_alike_modes(x, ranks)):
        # Gaps that all samples share are as well filled in a few mixtures of the samples.
        others = [
            rank if basis is None else None for rank, basis in zip(ranks, alike.bases, strict=True)
        ]
        inner = compress_quickly(alike.core, others)
        pairs = zip(alike.bases, inner.bases, strict=True)
        bases = tuple(second if first is None else first for first, second in pairs)
        return Compression(inner.core, bases, lost=alike.left_out(x) + inner.left_out(alike.core))
    compression = sequential(x.filled, ranks, rough=True)
    x.drop_filled()
    for _ in range(_QUICK_IMPUTATIONS if x.missing_share else 0):
        model = compression.core.array, compression.bases
        compression = sequential(Dense(x.imputed(expand(*model))), ranks, rough=True)
    return with_loss(x, compression)


def can_keep_gaps(x: Dense, ranks: Ranks) -> bool:
    """Tell whether the modes along which the weights do not vary leave a core worth having."""
    sizes = zip(ranks, x.shape, x.weights.shape, strict=True)
    return 2 * math.prod(min(r or n, n) if own == 1 else n for r, n, own in sizes) <= x.flat.size


def compress_alike_modes(x: Dense, ranks: Ranks) -> Compression | None:
    """Compress only the modes along which the weights do not vary, so that the core keeps them."""
    alike = [r if n == 1 else None for r, n in zip(ranks, x.weights.shape, strict=True)]
    if not can_keep_gaps(x, ranks):
        return None
    # A search asks for this twice: for its complete core, and for the one that keeps the gaps.
    key = tuple(None if r is None or r >= n else r for r, n in zip(alike, x.shape, strict=True))
    if (known := _LAST_ALIKE.get(x)) is None or known[0] != key:
        found = sequential(Dense(x.array), alike, rough=True)
        _LAST_ALIKE[x] = known = (
            key,
            Compression(Weighted(found.core.array, x.weights), found.bases),
        )
    return known[1]
