"""What each strategy of CP's solver "auto" gains, on the job that it was made for."""

import contextlib
import itertools
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
import pandas as pd
import workloads
from problems import NOISES, planted
from recovery import cases, fits_of

import cpkit
from cpkit.models.cp.solvers import auto, cores, polish, surplus, trial_search

NONNEG = {"constraints": "nonneg"}
MASKED = NONNEG | {"preprocess": cpkit.MaskScatter()}
# The quickest of several rounds counts, as long as they take less than this many seconds.
_ROUNDS, _PATIENCE = 3, 10


class Fit(NamedTuple):
    x: Any
    rank: int
    options: dict[str, Any]
    truth: Any = None


def _scan(x: Any, ranks: Iterable[int], **options: Any) -> list[Fit]:
    return [Fit(x, rank, options) for rank in ranks]


def _robust_past_the_rank() -> list[Fit]:
    kinds = ("none", "good_leverage", "bad_leverage", "residual")
    grid = enumerate(itertools.product((3, 5), (0.3, 0.5, 0.7), kinds, range(2)))
    fits = []
    for seed, (rank, congruence, kind, _) in grid:
        data = planted(seed, (100, 20, 20), rank, congruence, NOISES[seed % 9], kind, 0.2)
        fits.append(Fit(data["x"], rank + 1, {"robust": True}, data))
    return fits


def _with_weak_components() -> list[Fit]:
    drawn = (planted(seed, (100, 20, 20), 5, 0.8, NOISES[seed % 9]) for seed in range(24))
    return [Fit(data["x"], 5, {}, data) for data in drawn]


def _with_small_components() -> list[Fit]:
    fits = []
    for seed in range(12):
        data, random = planted(seed, (30, 30, 25), 3, 0.3), np.random.default_rng(seed)
        scores, *loadings = (data[f"factor_{dim}"].values for dim in data["x"].dims)
        x = np.einsum("ir,jr,kr->ijk", scores * [1, 1e-2, 1e-4], *loadings)
        x += 1e-5 * x.std() * random.standard_normal(x.shape)
        fits.append(Fit(np.where(random.random(x.shape) < 0.3, np.nan, x), 3, {}))
    return fits


def _gappy_signals() -> np.ndarray:
    x = workloads.cell_signals()
    return np.where(np.random.default_rng(1).random(x.shape) < 0.2, np.nan, x)


