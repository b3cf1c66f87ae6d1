"""Compression by the published methods, which need a Tucker fit where there are gaps."""

from dataclasses import replace

from cpkit.algebra.dense import Dense
from cpkit.algebra.tucker import expand
from cpkit.models.tucker.solvers.search import TuckerOptions, fit_tucker
from cpkit.search.compress_missing import with_loss
from cpkit.search.compression import METHODS, Compression, Ranks
from cpkit.search.runs import best_run


def compress_exactly(x: Dense, ranks: Ranks, method: str) -> Compression:
    """Compress by a published method. Gaps are first filled by the Tucker model of these ranks."""
    if not x.is_weighted:
        return METHODS[method](x, ranks)
    sizes = tuple(
        rank if rank and rank < n else None for rank, n in zip(ranks, x.shape, strict=True)
    )
    options = TuckerOptions(
        solver="als",
        n_starts=1,
        seed=0,
        tol=1e-6,
        max_iter=2000,
        ranks=sizes,
        init="svd",
        fixed=(None,) * len(sizes),
    )
    runs, model_of = fit_tucker(x, options)
    compression = METHODS[method](
        x.bounding(expand(*model_of(best_run(runs))), overwrite=True), ranks
    )
    return with_loss(x, replace(compression, converged=best_run(runs).converged))
