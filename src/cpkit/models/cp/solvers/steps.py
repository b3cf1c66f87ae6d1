"""What a CP fit is asked to do, and the iterations that move one start on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from cpkit.algebra.dense import Dense, pack, unpack
from cpkit.array_types import Array, Integers
from cpkit.constraints.constraint import Constraint
from cpkit.constraints.packed import PackedConstraintSettings
from cpkit.constraints.penalties import Terms
from cpkit.constraints.table import NONNEG
from cpkit.models.cp.solvers.alternating import ALS, ATLD, SWATLD, alternate
from cpkit.models.cp.solvers.gauss_newton import gauss_newton
from cpkit.models.cp.solvers.momentum import alternate_with_momentum
from cpkit.models.cp.solvers.packed_constraints import PackedConstraints
from cpkit.models.cp.solvers.single_precision import SinglePrecision
from cpkit.search.halting import stoppable
from cpkit.search.runs import Run, SearchOptions

_FREE = Constraint()
_RULES = {"als": ALS, "atld": ATLD, "swatld": SWATLD}
# About this many sweeps with momentum go as far as one Gauss-Newton step.
_SWEEPS_PER_STEP = 5
# The most Gauss-Newton steps at a time for a start that is not known to be the best.
TRIAL_STEPS = 100
# The first damping of those steps: far from an optimum, once a component is added, and near one.
COLD_DAMPING, ADDING_DAMPING, WARM_DAMPING = 1e-2, 1e-3, 1e-5
# Short of the user's, a stage stops at the tolerance that will do for its purpose: to count the
# components or lead to a later fit, to rank the starts, or to tell two optima apart.
ROUGH_TOL, RANKING_TOL, SAME_LOSS = 1e-3, 1e-5, 1e-6


@dataclass(frozen=True, kw_only=True)
class CPOptions(SearchOptions):
    """The checked settings of a CP fit.

    ``init`` is "svd", "random" or packed factors. ``constraints`` has one for each mode, or none;
    weighted data always have them, since they too are fitted in the original space.
    """

    rank: int
    init: str | Array
    interim_tol: float = 0.0
    constraints: tuple[Constraint, ...] = ()
    # Whether the search on the core will do, even if that may have hidden a faint component.
    is_rough: bool = False

    @property
    def is_constrained(self) -> bool:
        """Whether any mode is not free."""
        return any(constraint.code for constraint in self.constraints)

    @property
    def has_only_given_start(self) -> bool:
        """Whether the fit only carries on from one start that it was given."""
        return self.n_starts == 1 and not isinstance(self.init, str)

    def on(self, mode: int) -> Constraint:
        """Return a mode's constraint."""
        return self.constraints[mode] if self.constraints else _FREE

    def for_samples(self, samples: Integers, shape: Sequence[int]) -> Self:
        """Return the options for these entries of the first mode of factors of this shape."""
        init, constraints = self.init, self.constraints
        if not isinstance(init, str):
            scores, *loadings = unpack(init, shape)
            init = pack([scores[samples], *loadings])
        if constraints:
            first = self.on(0).take(samples)
            if first.most_components(len(samples)) < self.rank:
                first = Constraint(first.code & NONNEG)
            constraints = (first, *constraints[1:])
        return replace(self, init=init, constraints=constraints)

    def transposed(self, order: list[int]) -> Self:
        """Return the options for the tensor with its modes in this order."""
        init = self.init if isinstance(self.init, str) else self.init[order]
        constraints, compress = self.constraints and tuple(map(self.on, order)), self.compress
        if isinstance(compress, tuple):
            compress = tuple(compress[mode] for mode in order)
        penalty = self.penalty and self.penalty.transposed(order)
        return replace(self, init=init, compress=compress, constraints=constraints, penalty=penalty)

    def terms(self, x: Dense) -> Terms | None:
        """Return what the penalty adds to the loss on this tensor."""
        return self.penalty and self.penalty.terms(x.total, x.mean_weight, x.shape)

    def score_signs(self, mode: int) -> Array | None:
        """Return the signs that a new sample's scores must have, if ``mode`` prescribes them."""
        return np.ones(self.rank) if self.on(mode).code & NONNEG else None


class Target(NamedTuple):
    """The tensor that a stage works on. For a core, ``lost`` is what compression left out."""

    x: Dense
    lost: float | None = None
    constraints: PackedConstraints | None = None
    settings: PackedConstraintSettings | None = None
    quick: SinglePrecision | None = None

    def alternate(self, run: Run, rule: str, tol: float, limit: int, min_iter: int = 1) -> None:
        """Run at most ``limit`` sweeps of ALS, ATLD or SWATLD."""
        self._iterate(run, rule, limit, alternate, _RULES[rule], tol, min_iter)

    def descend(self, run: Run, damping: float, tol: float, limit: int) -> None:
        """Run at most ``limit`` Gauss-Newton steps, or their worth of constrained sweeps."""
        if self.constraints is None:
            self._iterate(run, "gauss_newton", limit, gauss_newton, damping, tol)
            return
        last = run.n_iter + run.allow(_SWEEPS_PER_STEP * limit)
        # The quick sweeps know no ridge.
        if self.quick and not self.constraints.ridge and last - run.n_iter > _SWEEPS_PER_STEP:
            self.quick.descend(run, tol, last - run.n_iter - _SWEEPS_PER_STEP)
            if tol >= SAME_LOSS and run.converged:
                # Such a stage only compares starts, so one exact sweep will do to confirm its end.
                bound = run.loss
                self._iterate(run, "momentum", 1, alternate_with_momentum, tol)
                run.converged = abs(bound - run.loss) <= 3 * tol * run.loss
                if run.converged:
                    return
        self._iterate(run, "momentum", last - run.n_iter, alternate_with_momentum, tol)

    def sweep(self, run: Run, tol: float, limit: int) -> None:
        """Run at most ``limit`` sweeps with momentum, whose losses need not be exact."""
        if self.quick:
            self.quick.descend(run, tol, limit)
        else:
            self._iterate(run, "momentum", limit, alternate_with_momentum, tol)

    def _iterate(self, run: Run, name: str, limit: int, kernel: Any, *own: object) -> None:
        if not (limit := run.allow(limit)):
            return
        x, factors, rank = self.x, run.factors, run.factors.shape[1]
        rules = () if kernel is gauss_newton else (self.constraints, self.settings, x.weighting)
        # A rough upper bound on an iteration's time: the passes, and the work on the factors.
        on_factors = 5e-7 if self.settings else 2e-8 if self.constraints or not rules else 1e-9
        seconds = 1e-10 * x.flat.size * (4 + rank) + on_factors * factors.size * rank
        records, converged = stoppable(
            lambda budget: kernel(x.flat, x.lengths, x.total, factors, *own, budget, *rules),
            limit,
            seconds,
        )
        run.record(name, records, converged, self.lost)
