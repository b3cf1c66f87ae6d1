"""Direct fitting of PARAFAC2. See `cpkit.models.parafac2.solvers.procrustes` for the layout."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cpkit.algebra.components import unit_components
from cpkit.algebra.dense import Dense, gram_without, khatri_rao, matmul, pack, unpack
from cpkit.algebra.residuals import LOSS_ROUNDING
from cpkit.algebra.slices import Slices, slice_sums
from cpkit.array_types import Array, Integers
from cpkit.constraints.constraint import pack_settings
from cpkit.constraints.feasible import restore_fixed
from cpkit.constraints.penalties import Terms
from cpkit.constraints.table import FIXED
from cpkit.models.cp.solvers.alternating import ALS, alternate
from cpkit.models.cp.solvers.packed_constraints import pack_constraints
from cpkit.models.cp.solvers.steps import CPOptions
from cpkit.models.cp.solvers.sweeps import Block, Sweeps
from cpkit.models.parafac2.solvers.procrustes import Projector
from cpkit.search.acceleration import Point
from cpkit.search.compression import Compression
from cpkit.search.halting import budget_of
from cpkit.search.runs import Run

# This is close enough to rank the starts, of which only the best are finished.
SEARCH_TOL = 1e-6


@dataclass(frozen=True, kw_only=True)
class SliceOptions(CPOptions):
    """Options with a constraint for every mode. ``nonneg_profiles`` go with a diagonal ``H``.

    ``peaks`` is the code of profiles that are non-negative and may overlap.
    """

    nonneg_profiles: bool = False
    peaks: int = 0
    # What a penalty adds to the loss, once it is known in the units of these slices.
    added: Terms | None = None


class SliceFit(NamedTuple):
    """The slices' scores, their stacked profiles, the shared loadings, and any ``H``."""

    scores: Array
    profiles: Array
    loadings: tuple[Array, ...]
    root: Array | None = None

    def halves(self, x: Slices) -> tuple[Array, Array]:
        """Return the two matrices whose columns' outer products add up to the stacked rows."""
        return self.profiles * self.scores[x.owners], khatri_rao(self.loadings)

    def take(self, x: Slices, chosen: Integers) -> "SliceFit":
        """Return the fit of these of its slices ``x``."""
        profiles = np.split(self.profiles, x.offsets[1:-1])
        return self._replace(
            scores=self.scores[chosen], profiles=np.concatenate([profiles[k] for k in chosen])
        )

    def residual_squares(self, x: Slices) -> Array:
        """Return each slice's residual sum of squares."""
        return slice_sums(x.rows.unfolded_squares(*self.halves(x), 0), x.lengths)

    def packed(self) -> Array:
        """Return the factors that a further fit can start from."""
        assert self.root is not None
        return pack([self.scores, self.root, *self.loadings])


class _Imputation(NamedTuple):
    """Packed factors, and the two matrices whose product fills the gaps of the stacked rows."""

    factors: Array
    left: Array
    right: Array

    def beyond(self, earlier: "_Imputation", weight: float) -> "_Imputation":
        left = np.hstack([(1 + weight) * self.left, -weight * earlier.left])
        factors = self.factors + weight * (self.factors - earlier.factors)
        return _Imputation(factors, left, np.hstack([self.right, earlier.right]))


