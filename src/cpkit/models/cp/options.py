"""Checking the options of `cpkit.parafac`."""

from cpkit.algebra.counts import Counts
from cpkit.algebra.dense import Dense
from cpkit.constraints.constraint import Constraint
from cpkit.constraints.table import FIXED, NONNEG, PARTLY_FIXED, words_of
from cpkit.errors import refusal, whole_number
from cpkit.models.cp.solvers.cores import EXTRA_CORE_RANK
from cpkit.models.cp.solvers.steps import CPOptions
from cpkit.models.declared import Asked
from cpkit.models.fitting.data import FitData
from cpkit.models.fitting.search import filled_start, given_start, read_search
from cpkit.models.fitting.sparse import refuse_options
from cpkit.models.inputs.constraints import read_constraints
from cpkit.models.inputs.options import Integrated
from cpkit.models.inputs.penalties import read_penalties
from cpkit.models.registry import (
    CONSTRAINTS,
    GAPS,
    INTEGRATED,
    PENALTY,
    POISSON,
    SPARSE,
    refuse_unsupported,
)


def read_options(data: FitData[Dense], asked: Asked) -> CPOptions:
    """Check the options, and name the one at fault."""
    rank, labels = whole_number("rank", asked["rank"], 1), data.labels
    interim_tol, ranks = Integrated.interim_tol, [rank] * len(labels.dims)
    if isinstance(given := asked["solver"], Integrated):
        interim_tol = float(given.interim_tol)
        asked = {**asked, "solver": INTEGRATED[given.first]}
    search, init = read_search(data, asked, rank + EXTRA_CORE_RANK), asked["init"]
    found = read_constraints(asked["constraints"], labels, ranks, data.parts_mode)
    if isinstance(data.x, Counts):
        for dim, constraint in zip(labels.dims, found, strict=True):
            if constraint.code & ~NONNEG:
                raise refusal("constraint_with_poisson", dim=dim, words=words_of(constraint.code))
        found = (Constraint(NONNEG),) * len(found)
    shared = [mode for mode in range(len(found)) if mode != data.sample_mode]
    if penalty := read_penalties(asked["penalty"], labels, found, shared):
        refuse_options(asked, ("robust", "compress"), "not_with_penalty")
    has = {
        POISSON: isinstance(data.x, Counts),
        SPARSE: data.x.is_sparse,
        PENALTY: penalty is not None,
        GAPS: data.x.is_weighted or data.is_cellwise,
        CONSTRAINTS: any(constraint.code for constraint in found),
    }
    needs = [need for need, is_needed in has.items() if is_needed]
    refuse_unsupported(search["solver"], needs[:1] if has[POISSON] else needs)
    if all(constraint.code & (FIXED | PARTLY_FIXED) for constraint in found):
        raise refusal("all_modes_fixed")
    if not isinstance(init, str):
        init = filled_start(given_start(init, labels, ranks), labels.shape, rank, search["seed"])
    found = found if needs else ()
    return CPOptions(
        rank=rank, init=init, interim_tol=interim_tol, constraints=found, penalty=penalty, **search
    )