JOBS: dict[str, Callable[[], list[Fit]]] = {
    "dorrit, ranks 1 to 8": lambda: _scan(cpkit.datasets.load("dorrit"), range(1, 9)),
    "amino, ranks 1 to 6": lambda: _scan(cpkit.datasets.load("amino"), range(1, 7)),
    "kinetic, ranks 1 to 5": lambda: _scan(cpkit.datasets.load("kinetic"), range(1, 6)),
    "the cube, ranks 1 to 8": lambda: _scan(workloads.cube(), range(1, 9)),
    "200 river scans, ranks 1 to 8": lambda: _scan(
        workloads.river_scans()[0], range(1, 9), **MASKED
    ),
    "40 river scans, ranks 7 to 9": lambda: _scan(
        workloads.river_scans(40)[0], range(7, 10), **MASKED
    ),
    "cell signals, rank 25": lambda: _scan(workloads.cell_signals(), [25], n_starts=20, **NONNEG),
    "cell signals with gaps, rank 15": lambda: _scan(_gappy_signals(), [15], **NONNEG),
    "spike trains, rank 30": lambda: _scan(
        workloads.spike_trials(150, 60, 120)["counts"].astype(float), [30], **NONNEG
    ),
    "50⁴, congruence 0.9": lambda: _scan(planted(0, (50,) * 4, 3, 0.9)["x"], [3]),
    "100³, congruence 0.9": lambda: _scan(planted(0, (100,) * 3, 4, 0.9)["x"], [3, 4]),
    "24 tensors of rank 5, congruence 0.8": _with_weak_components,
    "12 tensors with gaps and a tiny component": _with_small_components,
    "48 of the papers' tensors, robust, rank R + 1": _robust_past_the_rank,
}
_SURPLUS = surplus.Surplus
# Each strategy with its job, the function that holds it, and one that leaves it out.
STRATEGIES = {
    "A deeper core": ("dorrit", cores, "deepened", lambda x, rank, core: core),
    "Imputing few gaps": ("kinetic", cores, "has_few_gaps", lambda x: False),
    "A core with shared gaps": ("200 river", cores, "compress_alike_modes", lambda *_: None),
    "Rivals join the leader on a core": ("100³", polish, "joins_leader", lambda *_: False),
    "A trial search just past the count": ("50⁴", auto, "is_well_past", lambda x, r, n: r > n),
    "ATLD leads the starts in": ("amino", trial_search, "lead_by_atld", lambda *_: None),
    "A search without the core": ("24 tensors", auto, "core_sufficed", lambda *_: True),
    "Merging down": ("spike", auto, "has_many_in_uneven_noise", lambda *_: False),
    "Noise components from the residuals": ("the cube", _SURPLUS, "search", lambda *_: None),
    "The same after the polish": ("48 of", _SURPLUS, "reconsider", lambda *_: None),
    "Counting by the residuals": ("cell signals with", _SURPLUS, "climb", lambda s: s.options.rank),
    "A missed component from the residuals": ("12 tensors", _SURPLUS, "recover", lambda *_: []),
    "Exchanging noise components": ("200 river", _SURPLUS, "_swapped", lambda s, base, best: best),
    "Splitting noise components": ("40 river", _SURPLUS, "_split", lambda s, base, best: best),
    "Racing noise components": ("cell signals, rank", surplus, "_MANY", np.inf),
}


def _outcome(fits: list[Fit]) -> tuple[float, np.ndarray, int]:
    """Return the time, the losses, and how many fits miss a true component."""
    times: list[float] = []
    while len(times) < _ROUNDS and sum(times) < _PATIENCE:
        start = time.process_time()
        models = [cpkit.parafac(fit.x, fit.rank, n_jobs=1, **fit.options) for fit in fits]
        times.append(time.process_time() - start)
    known = ((m, fit.truth) for m, fit in zip(models, fits, strict=True) if fit.truth is not None)
    misses = sum(bool(cpkit.study.score(*pair)["fault_recovery"]) for pair in known)
    return min(times), np.array([model.sse for model in models]), misses


def gains() -> pd.DataFrame:
    """Return a row for each strategy. Its figures are those without it, against those with it."""
    rows = []
    for name, (words, *switch) in STRATEGIES.items():
        job = next(job for job in JOBS if job.startswith(words))
        seconds, losses, misses = _outcome(fits := JOBS[job]())
        with mock.patch.object(*switch):
            without = _outcome(fits)
        row = {"Strategy": name, "Job": job, "Time (s)": seconds, "Times": without[0] / seconds}
        row["Loss (%)"] = round(100 * (without[1] / losses - 1).max(), 3)
        rows.append(row | {"More misses": without[2] - misses})
    return pd.DataFrame(rows)


# The others need gaps or constraints, which the papers' tensors lack.
_ON_THE_GRID = ("dorrit", "100³", "50⁴", "amino", "24 tensors", "the cube", "48 of")


def _misses(name: str | None) -> int:
    with mock.patch.object(*STRATEGIES[name][1:]) if name else contextlib.nullcontext():
        rows = (row for case in cases(1) for row in fits_of(case, {"auto": "auto"}))
        return sum(row["auto"] > 0 for row in rows)


def recoveries() -> pd.DataFrame:
    """Count the fits of the recovery table's grid that miss a component, without each strategy."""
    names = [name for name, (job, *_) in STRATEGIES.items() if job in _ON_THE_GRID]
    names.append("Exchanging noise components")
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        usual, *others = pool.map(_misses, [None, *names])
    return pd.DataFrame({"Without": names, "Misses": others, "With all": usual})
