"""Checking the options of `cpkit.parafac`."""

from typing import Any

from cpkit.algebra.dense import Dense
from cpkit.algebra.weighted import Weighted
from cpkit.errors import InputError, whole_number
from cpkit.models.constraints import read_constraints
from cpkit.models.fitting import Job
from cpkit.models.options import Integrated
from cpkit.models.search import filled_start, given_start, read_search
from cpkit.solvers.auto import EXTRA_CORE_RANK
from cpkit.solvers.published import STAGES
from cpkit.solvers.runs import Plan

SOLVERS = ("auto", *STAGES)


def make_plan(
    job: Job[Dense],
    rank: object,
    *,
    solver: object,
    init: object,
    constraints: object,
    solvers: tuple[str, ...] = SOLVERS,
    **search: Any,
) -> Plan:
    """Turn the options into a plan, or name the one at fault."""
    rank, labels = whole_number("rank", rank, 1), job.labels
    interim_tol, ranks = Integrated().interim_tol, [rank] * len(labels.dims)
    if isinstance(solver, Integrated):
        interim_tol, solver = float(solver.interim_tol), "int2" if solver.first == "atld" else "int"
    search = read_search(
        job, solver=solver, solvers=solvers, init=init, usual_core=rank + EXTRA_CORE_RANK, **search
    )
    found = read_constraints(constraints, labels, ranks, job.parts_mode)
    restricted = isinstance(job.x, Weighted) or any(constraint.code for constraint in found)
    if restricted and solver in ("atld", "swatld"):
        raise InputError(
            f"{str(solver).upper()} has no least-squares step to take constraints, weights or "
            f"missing cells. Use solver='{'int2' if solver == 'atld' else 'int'}', which ends with "
            "ALS."
        )
    if all(constraint.matrix is not None for constraint in found):
        raise InputError("Every mode is fixed, so there is nothing to fit. Leave one free.")
    if not isinstance(init, str):
        init = filled_start(given_start(init, labels, ranks), labels.shape, rank, search["seed"])
    found = found if restricted else ()
    return Plan(rank=rank, init=init, interim_tol=interim_tol, constraints=found, **search)
