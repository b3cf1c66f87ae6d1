"""Checking the options of `cpkit.parafac`."""

from cpkit.algebra.dense import Dense
from cpkit.constraints.table import FIXED, PARTLY_FIXED
from cpkit.errors import refusal, whole_number
from cpkit.models.cp.solvers.cores import EXTRA_CORE_RANK
from cpkit.models.cp.solvers.steps import CPOptions
from cpkit.models.declared import Asked
from cpkit.models.fitting.data import FitData
from cpkit.models.fitting.search import filled_start, given_start, read_search
from cpkit.models.inputs.constraints import read_constraints
from cpkit.models.inputs.options import Integrated
from cpkit.models.registry import CONSTRAINTS, GAPS, INTEGRATED, refuse_unsupported


def read_options(data: FitData[Dense], asked: Asked) -> CPOptions:
    """Check the options, and name the one at fault."""
    rank, labels = whole_number("rank", asked["rank"], 1), data.labels
    interim_tol, ranks = Integrated.interim_tol, [rank] * len(labels.dims)
    if isinstance(given := asked["solver"], Integrated):
        interim_tol = float(given.interim_tol)
        asked = {**asked, "solver": INTEGRATED[given.first]}
    search, init = read_search(data, asked, rank + EXTRA_CORE_RANK), asked["init"]
    found = read_constraints(asked["constraints"], labels, ranks, data.parts_mode)
    needs = [GAPS] if data.x.is_weighted or data.is_cellwise else []
    if any(constraint.code for constraint in found):
        needs.append(CONSTRAINTS)
    refuse_unsupported(search["solver"], needs)
    if all(constraint.code & (FIXED | PARTLY_FIXED) for constraint in found):
        raise refusal("all_modes_fixed")
    if not isinstance(init, str):
        init = filled_start(given_start(init, labels, ranks), labels.shape, rank, search["seed"])
    found = found if needs else ()
    return CPOptions(rank=rank, init=init, interim_tol=interim_tol, constraints=found, **search)
