"""How often p-values raise false alarms or find outliers, and what cellwise fits recover."""

import itertools
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from problems import NOISES, planted
from workloads import river_scans, with_bad_samples, with_ridges, with_spikes

import cpkit

CELLS = cpkit.Robust(cells=True)
DAMAGE: dict[str, Callable[[xr.DataArray, int], xr.DataArray]] = {
    "none": lambda x, _: x,
    "Rayleigh ridges": with_ridges,
    "spikes": with_spikes,
    "ridges, bad samples and gaps": lambda x, seed: with_bad_samples(with_ridges(x, seed), seed),
    "spikes, bad samples and gaps": lambda x, seed: with_bad_samples(with_spikes(x, seed), seed),
}


def clean_samples(n: int, skewed: bool, growing: bool, seed: int) -> np.ndarray:
    """Return samples of three components, none of them an outlier."""
    random = np.random.default_rng([seed, n])
    scores = random.standard_normal((n, 3))
    scores = np.exp(0.4 * scores + 0.6 * random.standard_normal((n, 1))) if skewed else 3 + scores
    pure = np.einsum("ir,jr,kr->ijk", scores, *(random.random((m, 3)) ** 2 for m in (15, 10)))
    noise = 0.01 + 0.03 * np.sqrt(np.abs(pure)) if growing else 0.03
    return pure + noise * random.standard_normal(pure.shape)


def alarms(n: int, skewed: bool, growing: bool, robust: bool, seeds: range) -> dict[str, float]:
    """Return the percent of p-values under 0.05, and of data sets where a sample stands out."""
    fitted, new, standing = [], [], []
    for seed in seeds:
        x = clean_samples(n + 50, skewed, growing, seed)
        model = cpkit.parafac(x[:n], 3, robust=robust, n_starts=3)
        fitted.append(np.mean(model.outliers["p_value"].values < 0.05))
        new.append(np.mean(model.project(x[n:])["p_value"].values < 0.05))
        standing.append(model.outliers["stands_out"].values.any())
    shares = {"fitted": fitted, "new": new, "any stands out": standing}
    return {name: 100 * float(np.mean(values)) for name, values in shares.items()}


def false_alarms() -> pd.DataFrame:
    names, both = ("samples", "log-normal", "growing noise", "robust"), (False, True)
    cases = itertools.product((15, 30, 100, 500), both, both, both)
    return pd.DataFrame(
        dict(zip(names, case, strict=True)) | alarms(*case, range(100 if case[0] < 500 else 40))
        for case in cases
    )


def found_outliers() -> pd.DataFrame:
    rows = []
    kinds = ("bad_leverage", "residual", "good_leverage")
    for seed, (kind, share, rank, noise) in enumerate(
        itertools.product(kinds, (0.1, 0.2), (3, 5), NOISES)
    ):
        data = planted(seed, (100, 20, 20), rank, 0.5, noise, kind, share)
        standing = cpkit.parafac(data["x"], rank, robust=True).outliers["stands_out"].values
        odd = data["planted"].values == kind
        rows.append((kind, 100 * standing[odd].mean(), 100 * standing[~odd].mean()))
    return (
        pd.DataFrame(rows, columns=["kind", "planted", "others"])
        .groupby("kind")
        .mean()
        .reset_index()
    )


def congruences(model: Any, true: tuple[np.ndarray, ...]) -> np.ndarray:
    """Return each true component's congruence with the model, over both spectra."""
    pairs = zip(("emission", "excitation"), true[1:], strict=True)
    tables = [cpkit.congruence(model, matrix, mode=dim).values for dim, matrix in pairs]
    return np.abs(np.prod(tables, axis=0)).max(axis=0)


def _timed(x: xr.DataArray, **options: Any) -> tuple[Any, float]:
    start = time.perf_counter()
    return cpkit.parafac(x, 4, constraints="nonneg", **options), time.perf_counter() - start


def bad_cells() -> pd.DataFrame:
    rows = []
    for seed, (name, damage) in itertools.product(range(10), DAMAGE.items()):
        scans, true = river_scans(40, 4, seed, 2)
        x, weights = damage(scans, seed), np.random.default_rng(seed).uniform(0.5, 1, scans.shape)
        options = {"least squares": {}, "rowwise": {"robust": True}, "cellwise": {"robust": CELLS}}
        fits = {method: _timed(x, **own) for method, own in options.items()}
        found = {method: congruences(model, true) for method, (model, _) in fits.items()}
        errors = [np.sqrt(np.mean(1 - found[method])) for method in ("cellwise", "least squares")]
        rows.append(
            {"damage": name, **{method: values.min() for method, values in found.items()}}
            | {"error ratio": errors[0] / errors[1]}
            | {"time over weighted": fits["cellwise"][1] / _timed(x, weights=weights)[1]}
        )
    how = dict.fromkeys(options, "min") | {"error ratio": "mean", "time over weighted": "median"}
    table = pd.DataFrame(rows).groupby("damage", sort=False).agg(how)
    return table.round(4).astype(str).reset_index()
