"""The tables that compare solvers: Todorov et al., Simonacci and Gallo, and Bro and Andersson."""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import stats

from cpkit.published.measures import SAME_LOSS, SCENARIO
from cpkit.published.results import Results, select, side_by_side
from cpkit.study import intervals

Fits: TypeAlias = pd.DataFrame

_TITLES = {
    "shape": "Shape",
    "rank": "R",
    "components": "F",
    "outliers": "Outliers",
    "fraction": "Outliers (%)",
    "congruence": "Congruence",
    "homoscedastic": "HO (%)",
    "heteroscedastic": "HE (%)",
    "compression": "Compression",
    "solver": "Solver",
}
_MEASURES: dict[str, Callable[[Fits], float]] = {
    "Tensors": len,
    "Fault recoveries (%)": lambda fits: 100 * fits["fault_recovery"].mean(),
    "Swamps": lambda fits: fits["swamped"].sum(),
    "Fit (%)": lambda fits: fits["fit_percent"].median(),
    "CPU time (s)": lambda fits: fits["total_seconds"].median(),
    "Iterations": lambda fits: fits["total_iter"].median(),
    "Iterations of the last fit": lambda fits: fits["n_iter"].median(),
}


def _groups(fits: Fits, keys: list[str]) -> Iterator[tuple[dict[str, Any], Fits]]:
    """Yield each group's title cells and rows. Numbers ascend; names keep the config's order."""
    order = [pd.factorize(fits[key], sort=fits[key].dtype.kind in "fi")[0] for key in keys]
    for _, rows in fits.groupby(order):
        levels = rows.iloc[0][keys].items()
        yield {_TITLES[k]: round(100 * v, 9) if "%" in _TITLES[k] else v for k, v in levels}, rows


def _by_solver(fits: Fits, keys: list[str], measures: list[str]) -> pd.DataFrame:
    """Return a row for each measure and condition, and a column for each solver."""
    return pd.DataFrame(
        {"Measure": name, **cells, "Tensors": rows["solver"].value_counts().max()}
        | {
            solver: float(_MEASURES[name](own))
            for solver, own in rows.groupby("solver", sort=False)
        }
        for name in measures
        for cells, rows in _groups(fits, keys)
    )


def _rivals(fits: Fits, keys: list[str], base: str) -> Iterator[tuple[dict[str, Any], Fits, Fits]]:
    """Yield each other solver's fits beside those of ``base``."""
    theirs = select(fits, {"solver": base})
    for cells, rows in _groups(fits[fits["solver"] != base], [*keys, "solver"]):
        yield cells, *side_by_side(rows, theirs)


def _agreement(fits: Fits, keys: list[str], base: str) -> pd.DataFrame:
    rows = []
    for cells, ours, theirs in _rivals(fits, keys, base):
        excess = ours["sse"] - theirs["sse"]
        rows.append(
            cells
            | {
                "Tensors": len(ours),
                "Loss differs (%)": 100 * (excess.abs() > SAME_LOSS).mean(),
                "Loss is lower (%)": 100 * (excess < 0).mean(),
                "Largest excess": excess.max(),
                "Ratio of MSE": ours["mse"].mean() / theirs["mse"].mean(),
                "Ratio of loading MSE": ours["loading_mse"].mean() / theirs["loading_mse"].mean(),
            }
        )
    return pd.DataFrame(rows)


def interim_tolerances(results: Results) -> Fits:
    """Return the study of interim tolerances, with each solver named by its tolerance."""
    solvers = results.stored("todorov_interim")[1]["config"]["solvers"]
    names = {
        label: f"1e{np.log10(options['interim_tol']):.3g}"
        for label, options in solvers.items()
        if options and "interim_tol" in options
    }
    return results.scores("todorov_interim").replace({"solver": names})


def _table_6(results: Results) -> pd.DataFrame:
    fits = select(interim_tolerances(results), {"rank": 5, "congruence": 0.7})
    return _by_solver(fits, ["rank", "congruence"], ["Fault recoveries (%)"])


def _recoveries(
    results: Results, study: str, kind: str, measures: list[str], **levels: int
) -> Fits:
    fits = results.scores(study, outliers=kind, **levels)
    return _by_solver(fits, ["rank", "components", "fraction"], measures)


def _table_9(results: Results) -> pd.DataFrame:
    measures = ["Fit (%)", "Iterations of the last fit", "Iterations", "CPU time (s)"]
    table = _by_solver(results.scores("todorov_dorrit"), ["components"], measures)
    saved = table[table["Measure"] == "CPU time (s)"].assign(Measure="Time saved (%)")
    solvers = table.columns[3:]
    saved[solvers] = 100 * (1 - saved[solvers].div(saved[solvers[0]], axis=0))
    return pd.concat([table, saved]).rename(columns={"Tensors": "Timings"})


def _robust_agreement(results: Results) -> pd.DataFrame:
    fits = pd.concat(map(results.scores, ("todorov_main", "todorov_large")), ignore_index=True)
    keys = ["shape", "outliers", "fraction", "rank", "components"]
    return _agreement(fits[fits["solver"] != "C"], keys, "R-ALS")


