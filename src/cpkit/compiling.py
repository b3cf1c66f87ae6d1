"""Small fits that make Numba compile each kind of kernel."""

import itertools
import os
import warnings
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pkgutil import resolve_name
from typing import Any

import numpy as np

from cpkit.algebra.dense import Dense
from cpkit.algebra.subspace import rough_basis
from cpkit.algebra.weighted import weigh
from cpkit.array_types import Array
from cpkit.constraints.constraint import Constraint
from cpkit.constraints.table import NONNEG
from cpkit.jit import caching
from cpkit.models.cp.api import parafac
from cpkit.models.cp.solvers.scores import score_samples
from cpkit.models.cp.solvers.starts import make_starts, make_target
from cpkit.models.cp.solvers.steps import CPOptions
from cpkit.models.inputs.penalties import Ridge
from cpkit.models.tucker.compress import compress
from cpkit.robust.mcd import mcd_ellipsoid
from cpkit.search import ahead
from cpkit.search.workers import available_cores


def _data(*, gaps: bool = False, shape: tuple[int, ...] = (14, 9, 8)) -> Array:
    random = np.random.default_rng(0)
    values = np.einsum("ir,jr,kr->ijk", *(random.random((n, 2)) for n in shape))
    values += 0.01 * random.random(shape)
    return np.where(gaps & (random.random(shape) < 0.1), np.nan, values)


def _descend(*, gaps: bool = False, nonneg: bool = False) -> None:
    """Call one of CP's inner loops directly, without the kernels that a whole fit needs first."""
    x, signs = weigh(_data(gaps=gaps)), (Constraint(NONNEG),) * 3 * nonneg
    options = CPOptions(
        solver="auto",
        n_starts=1,
        seed=0,
        tol=0.1,
        max_iter=2,
        rank=2,
        init="random",
        constraints=signs,
    )
    (run,) = make_starts(x, options, None, overwritten=0, signed=False)
    make_target(x, options).descend(run, 0.1, 0.1, 1)
    x.residual_squares(score_samples(x, run.factors, 0, options.score_signs(0)), 0)


def _fits(
    name: str, *choices: Iterable[dict[str, Any]], gaps: tuple[bool, ...] = (False, True)
) -> None:
    """Fit a model with every combination of these options."""
    fit = resolve_name(f"cpkit:{name}")
    for has_gaps, *options in itertools.product(gaps, *choices):
        merged = {key: value for option in options for key, value in option.items()}
        x = _data(gaps=has_gaps)
        data = {"mcr": (x, _data()[:, 0, :2]), "indscal": (x[:, 0, :6],)}.get(name, (x,))
        model = fit(*data, 2, n_starts=2, max_iter=40, **merged)
        model.project(data[0])
        model.reflect(0)


def _of_counts() -> None:
    counts = np.round(5 * _data(gaps=True))
    parafac(counts, 2, loss="poisson", n_starts=1, max_iter=10).project(counts)


_SOLVERS = [{}, {"solver": "als"}]
_ROBUST = [{}, {"robust": True}]
_PLAIN = [{}, {"constraints": {2: "nonneg"}}]
_SHAPED = [{"constraints": {2: "unimodal"}}]

# The first few compile one part each. The others are whole fits, which miss nothing.
EXERCISES: dict[str, Callable[[], object]] = {
    "gauss_newton": _descend,
    "constraints": partial(_descend, nonneg=True),
    "gaps": partial(_descend, gaps=True, nonneg=True),
    "robust": lambda: mcd_ellipsoid(_data()[:, 0, :2].copy(), 11),
    "plain": partial(_fits, "parafac", _SOLVERS, _ROBUST, gaps=(False,)),
    "plain with gaps": partial(_fits, "parafac", _SOLVERS, _ROBUST, gaps=(True,)),
    "compression": lambda: compress(_data(), 3),
    "parafac": partial(_fits, "parafac", _PLAIN, _SOLVERS, _ROBUST),
    "shapes": partial(_fits, "parafac", _SHAPED, _SOLVERS),
    "long modes": lambda: rough_basis(Dense(_data(shape=(900, 30, 30))), 0, 2),
    "tucker": partial(_fits, "tucker", _ROBUST),
    "parafac2": partial(_fits, "parafac2", _PLAIN + _SHAPED, _ROBUST),
    "counts": _of_counts,
    "penalties": partial(_fits, "parafac", _PLAIN + _SHAPED, [{"penalty": Ridge(0.1)}]),
    "non-negative tucker": partial(_fits, "tucker", [{"constraints": "nonneg"}]),
    "sca": partial(_fits, "sca", [{"kind": kind} for kind in ("p", "ind", "ecp")]),
    "indscal": partial(_fits, "indscal", [{}], gaps=(False,)),
    "mcr": partial(
        _fits, "mcr", [{"structure": s} for s in ("parafac", "parafac2", "tucker")], gaps=(False,)
    ),
}


def _exercise(names: Iterable[str]) -> None:
    with warnings.catch_warnings(action="ignore"):
        for name in names:
            EXERCISES[name]()


def help_with(names: Iterable[str], *, takes_portable: bool) -> None:
    """Run exercises for another process, whose own work comes first."""
    if hasattr(os, "nice"):
        os.nice(1)
    caching.takes_portable = takes_portable
    _exercise(names)


def _compile(own: Sequence[str], others: Sequence[str], cores: int) -> None:
    helpers = ahead.start_helpers(others, cores - 1)
    _exercise(own)
    for helper in helpers:
        helper.kill()


def compile_kernels() -> None:
    """Compile every kernel for this processor. Other cores begin at the other end of the list."""
    caching.takes_portable = False
    _compile(list(EXERCISES), list(EXERCISES)[::-1], available_cores())


def compile_plain_fits(cores: int) -> None:
    """Compile what nearly every job of the workflow needs.

    Further cores go on to gaps and compression, for which several jobs would otherwise wait.
    """
    further = ["compression", "plain with gaps"] if cores > 1 else []
    _compile(["plain", *further], ["gaps", "gauss_newton", "robust", *further[::-1]], cores)
