"""The published CP algorithms: one update rule to convergence, or a fast rule and then ALS."""

import numpy as np

from cpkit.algebra.components import unit_components
from cpkit.algebra.dense import Dense
from cpkit.algebra.residuals import PERFECT_FIT
from cpkit.algebra.types import Array
from cpkit.solvers.compression import Compression
from cpkit.solvers.gaps import compress_exactly
from cpkit.solvers.runs import Plan, Run
from cpkit.solvers.starts import constrain, make_starts, make_target, unrestricted

STAGES = {
    "als": ("als",),
    "atld": ("atld",),
    "swatld": ("swatld",),
    "int": ("swatld", "als"),
    "int2": ("atld", "als"),
}


def _lacks_rank(factors: Array) -> bool:
    """Tell whether a mode's loadings are dependent, where ATLD's formulas no longer hold."""
    units, sizes = unit_components(factors)
    units = units[:, sizes > 0]
    return bool((np.linalg.eigvalsh(units @ units.transpose(0, 2, 1)) < 1e-10).any())


def fit_published(x: Dense, plan: Plan, compression: Compression | None = None) -> list[Run]:
    """Run every start to the end. A compressed fit is expanded and not polished.

    Constraints and weights apply from the first sweep of ALS.
    """
    if compression is None and isinstance(plan.compress, tuple):
        compression = compress_exactly(x, plan.compress, plan.compress_method)
    *lead_in, rule = STAGES[plan.solver]
    in_reverse = plan.solver != "als" and len(x.shape) > 3
    overwritten = len(x.shape) - 1 if in_reverse else 0
    if plan.constraints and not lead_in:
        overwritten = -1
    runs = make_starts(x, plan, compression, overwritten=overwritten, signed=False)
    target = make_target(x, plan, compression)

    def complete(run: Run) -> None:
        if lead_in:
            # ATLD can cycle for ever, and must not leave ALS without iterations.
            limit = min(plan.max_iter // 2, plan.max_iter - 2)
            run.alternate(unrestricted(target), lead_in[0], plan.interim_tol, limit)
        if plan.constraints:
            constrain(run, x, plan, compression, target)
        # A rank above a mode's length is sure to need the finish below, so keep iterations for it.
        doomed = rule != "als" and plan.rank > min(target.x.shape)
        limit = max(1, plan.max_iter // 2) if doomed else plan.max_iter
        run.alternate(target, rule, plan.tol, limit, min_iter=2 if lead_in else 1)
        if rule != "als" and run.loss > PERFECT_FIT * x.total and _lacks_rank(run.factors):
            run.alternate(target, "als", plan.tol, plan.max_iter)
        run.finished = True
        if compression is not None and plan.constraints:
            # These factors reach outside the bases, where the core says nothing of the loss.
            run.loss = float(x.residual_squares(run.factors, 0).sum())
        elif compression is not None:
            run.factors = compression.expand(run.factors)

    plan.workers.each(complete, runs, target.x.flat.size * plan.rank)
    return runs
