"""ALS with Nesterov's momentum, which crosses swamps under constraints and weights.

Each sweep starts from an extrapolated point and ends on one that meets the constraints. A sweep
that ends uphill is dropped, so the loss never rises.

References
----------
Mitchell, Ye and De Sterck (2020); Ang, Cohen, Gillis and Hien (2021).
"""

import math

import numpy as np

from cpkit.algebra.contraction import Weighting
from cpkit.algebra.residuals import PERFECT_FIT
from cpkit.algebra.small import append_record, copy_into
from cpkit.array_types import Array, Integers
from cpkit.constraints.packed import PackedConstraintSettings
from cpkit.constraints.table import FIXED
from cpkit.jit.compiled import any_int, kernel
from cpkit.models.cp.solvers.alternating import ALS, alternate
from cpkit.models.cp.solvers.packed_constraints import PackedConstraints
from cpkit.search.acceleration import SHORT_STEPS
from cpkit.search.halting import may_go_on


@kernel
def alternate_with_momentum(
    x: Array,
    shape: Integers,
    total: float,
    factors: Array,
    tol: float,
    max_iter: Integers,
    constraints: PackedConstraints,
    settings: PackedConstraintSettings | None,
    weighting: Weighting | None,
) -> tuple[Array, bool]:
    """Minimise the loss under constraints. Arguments and results are those of `alternate`."""
    order, rank, width = factors.shape
    trial, earlier = np.empty(factors.shape), np.empty(factors.shape)
    records, count = np.empty((32, 2)), any_int(0)
    loss, cosine, converged = math.inf, 1.0, False
    streak = short_steps = 0
    one, once, moving = any_int(1), np.empty(2, np.int64), False
    once[0] = 1
    while may_go_on(max_iter, count) and not converged:
        for mode in range(order):
            pushed = moving and constraints.codes[mode] != FIXED
            for r in range(rank):
                for i in range(width):
                    now = factors[mode, r, i]
                    step = (now - earlier[mode, r, i]) * (streak / (streak + 3)) if pushed else 0.0
                    trial[mode, r, i] = now + step
        ended, _ = alternate(
            x, shape, total, trial, any_int(ALS), tol, one, once, constraints, settings, weighting
        )
        gain = loss - ended[0, 0]
        if gain >= 0.0:
            copy_into(factors, earlier)
            copy_into(trial, factors)
            loss, cosine = ended[0, 0], ended[0, 1]
            short_steps = short_steps + 1 if gain <= tol * loss else 0
            # The start is scaled in its own way, so the first step gives no direction.
            streak, moving = streak + (count > 0), count > 0
            converged = short_steps >= SHORT_STEPS or loss <= PERFECT_FIT * total
        else:
            # A plain sweep cannot go uphill, so there a rise is rounding error.
            converged = not moving
            streak, moving = streak // 2, False
        records = append_record(records, count, loss, cosine)
        count += 1
    return records[:count], converged