class Descent:
    """The steps of one problem: on complete slices, which may be compressed, or by imputation."""

    def __init__(
        self, x: Slices, options: SliceOptions, compression: Compression | None = None
    ) -> None:
        self.x, self.options, self.floor = x, options, LOSS_ROUNDING * x.total
        self.shape = (len(x.lengths), options.rank, *x.rows.shape[1:])
        rows = x.rows.filled
        bases: tuple[Array | None, ...] = ()
        if compression is not None:
            rows, bases = compression.core, compression.bases[1:]
        self.short = Projector(
            x, rows, options.rank, nonneg=options.nonneg_profiles, shorten=True, bases=bases
        )
        self.settings = pack_settings(options.constraints, self.shape, options.rank)
        self.constraints = pack_constraints(
            options.constraints, self.shape, bases and (None, None, *bases)
        )
        self.free = [mode for mode, c in enumerate(options.constraints) if c.code != FIXED]

    def added(self, factors: Array) -> float:
        """Return what a penalty adds to the loss."""
        terms = self.options.added
        return 0.0 if terms is None else terms.value(*unit_components(factors))

    def sweep(self, y: Dense, factors: Array) -> tuple[Array, float]:
        """Return better factors for the tensor, and their loss on it."""
        if not self.free:
            return factors, float(y.residual_squares(factors, 0).sum())
        if (terms := self.options.added) is not None:
            # Imputation leaves a loss that is divided by the largest weight.
            terms = terms.times(1 / float(self.x.rows.weights.max()))
            sweeps = Sweeps([Block(y, tuple(range(len(y.shape))))], y.shape, self.options, terms)
            reached = sweeps.step(sweeps.state_of(factors))
            return sweeps.factors_of(reached.state), reached.loss
        factors, rules = factors.copy(), (self.constraints, self.settings, None)
        twice = budget_of(2)
        records, _ = alternate(y.flat, y.lengths, y.total, factors, ALS, 1e-8, 2, twice, *rules)
        return factors, float(records[-1, 0])

    def step(self, state: Array, _: Point) -> Point:
        y = self.short.tensor(self.short.rotations(state))
        factors, loss = self.sweep(y, state)
        return Point(factors, max(0.0, self.x.rows.filled.total - y.total) + loss)

    def solution(self, rows: Dense, factors: Array, *, improve: bool = False) -> SliceFit:
        """Return the model with the best profiles for complete rows."""
        whole = Projector(self.x, rows, self.options.rank, nonneg=self.options.nonneg_profiles)
        rotations = whole.rotations(factors)
        if improve:
            factors = self.sweep(whole.tensor(rotations), factors)[0]
        if self.free:
            factors = restore_fixed(factors, self.options.constraints, self.free[-1])
        scores, root, *loadings = unpack(factors, self.shape)
        return SliceFit(scores, whole.profiles(rotations, factors), tuple(loadings), root)

    def imputing_step(self, state: _Imputation, _: Point) -> Point:
        rows = self.x.rows
        model = matmul(state.left, state.right.T).reshape(rows.shape)
        complete = rows.bounding(model, overwrite=True)
        return self.imputed(self.solution(complete, state.factors, improve=True))

    def imputed(self, fit: SliceFit) -> Point:
        halves = fit.halves(self.x)
        loss = float(self.x.rows.unfolded_squares(*halves, 0).sum()) + self.added(fit.packed())
        return Point(_Imputation(fit.packed(), *halves), loss, fit)

    def search(self, run: Run, name: str, tol: float, limit: int) -> None:
        """Move a start on the complete slices. With momentum, it also tries other signs."""
        end = min(run.n_iter + limit, run.max_iter)
        while True:
            start, left = Point(run.factors), end - run.n_iter
            run.factors = run.accelerate(name, self.step, start, tol, self.floor, left).state
            may_turn = name.endswith("momentum") and self.free[1:] and not self.options.on(0).code
            may_turn = may_turn and self.options.added is None
            if not (may_turn and run.n_iter < end and self._turn_scores(run)):
                return

    def _turn_scores(self, run: Run) -> bool:
        """Give each slice the pattern of signs that fits it best, and tell whether that gains."""
        factors = self.short.reduced(run.factors)
        choices = self.short.products_by_signs(run.factors)
        scores = np.linalg.pinv(gram_without(factors, 0)) @ choices
        fitted = (scores * choices).sum(axis=1)
        if (fitted.max(axis=0) - fitted[0]).sum() <= 10 * SEARCH_TOL * run.loss + 100 * self.floor:
            return False
        run.factors = run.factors.copy()
        run.factors[0, :, : self.shape[0]] = scores[
            fitted.argmax(axis=0), :, np.arange(self.shape[0])
        ].T
        return True

    def finish(self, run: Run, name: str, tol: float, earlier: SliceFit | None = None) -> None:
        """Carry a start to the optimum of the observed cells, and leave its model in its point."""
        if not self.x.rows.is_weighted:
            self.search(run, name, tol, self.options.max_iter)
            run.point = Point(run.factors, run.loss, self.solution(self.x.rows, run.factors))
            return
        start = self.imputed(earlier or self.solution(self.x.rows.filled, run.factors))
        run.loss = start.loss
        # The start need not meet the constraints, so its loss is no standard.
        first = replace(start, loss=math.inf)
        limit = self.options.max_iter
        fit = run.accelerate("imputation", self.imputing_step, first, tol, self.floor, limit).extra
        run.factors = fit.packed()
        run.point = Point(run.factors, run.loss, fit)


def fit_of(run: Run) -> SliceFit:
    """Return a finished start's model."""
    assert run.point is not None
    fit: SliceFit = run.point.extra
    return fit
