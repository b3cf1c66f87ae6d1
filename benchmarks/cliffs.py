"""Time against one property of the data at a time, to find steps that cost out of proportion."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import cpkit

# A step from one value to the next that costs this many times as much is a cliff.
STEEP = 3
_SHAPE, _RANK, _SEEDS = (100, 60, 40), 4, 3
_SHARES = (0, 0.01, 0.03, 0.06, 0.1, 0.2, 0.3, 0.4, 0.48, 0.52, 0.6, 0.7, 0.8)
_LENGTHS = (6, 10, 16, 25, 40, 64, 100, 160, 250, 400, 640)


def tensor(
    seed: int,
    shape: tuple[int, ...] = _SHAPE,
    rank: int = _RANK,
    gaps: tuple[tuple[int, ...], float] = ((), 0),
    precision: int = 64,
) -> np.ndarray:
    """Return positive components with 10% of noise. ``gaps`` are a mask's shape and its share."""
    random = np.random.default_rng(seed)
    x = np.ones(rank)
    for length in shape:
        x = x[..., None, :] * random.random((length, rank)) ** 2
    x = x.sum(axis=-1)
    x += 0.1 * x.std() * random.standard_normal(shape)
    return np.where(random.random(gaps[0]) < gaps[1], np.nan, x).astype(f"float{precision}")


def _of_length(mode: int) -> Callable[[int], dict[str, Any]]:
    return lambda length: {"shape": (*_SHAPE[:mode], length, *_SHAPE[mode + 1 :])}


# Each sweep has its values, and the arguments of `tensor` for one of them.
SWEEPS: dict[str, tuple[tuple[Any, ...], Callable[[Any], dict[str, Any]]]] = {
    "Share missing, in all samples": (_SHARES, lambda share: {"gaps": (_SHAPE[1:], share)}),
    "Share missing, scattered": (_SHARES, lambda share: {"gaps": (_SHAPE, share)}),
    "Rank": ((1, 2, 3, 4, 5, 6, 8, 10, 11, 12, 14, 17, 20), lambda rank: {"rank": rank}),
    **{f"Length of mode {mode + 1}": (_LENGTHS, _of_length(mode)) for mode in range(3)},
    "Order, at equal size": ((3, 4, 5, 6), lambda n: {"shape": (round(250e3 ** (1 / n)),) * n}),
    "Bits of a number": ((32, 64), lambda bits: {"precision": bits}),
}


def _seconds(settings: dict[str, Any], constraints: str | None) -> float:
    times = []
    for seed in range(_SEEDS):
        x, start = tensor(seed, **settings), time.process_time()
        cpkit.parafac(x, settings.get("rank", _RANK), constraints=constraints, n_jobs=1)
        times.append(time.process_time() - start)
    return float(np.median(times))


def _rows() -> Iterator[dict[str, Any]]:
    for name, (values, settings) in SWEEPS.items():
        for fit, constraints in (("free", None), ("non-negative", "nonneg")):
            for value in values:
                seconds = _seconds(settings(value), constraints)
                yield {"sweep": name, "fit": fit, "value": value, "seconds": seconds}


def cliffs(picture: Path) -> pd.DataFrame:
    """Draw every sweep, and return its steepest step and any other cliff, up or down."""
    table, figure, steps = pd.DataFrame(_rows()), Figure((10, 5), layout="constrained"), []
    panels = dict(zip(SWEEPS, figure.subplots(2, 4, sharey=True).flat, strict=True))
    for (name, fit), rows in table.groupby(["sweep", "fit"], sort=False):
        panels[name].semilogy(rows["value"], rows["seconds"], "o-", label=fit, markersize=3)
        panels[name].set(xlabel=name, xscale="log" if name.startswith("Length") else "linear")
        changes = np.exp(np.abs(np.diff(np.log(rows["seconds"]))))
        for at in np.flatnonzero((changes == changes.max()) | (changes > STEEP)):
            step = "{:g} to {:g}".format(*rows["value"].iloc[at : at + 2])
            steps.append({"Sweep": name, "Fit": fit, "Step": step, "Times": changes[at]})
    figure.supylabel("Seconds")
    figure.axes[0].legend()
    figure.savefig(picture, dpi=110)
    return pd.DataFrame(steps).assign(Cliff=lambda steps: steps["Times"] > STEEP)
