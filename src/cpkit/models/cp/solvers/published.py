"""The published CP algorithms: one update rule to convergence, or a fast rule and then ALS."""

from functools import partial

import numpy as np

from cpkit.algebra.components import unit_components
from cpkit.algebra.dense import Dense
from cpkit.algebra.residuals import PERFECT_FIT
from cpkit.array_types import Array
from cpkit.models.cp.solvers.starts import constrain, make_starts, make_target, unconstrained
from cpkit.models.cp.solvers.steps import CPOptions
from cpkit.models.tucker.solvers.compression import compress_exactly
from cpkit.search.compression import Compression
from cpkit.search.runs import Run


def _lacks_rank(factors: Array) -> bool:
    """Tell whether a mode's loadings are dependent, where ATLD's formulas no longer hold."""
    units, sizes = unit_components(factors)
    units = units[:, sizes > 0]
    return bool((np.linalg.eigvalsh(units @ units.transpose(0, 2, 1)) < 1e-10).any())


def _fit(
    stages: tuple[str, ...], x: Dense, options: CPOptions, compression: Compression | None
) -> list[Run]:
    """Run every start to the end. A compressed fit is expanded and not polished.

    Constraints and weights apply from the first sweep of ALS.
    """
    if compression is None and isinstance(options.compress, tuple):
        compression = compress_exactly(x, options.compress, options.compress_method)
    *lead_in, rule = stages
    in_reverse = stages != ("als",) and len(x.shape) > 3
    overwritten = len(x.shape) - 1 if in_reverse else 0
    if options.constraints and not lead_in:
        overwritten = -1
    runs = make_starts(x, options, compression, overwritten=overwritten, signed=False)
    target = make_target(x, options, compression)

    def complete(run: Run) -> None:
        if lead_in:
            # ATLD can cycle for ever, and must not leave ALS without iterations.
            limit = min(options.max_iter // 2, options.max_iter - 2)
            unconstrained(target).alternate(run, lead_in[0], options.interim_tol, limit)
        if options.constraints:
            constrain(run, x, options, compression, target)
        # A rank above a mode's length is sure to need the finish below, so keep iterations for it.
        doomed = rule != "als" and options.rank > min(target.x.shape)
        limit = max(1, options.max_iter // 2) if doomed else options.max_iter
        target.alternate(run, rule, options.tol, limit, min_iter=2 if lead_in else 1)
        if rule != "als" and run.loss > PERFECT_FIT * x.total and _lacks_rank(run.factors):
            target.alternate(run, "als", options.tol, options.max_iter)
        run.finished = True
        if compression is not None and options.constraints:
            # These factors reach outside the bases, where the core says nothing of the loss.
            run.loss = float(x.residual_squares(run.factors, 0).sum())
        elif compression is not None:
            run.factors = compression.expand(run.factors)

    options.workers.each(complete, runs, target.x.flat.size * options.rank)
    return runs


fit_als, fit_atld, fit_swatld = (partial(_fit, (rule,)) for rule in ("als", "atld", "swatld"))
fit_int, fit_int2 = partial(_fit, ("swatld", "als")), partial(_fit, ("atld", "als"))
