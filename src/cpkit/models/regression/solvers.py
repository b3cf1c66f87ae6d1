"""Multiway covariates regression. Samples are the first mode of ``x``, and the rows of ``y``.

The loss is a weighted sum of their two residual sums of squares, and is 1 for a model of zeros. The
scores are linear in ``x``, so they lie in the column space of its unfolding.

References
----------
Smilde and Kiers (1999), Multiway covariates regression models.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cpkit.algebra.contraction import mttkrp
from cpkit.algebra.dense import Dense, cp_to_tensor, gram_without, pack, unpack
from cpkit.algebra.residuals import LOSS_ROUNDING
from cpkit.algebra.slices import Slices
from cpkit.algebra.subspace import leading_basis, multiply_modes
from cpkit.algebra.tucker import Tucker, expand, replaced, unfolding
from cpkit.array_types import Array, Mask
from cpkit.constraints.constraint import Constraint, pack_settings
from cpkit.constraints.feasible import approach, improve
from cpkit.models.cp.solvers import starts
from cpkit.models.cp.solvers.steps import CPOptions
from cpkit.models.parafac2.solvers import search as parafac2
from cpkit.models.parafac2.solvers.descent import SliceOptions
from cpkit.models.parafac2.solvers.procrustes import Projector
from cpkit.models.tucker.solvers.search import TuckerOptions, orthonormal
from cpkit.search.acceleration import Point, Step
from cpkit.search.runs import Run, SearchOptions, best_run, merge_runs, search_and_finish

# A smaller share of the loss is within the tolerance of the search.
_WORTH_A_CHANGE = 1e-5
# Shakes for each start, and their size: enough to turn some signs, and to keep the loadings.
_SHAKES, _SHAKE = 2, 0.7
# A few sweeps bring a random start to the data's scale.
_SWEEPS_BEFORE_IMPUTING = 3


class CoupledProblem(NamedTuple):
    """The data, their weights in the loss, and an orthonormal basis of the possible scores."""

    x: Dense
    y: Array
    shares: tuple[float, float]
    span: Array
    on_responses: Constraint
    gaps: Mask | None = None

    def imputed(self, model: Array) -> tuple[Dense, float]:
        """Return ``x`` with a model's values in its gaps, and the loss of a model of zeros.

        A step that lowers the loss on that tensor lowers it on the observed cells too.
        """
        assert self.gaps is not None
        filled = Dense(np.where(self.gaps, model, self.x.array))
        return filled, 1 + self.shares[0] * float((model[self.gaps] ** 2).sum())

    def both(self, rows: Array) -> Array:
        """Set rows of ``x`` beside what the scores can fit of ``y``, each with its weight."""
        seen = self.confined(self.y.T).T
        return np.hstack([np.sqrt(self.shares[0]) * rows, np.sqrt(self.shares[1]) * seen])

    def confined(self, rows: Array) -> Array:
        """Project scores, as rows, on what ``x`` allows."""
        whole = self.span.shape[0] == self.span.shape[1]
        return rows if whole else (rows @ self.span) @ self.span.T


@dataclass
class _Multilinear:
    """CP or PARAFAC2 structure. The responses are packed after the modes of ``x``."""

    problem: CoupledProblem
    options: CPOptions
    projector: Projector | None

    def __post_init__(self) -> None:
        x, y = self.problem.x, self.problem.y
        self.shape = (*(x if self.projector is None else self.projector).shape, y.shape[1])
        self.constraints = (*self.options.constraints, self.problem.on_responses)
        self.settings = pack_settings(self.constraints, self.shape, self.options.rank)

    def start(self, factors: Array) -> Array:
        matrices = [*unpack(factors, self.shape[:-1]), np.ones((self.shape[-1], self.options.rank))]
        rows = approach(pack(matrices), self.shape, self.constraints, self.settings)
        matrices = unpack(rows, self.shape)
        return pack(
            [
                m if c.matrix is None else c.matrix
                for m, c in zip(matrices, self.constraints, strict=True)
            ]
        )

    def shaken(self, state: Array, random: np.random.Generator) -> Array:
        """Return the modes of ``x`` with orthogonal profiles, and with scores mixed at random."""
        factors, rank = state[:-1].copy(), self.options.rank
        factors[1, :, :rank] = np.eye(rank)
        factors[0] /= np.linalg.norm(factors[0], axis=1, keepdims=True).clip(1e-150)
        factors[0] += _SHAKE * random.standard_normal((rank, rank)) @ factors[0]
        return factors

    def step(self, state: Array, _: Point) -> Point:
        (x, y, (of_x, of_y)), projector = self.problem[:3], self.projector
        total = 1.0
        if projector is not None:
            x = projector.tensor(projector.rotations(state[:-1]))
        elif self.problem.gaps is not None:
            x, total = self.problem.imputed(cp_to_tensor(unpack(state[:-1], x.shape)))
        state = state.copy()
        factors, scores, loadings = state[:-1], state[0, :, : len(y)], state[-1, :, : y.shape[1]]

        def update(mode: int, gram: Array, products: Array) -> None:
            rows = state[mode, :, : self.shape[mode]]
            rows[:] = improve(
                self.constraints[mode].code, gram, products, rows, self.settings, mode
            )

        for mode in range(1, len(factors)):
            update(mode, x.grams(factors, mode)[0], mttkrp(x.flat, x.lengths, mode, factors))
        update(len(factors), scores @ scores.T, scores @ y)
        gram = of_x * x.grams(factors, 0)[0] + of_y * loadings @ loadings.T
        products = of_x * mttkrp(x.flat, x.lengths, 0, factors) + of_y * loadings @ y.T
        update(0, gram, self.problem.confined(products))
        loss = total - 2 * np.vdot(scores, products) + np.vdot(gram, scores @ scores.T)
        return Point(state, max(0.0, float(loss)))

    def with_better_signs(self, point: Point) -> Point | None:
        """Return a point in which some slices' scores have other signs, if that fits better.

        Each pattern of signs gives a slice other profiles, and so other products. The gain from
        exchanging one slice's products is known exactly, so the best exchanges are made in turn.
        """
        (_, y, (of_x, of_y), span), projector = self.problem[:4], self.projector
        if projector is None or self.constraints[0].matrix is not None:
            return None
        state = point.state.copy()
        loadings = state[-1, :, : y.shape[1]]
        options = of_x * projector.products_by_signs(state[:-1])
        choices = np.concatenate([options, -options]) + of_y * loadings @ y.T
        inverse = np.linalg.pinv(of_x * gram_without(state[:-1], 0) + of_y * loadings @ loadings.T)
        products, leverages, gained = choices[0].copy(), np.vecdot(span, span), 0.0
        scores = inverse @ self.problem.confined(products)
        for _ in range(len(y)):
            changes = choices - products
            gains = (changes * (2 * scores + leverages * (inverse @ changes))).sum(axis=1)
            choice, k = np.unravel_index(gains.argmax(), gains.shape)
            if gains[choice, k] <= _WORTH_A_CHANGE * point.loss + LOSS_ROUNDING:
                break
            scores += np.outer(inverse @ changes[choice, :, k], span @ span[k])
            products[:, k], gained = choices[choice, :, k], gained + gains[choice, k]
        state[0, :, : len(y)] = scores
        return Point(state, point.loss) if gained else None


def _run(
    runs: list[Run],
    search: SearchOptions,
    step: Step,
    cost: int,
    escape: Callable[[Point], Point | None] = lambda _: None,
) -> list[Run]:
    def advance(run: Run, name: str, tol: float, limit: int) -> None:
        start: Point | None
        start, end = run.point or Point(run.factors), min(run.n_iter + limit, search.max_iter)
        while start is not None:
            point = run.accelerate(name, step, start, tol, LOSS_ROUNDING, end - run.n_iter)
            run.factors = point.state
            start = escape(point) if search.solver == "auto" and run.n_iter < end else None

    search_and_finish(runs, search, advance, LOSS_ROUNDING, cost)
    return runs


def as_slices(x: Dense) -> Slices:
    """Return the samples as slices whose rows are the second mode."""
    return Slices(Dense(x.array.reshape(-1, *x.shape[2:])), np.full(x.shape[0], x.shape[1]))


def fit_multilinear(
    problem: CoupledProblem, options: CPOptions, spans: tuple[Array, ...] | None = None
) -> list[Run]:
    """Return the starts, whose packed factors end with the responses' loadings."""
    x, projector = problem.x, None
    if isinstance(options, SliceOptions):
        slices = replace(as_slices(x), spans=spans)
        projector = Projector(slices, slices.rows, options.rank, shorten=True)
        runs = parafac2.make_starts(slices, options)
    else:
        runs = starts.make_starts(x, options, None, overwritten=-1, signed=True)
    model = _Multilinear(problem, options, projector)
    random, cost = np.random.default_rng(options.seed), x.flat.size * options.rank
    if projector is not None:
        # The slices' cross-products say little of their scores' signs. The responses say more.
        axes = leading_basis(Dense(problem.both(unfolding(x.array, 0))), 0, options.rank)
        for run in runs[not isinstance(options.init, str) :]:
            run.factors[0, :, : len(axes)] = (
                random.standard_normal((options.rank, axes.shape[1])) @ axes.T
            )
    for run in runs:
        run.factors = model.start(run.factors)
    if problem.gaps is not None:
        # A start's own values are far off, and would stay in the gaps for long.
        total = problem.shares[0] * x.total + problem.shares[1] * np.vdot(problem.y, problem.y)
        shares = (problem.shares[0] / total, problem.shares[1] / total)
        whole = replace(model, problem=problem._replace(gaps=None, shares=shares))
        for run in runs:
            for _ in range(_SWEEPS_BEFORE_IMPUTING):
                run.factors = whole.step(run.factors, Point(run.factors)).state
    _run(runs, options, model.step, cost, model.with_better_signs)
    restless = projector is not None and options.solver == "auto" and options.on(0).matrix is None
    for _ in range(_SHAKES * (options.n_starts - 1) if restless else 0):
        # Signs leave many optima close together, so the best is shaken and left to settle.
        best = best_run(runs)
        shaken = Run(model.start(model.shaken(best.factors, random)), options.max_iter)
        _run([shaken], options, model.step, cost, model.with_better_signs)
        if shaken.loss < best.loss * (1 - _WORTH_A_CHANGE):
            runs = merge_runs(runs, [shaken if run is best else run for run in runs])
    return runs


