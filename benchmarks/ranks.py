"""How often the rank scan is right: on simulated scans, and on real data with an accepted rank."""

import itertools
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from workloads import river_scans, with_inner_filter

import cpkit
from cpkit import Center, Scale
from cpkit.validate import scan_ranks

NONNEG = {"constraints": "nonneg"}
TV = {"preprocess": [Center("program"), Center("scale"), Scale("student")]}
# The data, how they are fitted, the options for that, and the accepted rank.
REAL = [
    ("amino", "free", {}, 3),
    ("sugar_nway.nc", "non-negative", NONNEG, 4),
    ("sugar", "non-negative, masked", NONNEG | {"preprocess": cpkit.MaskScatter()}, 4),
    ("dorrit", "free", {}, 4),
    ("dorrit", "robust", {"robust": True}, 4),
    ("bread.nc", "centred", {"preprocess": Center("bread")}, 2),
    ("tv.nc", "centred, scaled", TV, 3),
    ("tv.nc", "also orthogonal", TV | {"constraints": {"scale": "orthogonal"}}, 3),
    ("fujita.nc", "centred, scaled", {"preprocess": [Center("replicate"), Scale("taxon")]}, 3),
]


def _simulated() -> Iterator[dict[str, Any]]:
    cases = itertools.product((30, 60, 200), (3, 4, 5, 6))
    for seed, (n, rank) in enumerate(cases, 1000):
        scans, (amounts, *_) = river_scans(n, rank, seed)
        for dimmed, x in enumerate((scans, with_inner_filter(scans, amounts))):
            choice = scan_ranks(x, 7, **NONNEG)
            right = choice.rank == rank
            yield {"inner filter": bool(dimmed), "n": 1, "right": right} | {
                "firm": not choice.weak,
                "firm and wrong": not (choice.weak or right),
                "effect named": any("inner-filter" in trouble for trouble in choice.troubles),
            }


def simulated_scans() -> pd.DataFrame:
    return pd.DataFrame(_simulated()).groupby("inner filter").sum().reset_index()


def real_data(folder: Path | None, seeds: int = 10) -> pd.DataFrame:
    """Data that cpkit cannot download are taken from NetCDF files in ``folder``, if it has them."""
    rows = []
    for name, fit, options, accepted in REAL:
        if not name.endswith(".nc"):
            x = cpkit.datasets.load(name)
        elif folder and (folder / name).exists():
            x = max(xr.load_dataset(folder / name).values(), key=lambda variable: variable.ndim)
        else:
            continue
        choices = [scan_ranks(x, 6, seed=seed, **options) for seed in range(seeds)]
        rank, count = Counter(choice.rank for choice in choices).most_common(1)[0]
        plausible = Counter(choice.plausible for choice in choices).most_common(1)[0][0]
        rows.append(
            {"data": name, "fit": fit, "accepted": accepted, "suggested": rank, "seeds": count}
            | {"plausible": str(plausible), "firm": sum(not choice.weak for choice in choices)}
            | {"stable": sum(bool(choice.stable) for choice in choices)}
            | {"accepted is plausible": sum(accepted in choice.plausible for choice in choices)}
        )
    return pd.DataFrame(rows)
