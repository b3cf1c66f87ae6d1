"""The tables of the rrcov3way vignette and the multiway manual, in their order and signs."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from cpkit.array_types import Array
from cpkit.models.arrays import unfold
from cpkit.models.results.comparison import congruence
from cpkit.models.results.model import Model
from cpkit.models.tucker.result import TuckerModel
from cpkit.published.catalogue import source
from cpkit.published.results import Results

_WEIGHTS = (0, 0.5, 1, 2.5, 3, 3.5, 4, 5, 10, np.inf)
_FACTOR_TABLES = {"country": "table_2", "industry": "table_3", "year": "table_4"}


def _printed(name: str) -> Array:
    return np.array(source("rrcov3way").printed[name], dtype=float)


def _as_printed(model: Model, printed: dict[str, Array]) -> Model:
    """Reorder and reflect the components, which changes no fitted value."""
    for dim, target in printed.items():
        cosines = target.T @ model.coordinates(dim).values
        order = linear_sum_assignment(np.abs(cosines), maximize=True)[1]
        mode = dim if isinstance(model, TuckerModel) else None
        model = model.reorder((order + 1).tolist(), mode=mode)
        if opposed := (np.flatnonzero(cosines[:, order].diagonal() < 0) + 1).tolist():
            model = model.reflect(dim, opposed)
    return model


def _solutions(results: Results) -> dict[str, Any]:
    model = results.model("elind_tucker")
    halves = {dim: np.hsplit(_printed(name), 2) for dim, name in _FACTOR_TABLES.items()}
    return {
        name: _as_printed(solution, {dim: both[side] for dim, both in halves.items()})
        for side, (name, solution) in enumerate(
            {"Unrotated": model, "Rotated": model.rotate(3)}.items()
        )
    }


def _varimax_values(results: Results) -> pd.DataFrame:
    model = results.model("elind_tucker")
    solutions = {"unrotated": model} | {f"{w:g}": model.rotate(w) for w in _WEIGHTS}
    values = {name: solution.simplicity() for name, solution in solutions.items()}
    rows = [[name, float(v["core"]), *v["factor"].values] for name, v in values.items()]
    return pd.DataFrame(rows, columns=["Weights", "Core", "A", "B", "C"])


def _factor(results: Results, dim: str) -> pd.DataFrame:
    factors = {name: model.factors[dim] for name, model in _solutions(results).items()}
    columns = {
        f"{name} F{number}": column
        for name, factor in factors.items()
        for number, column in enumerate(factor.values.T, 1)
    }
    return pd.DataFrame({dim.capitalize(): factors["Rotated"][dim].values.astype(str)} | columns)


def _core(results: Results) -> pd.DataFrame:
    rows = [
        [f"{name} A{number}", *row]
        for name, model in _solutions(results).items()
        for number, row in enumerate(np.asarray(unfold(model.core.values, 0)), 1)
    ]
    return pd.DataFrame(rows, columns=["Component", "B1 C1", "B2 C1", "B1 C2", "B2 C2"])


def kojima_as_printed(results: Results) -> Any:
    """Return the three components of the parents' behaviour as the vignette shows them."""
    printed = _printed("table_principal_coordinates")
    return _as_printed(
        results.model("kojima_3"), {"scale": printed[:18], "condition": printed[19:]}
    )


def _kojima(results: Results) -> pd.DataFrame:
    model = kojima_as_printed(results)
    scales, conditions = model.coordinates("scale", "principal"), model.coordinates("condition")
    values = np.vstack([scales, model.component_weights(), conditions])
    names = [*scales["scale"].values, "Weight", *conditions["condition"].values]
    return pd.DataFrame({"Entry": names} | {f"F{r}": c for r, c in enumerate(values.T, 1)})


def _congruences(results: Results) -> pd.DataFrame:
    models = {rank: results.model(f"kojima_{rank}") for rank in (1, 2, 3)}
    blocks = [[congruence(a, b, mode="girl") for b in models.values()] for a in models.values()]
    names = [f"F{number} of {rank}" for rank in models for number in range(1, rank + 1)]
    values = np.abs(np.block([[np.asarray(block) for block in row] for row in blocks]))
    return pd.DataFrame({"Component": names} | dict(zip(names, values.round(12).T, strict=True)))


def _fits(results: Results, name: str, members: dict[str, str]) -> pd.DataFrame:
    models = {key: results.model(key) for key in source(name).items["table_fits"].models}
    columns = {
        title: [getattr(model, member) for model in models.values()]
        for title, member in members.items()
    }
    return pd.DataFrame({"Model": list(models)} | columns)


_FIT = {"Loss": "sse", "Fit (%)": "fit_percent", "Iterations": "n_iter", "Converged": "converged"}
TABLES: dict[str, Callable[[Results], pd.DataFrame]] = {
    "rrcov3way_table_1": _varimax_values,
    "rrcov3way_table_2": lambda results: _factor(results, "country"),
    "rrcov3way_table_3": lambda results: _factor(results, "industry"),
    "rrcov3way_table_4": lambda results: _factor(results, "year"),
    "rrcov3way_table_5": _core,
    "rrcov3way_table_principal_coordinates": _kojima,
    "rrcov3way_table_congruences": _congruences,
    "rrcov3way_table_fits": lambda results: _fits(results, "rrcov3way", _FIT),
    "multiway_table_fits": lambda r: _fits(r, "multiway", _FIT | {"edf": "edf", "GCV": "gcv"}),
}


def largest_gap(results: Results, name: str) -> float:
    """Return the largest difference between a table of ours and the vignette's."""
    ours = TABLES[f"rrcov3way_{name}"](results).iloc[:, 1:].to_numpy(dtype=float)
    return float(np.abs(ours - _printed(name)).max())