def fit_orthogonal(problem: CoupledProblem, options: TuckerOptions) -> list[Run]:
    """Return the starts for Tucker structure. Each one's point holds its model of ``x``."""
    x, y, (of_x, of_y) = problem[:3]
    fixed = tuple(None if m is None else np.linalg.qr(m).Q for m in options.fixed)
    free = [mode for mode, rank in enumerate(options.ranks) if rank and fixed[mode] is None]

    def leading(matrix: Array, rank: int | None) -> Array:
        assert rank is not None
        return orthonormal(leading_basis(Dense(matrix), 0, rank), rank)

    def step(state: Array, last: Point) -> Point:
        bases, cells, total = last.extra.matrices, x, 1.0
        if problem.gaps is not None:
            cells, total = problem.imputed(expand(*last.extra))
        for mode in sorted(free, key=lambda mode: mode == 0):
            rest = unfolding(multiply_modes(cells, replaced(bases, mode, None)).array, mode)
            rest = problem.both(rest) if mode == 0 else rest
            bases = replaced(bases, mode, leading(rest, options.ranks[mode]))
        core = multiply_modes(cells, bases)
        loss = total - of_x * core.total - of_y * ((bases[0].T @ y) ** 2).sum()
        return Point(state, max(0.0, float(loss)), Tucker(core.array, bases))

    random, runs = np.random.default_rng(options.seed), []
    for index in range(options.n_starts):
        bases = list(fixed)
        for mode in free:
            given = None if index or isinstance(options.init, str) else options.init[mode]
            if index == 0 and isinstance(options.init, str) and options.init == "svd":
                given = unfolding(x.array, mode)
            draws = random.standard_normal((x.shape[mode], options.ranks[mode] or 0))
            bases[mode] = leading(draws if given is None else given, options.ranks[mode])
        # Orthonormal bases take no momentum, so the state is empty.
        start = Point(np.empty(0), extra=Tucker(multiply_modes(x, bases).array, tuple(bases)))
        runs.append(Run(start.state, options.max_iter, point=start))
    return _run(runs, options, step, x.flat.size)
