"""INDSCAL: CP of symmetric slabs, with one matrix for both modes of the objects.

Factors are packed as (subjects, objects). The objects take half of the step that ALS would give to
one of their two copies, which is Gauss-Newton's step for both, and less if that goes uphill. So
they meet their constraint, and the two copies are equal, at every iteration.
"""

import math

import numpy as np

from cpkit.algebra.contraction import mttkrp
from cpkit.algebra.dense import Dense, pack
from cpkit.algebra.residuals import LOSS_ROUNDING
from cpkit.array_types import Array
from cpkit.constraints.constraint import pack_settings
from cpkit.constraints.feasible import approach, improve
from cpkit.models.cp.solvers.steps import CPOptions
from cpkit.search.acceleration import Point
from cpkit.search.runs import Run, search_and_finish

_HOLDS = [4.0**power for power in range(16)]


class _Descent:
    def __init__(self, x: Dense, options: CPOptions) -> None:
        self.x, self.options, self.shape = x, options, x.shape[:2]
        self.settings = pack_settings(options.constraints, self.shape, options.rank)

    def with_best_weights(self, weights: Array, objects: Array) -> Point:
        x, gram = self.x, (objects @ objects.T) ** 2
        products = mttkrp(x.flat, x.lengths, 0, pack([weights.T, objects.T, objects.T]))
        weights = improve(self.options.on(0).code, gram, products, weights, self.settings, 0)
        loss = x.total - 2 * np.vdot(weights, products) + np.vdot(gram, weights @ weights.T)
        return Point(pack([weights.T, objects.T]), max(0.0, float(loss)))

    def step(self, state: Array, last: Point) -> Point:
        x, (n_subjects, n_objects) = self.x, self.shape
        weights, objects = state[0, :, :n_subjects], state[1, :, :n_objects]
        if self.options.on(0).matrix is not None:
            weights = last.state[0, :, :n_subjects]
        if (fixed := self.options.on(1).matrix) is not None:
            return self.with_best_weights(weights, fixed.T)
        gram = (weights @ weights.T) * (objects @ objects.T)
        products = mttkrp(x.flat, x.lengths, 1, pack([weights.T, objects.T, objects.T]))
        for hold in _HOLDS if state is last.state else _HOLDS[:1]:
            pulled = products + hold * gram @ objects
            moved = improve(
                self.options.on(1).code, (1 + hold) * gram, pulled, objects, self.settings, 1
            )
            if math.isfinite(last.loss) and not self.options.on(1).ties_entries:
                # A dimension that no subject uses keeps its direction, so that it can return.
                idle = gram.diagonal() == 0
                moved[idle] = last.state[1, idle, :n_objects]
            if (reached := self.with_best_weights(weights, moved)).loss <= last.loss:
                break
        return reached

    def start(self, factors: Array) -> Array:
        options, (n_subjects, n_objects) = self.options, self.shape
        factors = approach(factors, self.shape, options.constraints, self.settings)
        weights, objects = factors[0, :, :n_subjects], factors[1, :, :n_objects]
        objects = objects / np.linalg.norm(objects, axis=1, keepdims=True)
        if (fixed := options.on(0).matrix) is not None:
            sizes = (self.x.total / np.vecdot(fixed.T, fixed.T) / options.rank) ** 0.25
            return pack([fixed, objects.T * sizes])
        best = self.with_best_weights(weights, objects).state[0, :, :n_subjects]
        return pack(
            [np.where(best.any(axis=1, keepdims=True), best, weights * best.max()).T, objects.T]
        )

    def run(self, run: Run, name: str, tol: float, limit: int) -> None:
        start = run.point or Point(run.factors)
        run.factors = run.accelerate(
            name, self.step, start, tol, LOSS_ROUNDING * self.x.total, limit
        ).state


def fit_indscal(x: Dense, options: CPOptions) -> list[Run]:
    """Return the starts, for scalar products with the subjects first."""
    descent, random = _Descent(x, options), np.random.default_rng(options.seed)
    runs = []
    for index in range(options.n_starts):
        objects = random.standard_normal((x.shape[1], options.rank))
        if index == 0 and isinstance(options.init, str) and options.init == "svd":
            axes = np.linalg.eigh(x.array.mean(axis=0))[1][:, ::-1][:, : options.rank]
            objects[:, : axes.shape[1]] = axes
        factors = pack([np.ones((x.shape[0], options.rank)), objects])
        factors = factors if index or isinstance(options.init, str) else options.init
        runs.append(Run(descent.start(factors), options.max_iter))
    search_and_finish(
        runs, options, descent.run, LOSS_ROUNDING * x.total, x.flat.size * options.rank
    )
    return runs
