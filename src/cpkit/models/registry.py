"""The table of models, and the table of solvers.

Code is named here and imported on use, so that a config can be checked without loading a kernel.
No other module compares a model's name: it asks the `Family`.
"""

from collections.abc import Collection
from typing import NamedTuple

from cpkit.errors import refusal


class Family(NamedTuple):
    """A kind of model, and what it takes and offers.

    Attributes
    ----------
    pose
        The function that takes the labels off a call's arguments.
    result
        The class of its results.
    takes_blocks
        Whether its data are several tensors or matrices, by name.
    takes_sparse
        Whether it fits a sparse tensor as it is. The others make it dense.
    takes_compressed
        Whether it takes the result of `cpkit.compress` in place of a tensor.
    takes_a_matrix
        Whether a matrix can hold its data, with a row for each sample.
    has_rank_by_mode
        Whether each mode has a rank of its own.
    has_nested_ranks
        Whether a model holds those of all lower ranks.
    is_multilinear
        Whether it is a sum of outer products of loadings that fits the tensor as it is.
    has_own_threads
        Whether its passes over the data run on cpkit's threads, with BLAS held to one.
    """

    pose: str
    result: str
    takes_slices: bool = False
    takes_blocks: bool = False
    takes_responses: bool = False
    takes_sparse: bool = False
    takes_gaps: bool = True
    takes_compressed: bool = False
    takes_a_matrix: bool = False
    has_core_consistency: bool = False
    has_rank_by_mode: bool = False
    has_nested_ranks: bool = False
    is_multilinear: bool = False
    has_own_threads: bool = False


MODELS = {
    "parafac": Family(
        "cpkit.models.cp.api:pose",
        "cpkit.models.cp.result:CPModel",
        takes_sparse=True,
        takes_compressed=True,
        has_core_consistency=True,
        is_multilinear=True,
        has_own_threads=True,
    ),
    "tucker": Family(
        "cpkit.models.tucker.api:pose",
        "cpkit.models.tucker.result:TuckerModel",
        takes_compressed=True,
        has_rank_by_mode=True,
        has_own_threads=True,
    ),
    "parafac2": Family(
        "cpkit.models.parafac2.api:pose",
        "cpkit.models.parafac2.result:SliceModel",
        takes_slices=True,
        has_core_consistency=True,
    ),
    "sca": Family(
        "cpkit.models.parafac2.sca_api:pose",
        "cpkit.models.parafac2.sca_result:ScaModel",
        takes_slices=True,
    ),
    "indscal": Family(
        "cpkit.models.indscal.api:pose",
        "cpkit.models.indscal.result:IndscalModel",
        takes_gaps=False,
        takes_a_matrix=True,
    ),
    "coupled": Family(
        "cpkit.models.coupled.api:pose",
        "cpkit.models.coupled.result:CoupledModel",
        takes_blocks=True,
        has_own_threads=True,
    ),
    "mcr": Family(
        "cpkit.models.regression.api:pose",
        "cpkit.models.regression.result:Regression",
        takes_responses=True,
    ),
    "npls": Family(
        "cpkit.models.regression.npls:pose",
        "cpkit.models.regression.npls:NplsModel",
        takes_responses=True,
        has_nested_ranks=True,
    ),
}
# The models that a regression can take for its predictors.
STRUCTURES = ("parafac", "parafac2", "tucker")

# What a fit can need of a solver.
CONSTRAINTS, GAPS = "constraints", "weighted or missing cells"
SPARSE, PENALTY, POISSON = "a sparse tensor", "a penalty", "the Poisson loss"


class Solver(NamedTuple):
    """An algorithm, and what it supports.

    Attributes
    ----------
    function
        For CP, it takes ``(x, options, compression)`` and returns a `Run` for each start.
    in_passes
        The function for a tensor in chunks, which otherwise has to be loaded.
    first_stage
        What an integrated solver runs until ``interim_tol``.
    """

    function: str
    supports: Collection[str] = (CONSTRAINTS, GAPS)
    models: Collection[str] = ("parafac",)
    in_passes: str | None = None
    first_stage: str | None = None


SOLVERS = {
    "auto": Solver(
        "cpkit.models.cp.solvers.auto:fit_auto",
        (CONSTRAINTS, GAPS, SPARSE, PENALTY, POISSON),
        models=MODELS,
        in_passes="cpkit.models.cp.solvers.out_of_core:fit_out_of_core",
    ),
    "als": Solver(
        "cpkit.models.cp.solvers.published:fit_als",
        (CONSTRAINTS, GAPS, SPARSE, PENALTY),
        models=MODELS,
    ),
    "atld": Solver("cpkit.models.cp.solvers.published:fit_atld", supports=()),
    "swatld": Solver("cpkit.models.cp.solvers.published:fit_swatld", supports=()),
    "int": Solver("cpkit.models.cp.solvers.published:fit_int", first_stage="swatld"),
    "int2": Solver("cpkit.models.cp.solvers.published:fit_int2", first_stage="atld"),
}
INTEGRATED = {solver.first_stage: name for name, solver in SOLVERS.items() if solver.first_stage}


def solvers_of(model: str) -> list[str]:
    """Return the names of the solvers that fit a model."""
    return [name for name, solver in SOLVERS.items() if model in solver.models]


def refuse_unsupported(solver: str, needs: Collection[str]) -> None:
    """Refuse a solver that lacks what a fit needs, and name the nearest one that has it."""
    if lacking := [need for need in needs if need not in SOLVERS[solver].supports]:
        able = [name for name, other in SOLVERS.items() if set(needs) <= set(other.supports)]
        nearest = INTEGRATED[solver] if INTEGRATED.get(solver) in able else able[0]
        raise refusal("solver_lacks_support", solver=solver, lacking=lacking, other=nearest)
