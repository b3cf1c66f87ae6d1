"""The published CP algorithms: one update rule to convergence, or a fast rule and then ALS."""

from cpkit.algebra.dense import Dense
from cpkit.solvers.compression import METHODS, Compression
from cpkit.solvers.runs import Plan, Run
from cpkit.solvers.starts import make_starts

STAGES = {
    "als": ("als",),
    "atld": ("atld",),
    "swatld": ("swatld",),
    "int": ("swatld", "als"),
    "int2": ("atld", "als"),
}


def fit_published(x: Dense, plan: Plan, compression: Compression | None = None) -> list[Run]:
    """Run every start to the end. A compressed fit is expanded and not polished."""
    if compression is None and isinstance(plan.compress, tuple):
        compression = METHODS[plan.compress_method](x, plan.compress)
    *lead_in, rule = STAGES[plan.solver]
    in_reverse = plan.solver != "als" and len(x.shape) > 3
    overwritten = len(x.shape) - 1 if in_reverse else 0
    target, runs = make_starts(x, plan, compression, overwritten=overwritten, signed=False)
    for run in runs:
        if lead_in:
            # ATLD can cycle for ever, and must not leave ALS without iterations.
            limit = min(plan.max_iter // 2, plan.max_iter - 2)
            run.alternate(target, lead_in[0], plan.interim_tol, limit)
        run.alternate(target, rule, plan.tol, plan.max_iter, min_iter=2 if lead_in else 1)
        if compression is not None:
            run.factors = compression.expand(run.factors)
    return runs
