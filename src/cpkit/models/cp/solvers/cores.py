"""Choosing the small core on which the starts of ``auto`` run."""

import math
from typing import NamedTuple

import numpy as np

from cpkit.algebra.dense import Dense
from cpkit.models.cp.solvers.noise import noise_edge
from cpkit.models.cp.solvers.starts import make_target
from cpkit.models.cp.solvers.steps import CPOptions, Target
from cpkit.search.compress_missing import can_keep_gaps, compress_alike_modes, compress_quickly
from cpkit.search.compression import Compression
from cpkit.search.mostly_missing import is_mostly_missing

# A core has this many directions more than the rank (Bro and Andersson 1998).
EXTRA_CORE_RANK = 2
# A core cuts through signal if its last direction is this share of the rank's, and far above noise.
_FLAT, _ABOVE_NOISE = 0.25, 3.0
# It then grows to at most this many times the rank, until its directions fade to this share.
_DEEPEST, _FADED = 3, 0.1
# Up to this share of missing cells, imputed ones seldom move a component. With more, imputing
# still gains at the true rank, but takes two to four times as long past it.
_FEW_GAPS = 0.05
# With this share of ample fibres, a core led to the same optima as the search on all cells.
_NEARLY_ALL = 0.9


def _has_ample_fibres(x: Dense, enough: int) -> bool:
    counts = (np.count_nonzero(x.weights, axis=mode) for mode in range(len(x.shape)))
    is_scattered = x.is_mask and x.weights.shape == x.shape
    return is_scattered and all(np.mean(own >= enough) >= _NEARLY_ALL for own in counts)


def needs_all_cells(x: Dense, rank: int) -> bool:
    """Tell whether most cells are missing, and a core that keeps the gaps would not do.

    One does if the places that are observed outnumber the loadings of the modes that have the gaps,
    as in scans that were cut to a wedge. A core that fills the gaps does if they leave enough cells
    in nearly every fibre.
    """
    if not is_mostly_missing(x) or _has_ample_fibres(x, rank + EXTRA_CORE_RANK):
        return False
    loadings = rank * sum(length for length in x.weights.shape if length > 1)
    is_determined = np.count_nonzero(x.weights) >= loadings
    return not (is_determined and can_keep_gaps(x, [rank + EXTRA_CORE_RANK] * len(x.shape)))


def compress_for(x: Dense, options: CPOptions) -> Compression | None:
    """Return the core for a search, or None where none would help."""
    if needs_all_cells(x, options.rank):
        return None
    if isinstance(options.compress, tuple):
        return compress_quickly(x, options.compress)
    rank = options.rank + EXTRA_CORE_RANK
    saves_little = 2 * math.prod(min(length, rank) for length in x.shape) > x.flat.size
    if options.compress is False or options.has_only_given_start or saves_little:
        return None
    return deepened(x, options.rank, compress_quickly(x, [rank] * len(x.shape)))


def deepened(x: Dense, rank: int, compression: Compression) -> Compression:
    """Take a larger core where this one cuts through signal, as it does below scatter's rank.

    That spares the scans of ``dorrit`` and ``sugar`` a search on the full tensor.
    """
    if x.is_weighted:
        return compression
    cuts = [
        squares[-1]
        for mode, squares in compression.spectra().items()
        if squares[-1] > _FLAT * squares[:rank][-1]
        and squares[-1] > _ABOVE_NOISE * noise_edge(x, mode, compression.left_out(x))
    ]
    if not cuts:
        return compression
    deep = compress_quickly(x, [_DEEPEST * rank] * len(x.shape))
    ranks = list(x.shape)
    for mode, squares in deep.spectra().items():
        ranks[mode] = max(rank + EXTRA_CORE_RANK, int((squares > _FADED * max(cuts)).sum()))
    deep = deep.leading(ranks)
    return deep if 4 * deep.core.flat.size < x.flat.size else compression


def has_few_gaps(x: Dense) -> bool:
    """Tell whether to search on imputed data, which is far quicker on the scan of ``kinetic``."""
    return x.is_mask and x.missing_share <= _FEW_GAPS


class Route(NamedTuple):
    """Where the starts of one search run.

    Attributes
    ----------
    first
        The complete core on which they begin, if any.
    last
        The core on which they end, if any.
    with_gaps
        Where they go on under the real gaps or weights, once ``first`` has led them in.
    """

    first: Compression | None
    last: Compression | None
    with_gaps: Target | None = None

    @classmethod
    def of(cls, x: Dense, options: CPOptions, core: Compression | None) -> "Route":
        """Choose the route. Gaps that all samples share fit into a core, as masked scatter does."""
        if not x.is_weighted or (core is not None and has_few_gaps(x)):
            return cls(core, core)
        last = None if core is None else compress_alike_modes(x, core.core.shape)
        return cls(core, last, make_target(x, options, last))

    @property
    def ends_on_all_cells(self) -> bool:
        """Whether no core can keep the gaps."""
        return self.with_gaps is not None and self.last is None
