"""Tucker with non-negative factors, and a non-negative core if all factors are.

Each factor in turn is an exact regression. The core takes some sweeps of coordinate descent. Gaps
and weights are taken in by imputation.

References
----------
Kim and Choi (2007) for the model; Phan and Cichocki (2011) for the core's update.
"""

import functools
from typing import Any, NamedTuple

import numpy as np

from cpkit.algebra.dense import Dense, column_lengths
from cpkit.algebra.residuals import LOSS_ROUNDING
from cpkit.algebra.subspace import leading_basis, multiply_modes
from cpkit.algebra.tucker import Tucker, expand, replaced, unfolding
from cpkit.array_types import Array
from cpkit.constraints.entries import solve_entries
from cpkit.jit.compiled import kernel
from cpkit.models.tucker.solvers.search import TuckerOptions
from cpkit.search.acceleration import Point
from cpkit.search.runs import Run, search_and_finish

# The core's sweeps take about this many multiplications, which is as long as the rest of a step.
_CORE_WORK, _FEWEST_SWEEPS, _MOST_SWEEPS = 300_000, 3, 100
# Much of a step is Python, which threads cannot share.
_PYTHON_SHARE = 30


@kernel
def _descend_core(left: Array, right: Array, slopes: Array, core: Array, sweeps: int) -> None:
    """Improve each matrix in a stack, whose normal equations are a Kronecker product."""
    for k in range(len(core)):
        for _ in range(sweeps):
            for i in range(len(left)):
                for j in range(len(right)):
                    curvature = left[i, i] * right[j, j]
                    move = slopes[k, i, j] / curvature if curvature > 0.0 else -np.inf
                    move = max(move, -core[k, i, j])
                    if move != 0.0:
                        core[k, i, j] += move
                        for a in range(len(left)):
                            for b in range(len(right)):
                                slopes[k, a, b] -= move * left[i, a] * right[j, b]


class _State(NamedTuple):
    model: Tucker

    def beyond(self, earlier: "_State", weight: float) -> "_State":
        pairs = zip(
            (self.model.core, *self.model.matrices),
            (earlier.model.core, *earlier.model.matrices),
            strict=True,
        )
        core, *matrices = (a if a is None or b is None else a + weight * (a - b) for a, b in pairs)
        return _State(Tucker(np.asarray(core), tuple(matrices)))


def _best_core(x: Dense, model: Tucker, is_nonneg: bool) -> Array:
    products = multiply_modes(x, model.matrices).array
    grams: list[Any] = [None if matrix is None else matrix.T @ matrix for matrix in model.matrices]
    if not is_nonneg:
        return expand(
            products, [None if g is None else np.linalg.pinv(g, hermitian=True) for g in grams]
        )
    order = sorted(range(len(grams)), key=lambda mode: grams[mode] is not None)
    left, *others = (gram for gram in grams if gram is not None)
    right: Any = functools.reduce(np.kron, [np.ones((1, 1)), *others])
    core = model.core.clip(0)
    slopes = (products - expand(core, grams)).transpose(order)
    stack, slopes_stack = (
        a.reshape(-1, len(left), len(right)).copy() for a in (core.transpose(order), slopes)
    )
    sweeps = np.clip(_CORE_WORK // (stack.size * stack[0].size), _FEWEST_SWEEPS, _MOST_SWEEPS)
    _descend_core(left, np.ascontiguousarray(right), slopes_stack, stack, int(sweeps))
    return np.ascontiguousarray(stack.reshape(slopes.shape).transpose(np.argsort(order)))


def _step(x: Dense, options: TuckerOptions, state: _State, _: Point) -> Point:
    core, matrices = state.model
    complete = x.bounding(expand(core, matrices), overwrite=True) if x.is_weighted else x
    for mode, matrix in enumerate(matrices):
        if matrix is None or options.fixed[mode] is not None:
            continue
        others, slabs = replaced(matrices, mode, None), unfolding(core, mode)
        grams = [None if other is None else other.T @ other for other in others]
        gram = unfolding(expand(core, grams), mode) @ slabs.T
        products = slabs @ unfolding(multiply_modes(complete, others).array, mode).T
        rows, is_nonneg = matrix.T.clip(0).copy("C"), options.nonneg[mode]
        solve_entries(
            gram[None].copy(),
            products.copy("C"),
            len(matrix),
            rows,
            np.empty((0, 0), bool),
            is_nonneg,
        )
        # A component that has vanished keeps its loadings, so that the core can bring it back.
        sizes = np.linalg.norm(rows, axis=1)
        rows[sizes == 0] = np.abs(matrix.T[sizes == 0])
        core = core * np.expand_dims(sizes, [m for m in range(core.ndim) if m != mode])
        matrices = replaced(matrices, mode, rows.T / column_lengths(rows.T))
    model = Tucker(_best_core(complete, Tucker(core, matrices), options.has_nonneg_core), matrices)
    return Point(_State(model), float(model.residual_squares(x, 0).sum()))


def _start(x: Dense, options: TuckerOptions, number: int) -> Tucker:
    random, matrices = np.random.default_rng([options.seed, number]), []
    for mode, (length, rank) in enumerate(zip(x.shape, options.ranks, strict=True)):
        matrix = None if rank is None else random.random((length, rank)) ** 2
        if matrix is not None and number == 0 and options.init != "random":
            given = (
                leading_basis(x.filled, mode, len(matrix.T))
                if options.init == "svd"
                else options.init[mode]
            )
            if isinstance(given, np.ndarray):
                matrix[:, : given.shape[1]] = np.abs(given) if options.nonneg[mode] else given
        matrices.append(matrix if options.fixed[mode] is None else options.fixed[mode])
    sizes = [rank or length for rank, length in zip(options.ranks, x.shape, strict=True)]
    model = Tucker(np.zeros(sizes), tuple(matrices))
    return Tucker(_best_core(x.filled, model, options.has_nonneg_core), model.matrices)


def fit_nonnegative(x: Dense, options: TuckerOptions) -> list[Run]:
    """Return the starts, of which `model_of` gives the models."""
    step, floor = functools.partial(_step, x, options), LOSS_ROUNDING * x.total
    starts = (Point(_State(_start(x, options, number))) for number in range(options.n_starts))
    runs = [Run(np.empty(0), options.max_iter, point=start) for start in starts]

    def advance(run: Run, name: str, tol: float, limit: int) -> None:
        assert run.point is not None
        run.accelerate(name, step, run.point, tol, floor, limit)

    search_and_finish(runs, options, advance, floor, x.flat.size / _PYTHON_SHARE)
    return runs


def model_of(run: Run) -> Tucker:
    """Return the model at which a start ended."""
    assert run.point is not None
    model: Tucker = run.point.state.model
    return model
