"""The Python peers. Each takes a problem, converts it untimed, and returns what is timed."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pytensorlab
import pyttb
from matcouply.decomposition import parafac2_aoadmm
from problems import Problem
from race import MAX_ITER, Factors, Fit
from tensorly import decomposition


def _best(fit_one: Callable[[int, float], tuple[float, Factors]]) -> Fit:
    """Run the starts one by one, and choose by the error that the tool itself reports."""

    def fit(starts: int, seed: int, tol: float) -> Factors:
        ends = [fit_one(1000 * seed + start, tol) for start in range(starts)]
        return min(ends, key=lambda end: end[0])[1]

    return fit


def tensorly_cp(problem: Problem, method: str = "parafac", **options: Any) -> Fit:
    x, solve = np.nan_to_num(problem.x.values), getattr(decomposition, method)
    options = {"init": "random", "n_iter_max": MAX_ITER, "return_errors": True} | options
    if (gaps := np.isnan(problem.x.values)).any():
        options["mask"] = 1.0 - gaps

    def fit_one(seed: int, tol: float) -> tuple[float, Factors]:
        (weights, factors), errors = solve(x, problem.rank, tol=tol, random_state=seed, **options)
        return errors[-1], [factors[0] * weights, *factors[1:]]

    return _best(fit_one)


def pyttb_cp(problem: Problem, init: str = "random") -> Fit:
    x, rank = pyttb.tensor(problem.x.values), problem.rank

    def fit_one(seed: int, tol: float) -> tuple[float, Factors]:
        random = np.random.default_rng(seed)
        start = pyttb.ktensor([random.random((n, rank)) for n in x.shape])
        start = start if init == "random" else init
        model, _, record = pyttb.cp_als(x, rank, tol, MAX_ITER, init=start, printitn=0)
        first, *rest = model.factor_matrices
        return record["normresidual"], [first * model.weights, *rest]

    return _best(fit_one)


def tensorlab_cp(problem: Problem, init: str = "random") -> Fit:
    x: Any = problem.x.values
    if np.isnan(x).any():
        x = pytensorlab.IncompleteTensor.from_dense(x)

    def fit_one(seed: int, tol: float) -> tuple[float, Factors]:
        pytensorlab.set_rng(seed)
        options = pytensorlab.CPDNlsOptions(max_iterations=500, tol_relfval=tol, display=0)
        model, record = pytensorlab.cpd(
            x,
            problem.rank,
            initialization=pytensorlab.PolyadicTensor.randn_like if init == "random" else None,
            optimization_options=options,
            refinement_options=options,
            print_steps=False,
        )
        return record.refinement_info.relative_error, list(model.factors)

    return _best(fit_one)


def tensorly_tucker(problem: Problem, init: str) -> Fit:
    x, ranks = problem.x.values, [problem.rank] * problem.x.ndim
    return lambda _, seed, tol: list(
        decomposition.tucker(x, ranks, n_iter_max=MAX_ITER, init=init, tol=tol, random_state=seed)[
            1
        ]
    )


def pyttb_tucker(problem: Problem) -> Fit:
    x = pyttb.tensor(problem.x.values)

    def fit(_: int, seed: int, tol: float) -> Factors:
        random = np.random.default_rng(seed)
        start = [random.random((n, problem.rank)) for n in x.shape]
        model = pyttb.tucker_als(x, problem.rank, tol, MAX_ITER, init=start, printitn=0)[0]
        return list(model.factor_matrices)

    return fit


def tensorlab_tucker(problem: Problem) -> Fit:
    x, ranks = problem.x.values, [problem.rank] * problem.x.ndim

    def fit(_: int, __: int, tol: float) -> Factors:
        options = pytensorlab.LMLRAHooiOptions(tol_subspace=tol, display=0)
        return list(pytensorlab.lmlra(x, ranks, options=options, print_steps=False)[0].factors)

    return fit


def tensorly_parafac2(problem: Problem, linesearch: bool) -> Fit:
    options = {"n_iter_max": MAX_ITER, "return_errors": True, "linesearch": linesearch}

    def fit_one(seed: int, tol: float) -> tuple[float, Factors]:
        model, errors = decomposition.parafac2(*problem, tol=tol, random_state=seed, **options)
        scores, root, loadings = model.factors
        return errors[-1], [np.vstack(model.projections) @ root, loadings, scores * model.weights]

    return _best(fit_one)


def matcouply_parafac2(problem: Problem) -> Fit:
    options = {"n_iter_max": MAX_ITER, "return_errors": True, "non_negative": {0: True}}

    def fit_one(seed: int, tol: float) -> tuple[float, Factors]:
        model, record = parafac2_aoadmm(*problem, tol=tol, random_state=seed, **options)
        scores, profiles, loadings = model[1]
        return record.rec_errors[-1], [np.vstack(profiles), loadings, scores]

    return _best(fit_one)