def _time_tests(results: Results) -> pd.DataFrame:
    rows = []
    for cells, ours, theirs in _rivals(results.scores("simonacci"), ["components"], "QALS"):
        first, second = theirs["cpu_seconds"], ours["cpu_seconds"]
        test = stats.ttest_ind(first, second, equal_var=False)
        low, high = 100 * np.array(test.confidence_interval(intervals.LEVEL)) / first.mean()
        paired = intervals.percent_saved(second, first)
        rows.append(
            cells
            | {"Tensors": len(ours), "Gain (%)": paired.value, "t": test.statistic}
            | {"p": test.pvalue, "Welch from": low, "Welch to": high}
            | {"Paired from": paired.low, "Paired to": paired.high}
            | {"Iterations": ours["total_iter"].mean(), "Of QALS": theirs["total_iter"].mean()}
        )
    return pd.DataFrame(rows)


def _variance_tests(results: Results) -> pd.DataFrame:
    rows = []
    for cells, ours, theirs in _rivals(results.scores("simonacci", extra=1), SCENARIO, "QALS"):
        ratio, freedom = theirs["cpu_seconds"].var() / ours["cpu_seconds"].var(), len(ours) - 1
        p = stats.f.sf(ratio, freedom, freedom)
        rows.append(cells | {"Tensors": len(ours), "Variance ratio": ratio, "p": p})
    return pd.DataFrame(rows)


def with_excess(fits: Fits) -> Fits:
    """Add by how much each loss exceeds the least that any solver found, relative to it."""
    best = fits.groupby(["shape", "rank", *SCENARIO, "components", "replicate"])["sse"].transform(
        "min"
    )
    return fits.assign(excess=fits["sse"] / best - 1)


def _four_way_solvers(results: Results) -> pd.DataFrame:
    fits = with_excess(results.scores("four_way_solvers"))
    measures = ("Tensors", "CPU time (s)", "Iterations", "Fault recoveries (%)")
    return pd.DataFrame(
        cells
        | {name: _MEASURES[name](rows) for name in measures}
        | {"Converged (%)": 100 * rows["converged"].mean(), "Excess loss": rows["excess"].median()}
        for cells, rows in _groups(fits, ["components", "compression", "solver"])
    )


def _compression(results: Results, study: str, rank: int) -> pd.DataFrame:
    columns = ["cpu_seconds", "total_seconds", "total_iter", "fit_percent"]
    medians = (
        results.scores(study, components=rank).groupby("compression", sort=False)[columns].median()
    )
    raw, rows = medians.loc["none"], dict[str, dict[str, Any]]()
    for name, fit in medians.drop("none").iterrows():
        method, size = str(name).capitalize().split()
        if size.isdigit() and int(size) < rank:
            continue
        row = rows.setdefault(size, {"Core": size})
        row[f"{method} with compression (ms)"] = 1000 * fit["total_seconds"]
        row[f"{method} model (ms)"] = 1000 * fit["cpu_seconds"]
        row[f"{method} iterations"] = fit["total_iter"]
        row[f"{method} difference (%)"] = raw["fit_percent"] - fit["fit_percent"]
    whole = {"Raw (ms)": 1000 * raw["cpu_seconds"], "Raw iterations": raw["total_iter"]}
    return pd.DataFrame(row | whole for row in rows.values())


_FAULTS, _COSTS = ["Fault recoveries (%)"], ["CPU time (s)", "Iterations"]
TABLES: dict[str, Callable[[Results], pd.DataFrame]] = {
    "todorov_table_6": _table_6,
    "todorov_table_7": lambda r: _recoveries(
        r, "todorov_main", "bad_leverage", [*_FAULTS, "Swamps"]
    ),
    "todorov_table_8": lambda r: _recoveries(
        r, "todorov_main", "good_leverage", _COSTS + _FAULTS, rank=3
    ),
    "todorov_table_9": _table_9,
    "todorov_table_residual_outliers": lambda r: _recoveries(
        r, "todorov_main", "residual", _COSTS + _FAULTS
    ),
    "todorov_table_large_tensors": lambda r: _recoveries(
        r, "todorov_large", "bad_leverage", _COSTS + _FAULTS
    ),
    "todorov_table_agreement": _robust_agreement,
    "simonacci_table_agreement": lambda r: _agreement(
        r.scores("simonacci"), ["components"], "QALS"
    ),
    "simonacci_table_time_tests": _time_tests,
    "simonacci_table_variance_tests": _variance_tests,
    "beyond_table_four_way_solvers": _four_way_solvers,
    "bro_table_1": lambda r: _compression(r, "bro_amino", 2),
    "bro_table_2": lambda r: _compression(r, "bro_amino", 3),
    "bro_table_3": lambda r: _compression(r, "bro_amino", 4),
    "bro_table_4": lambda r: _compression(r, "bro_sugar", 3),
}
