"""Checking the options of `cpkit.parafac`."""

from collections.abc import Collection

from cpkit.algebra.dense import Dense
from cpkit.algebra.weighted import Weighted
from cpkit.constraints.table import FIXED, PARTLY_FIXED
from cpkit.errors import refusal, whole_number
from cpkit.models.cp.solvers.auto import EXTRA_CORE_RANK
from cpkit.models.cp.solvers.steps import CPOptions
from cpkit.models.fitting.data import FitData
from cpkit.models.fitting.search import SearchRequest, filled_start, given_start, read_search
from cpkit.models.inputs.constraints import read_constraints
from cpkit.models.inputs.options import Integrated
from cpkit.models.registry import INTEGRATED, SOLVERS


def read_options(
    data: FitData[Dense],
    rank: object,
    asked: SearchRequest,
    constraints: object,
    solvers: Collection[str] = SOLVERS,
) -> CPOptions:
    """Check the options, and name the one at fault."""
    rank, labels = whole_number("rank", rank, 1), data.labels
    interim_tol, ranks = Integrated().interim_tol, [rank] * len(labels.dims)
    if isinstance(given := asked.solver, Integrated):
        interim_tol, asked = (
            float(given.interim_tol),
            asked._replace(solver=INTEGRATED[given.first]),
        )
    search = read_search(data, asked, solvers, rank + EXTRA_CORE_RANK)
    solver, init = search["solver"], asked.init
    found = read_constraints(constraints, labels, ranks, data.parts_mode)
    restricted = (
        isinstance(data.x, Weighted)
        or data.is_cellwise
        or any(constraint.code for constraint in found)
    )
    if restricted and not SOLVERS[solver].least_squares:
        raise refusal(
            "solver_lacks_support", solver=solver.upper(), other=INTEGRATED.get(solver, "als")
        )
    if all(constraint.code & (FIXED | PARTLY_FIXED) for constraint in found):
        raise refusal("all_modes_fixed")
    if not isinstance(init, str):
        init = filled_start(given_start(init, labels, ranks), labels.shape, rank, search["seed"])
    found = found if restricted else ()
    return CPOptions(rank=rank, init=init, interim_tol=interim_tol, constraints=found, **search)
