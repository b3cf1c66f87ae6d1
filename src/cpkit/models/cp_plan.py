"""Checking the options of `cpkit.parafac`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cpkit.algebra.dense import pack, unit_components
from cpkit.algebra.types import Array
from cpkit.errors import InputError, whole_number
from cpkit.models.constraints import read_constraints
from cpkit.models.fitting import Job
from cpkit.models.options import Integrated
from cpkit.models.search import given_start, read_search
from cpkit.solvers.auto import EXTRA_CORE_RANK
from cpkit.solvers.published import STAGES
from cpkit.solvers.runs import Plan

SOLVERS = ("auto", *STAGES)


def make_plan(
    job: Job, rank: object, *, solver: object, init: object, constraints: object, **search: Any
) -> Plan:
    """Turn the options into a plan, or name the one at fault."""
    rank = whole_number("rank", rank, 1)
    interim_tol, ranks = Integrated().interim_tol, [rank] * len(job.labels.dims)
    if isinstance(solver, Integrated):
        interim_tol, solver = float(solver.interim_tol), "int2" if solver.first == "atld" else "int"
    search = read_search(
        job, solver=solver, solvers=SOLVERS, init=init, usual_core=rank + EXTRA_CORE_RANK, **search
    )
    found = read_constraints(constraints, job.labels, ranks, job.parts_mode)
    if found and solver in ("atld", "swatld"):
        raise InputError(
            f"{str(solver).upper()} has no least-squares step to constrain. Use solver="
            f"'{'int2' if solver == 'atld' else 'int'}', which ends with constrained ALS."
        )
    if found and all(constraint.matrix is not None for constraint in found):
        raise InputError("Every mode is fixed, so there is nothing to fit. Leave one free.")
    if not isinstance(init, str):
        init = _filled(given_start(init, job.labels, ranks), job.labels.shape, rank, search["seed"])
    return Plan(rank=rank, init=init, interim_tol=interim_tol, constraints=found, **search)


def _filled(given: Sequence[Array | None], shape: Sequence[int], rank: int, seed: int) -> Array:
    """Return packed factors, random in the modes without a start."""
    random = np.random.default_rng(seed)
    pairs = zip(given, shape, strict=True)
    factors = pack([random.random((n, rank)) if matrix is None else matrix for matrix, n in pairs])
    if not unit_components(factors)[1].all():
        raise InputError(
            "init has a column of zeros, which no solver can leave. Fill it or drop it."
        )
    return factors
