"""The table of models, and the table of CP's solvers.

Code is named here and imported on use, so that a config can be checked without loading a kernel.
"""

from pkgutil import resolve_name
from typing import Any, NamedTuple


class Family(NamedTuple):
    """A fitting function, the class of its results, and what it takes and offers."""

    function: str
    result: str
    takes_slices: bool = False
    takes_responses: bool = False
    takes_gaps: bool = True
    has_core_consistency: bool = False


class Solver(NamedTuple):
    """A function ``(x, options, compression)`` that returns a `Run` for each start.

    Only one that ends in ``least_squares`` steps takes constraints, weights and missing cells.
    ``first_stage`` is what an integrated one runs until ``interim_tol``.
    """

    function: str
    least_squares: bool = True
    first_stage: str | None = None

    def fit(self, x: Any, options: Any, compression: Any = None) -> Any:
        return resolve_name(self.function)(x, options, compression)


MODELS = {
    "parafac": Family(
        "cpkit.models.cp.api:parafac", "cpkit.models.cp.result:CPModel", has_core_consistency=True
    ),
    "tucker": Family("cpkit.models.tucker.api:tucker", "cpkit.models.tucker.result:TuckerModel"),
    "parafac2": Family(
        "cpkit.models.parafac2.api:parafac2",
        "cpkit.models.parafac2.result:SliceModel",
        takes_slices=True,
        has_core_consistency=True,
    ),
    "sca": Family(
        "cpkit.models.parafac2.sca_api:sca",
        "cpkit.models.parafac2.sca_result:ScaModel",
        takes_slices=True,
    ),
    "indscal": Family(
        "cpkit.models.indscal.api:indscal",
        "cpkit.models.indscal.result:IndscalModel",
        takes_gaps=False,
    ),
    "mcr": Family(
        "cpkit.models.regression.api:mcr",
        "cpkit.models.regression.result:Regression",
        takes_responses=True,
    ),
    "npls": Family(
        "cpkit.models.regression.npls:npls",
        "cpkit.models.regression.npls:NplsModel",
        takes_responses=True,
    ),
}

SOLVERS = {
    "auto": Solver("cpkit.models.cp.solvers.auto:fit_auto"),
    "als": Solver("cpkit.models.cp.solvers.published:fit_als"),
    "atld": Solver("cpkit.models.cp.solvers.published:fit_atld", least_squares=False),
    "swatld": Solver("cpkit.models.cp.solvers.published:fit_swatld", least_squares=False),
    "int": Solver("cpkit.models.cp.solvers.published:fit_int", first_stage="swatld"),
    "int2": Solver("cpkit.models.cp.solvers.published:fit_int2", first_stage="atld"),
}
INTEGRATED = {solver.first_stage: name for name, solver in SOLVERS.items() if solver.first_stage}
