"""Whole jobs: a scan of ranks, a large file, a first run. Each is timed in a process of its own.

python benchmarks/jobs.py [--earlier CHECKOUT] [--only WORD ...] [--peers PEER ...]

With a checkout of an earlier release, the two take turns, and their losses are compared.
The package parafac2 needs Python 3.13: name one that has it in the variable PARAFAC2_PYTHON.
A process is stopped after BENCH_SECONDS, by default 600.
"""

import argparse
import itertools
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import projects
import workloads
from problems import NOISES, planted
from scipy.sparse import csr_array

import cpkit

HERE = Path(__file__).resolve()
NONNEG = {"constraints": "nonneg"}
PEERS = ["tensorly", "tensortools", "pygenten"]
Timing = dict[str, Any]
_PATIENCE = int(os.environ.get("BENCH_SECONDS", "600"))
_ALONE = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def _signals(missing: float) -> np.ndarray:
    x = workloads.cell_signals()
    return np.where(np.random.default_rng(1).random(x.shape) < missing, np.nan, x)


def _peer_loss(tool: str, x: np.ndarray, rank: int, nonneg: bool, seed: int) -> float:
    """Run one start of a peer, to a relative change of 1e-7 in its own measure of error."""
    seen, filled = ~np.isnan(x), np.nan_to_num(x)
    if tool == "pygenten":
        import pygenten

        tensor = pygenten.Tensor(np.asfortranarray(x))
        found = pygenten.cp_als(tensor, rank=rank, maxiters=2000, tol=1e-7, seed=1, printitn=0)[0]
        fitted = np.einsum(
            "r,ir,jr,kr->ijk", found.weights, *(np.array(found[m]) for m in range(3))
        )
    elif tool == "tensortools":
        import tensortools

        fit = tensortools.ncp_hals if nonneg else tensortools.cp_als
        fitted = fit(filled, rank, random_state=seed, verbose=False, tol=1e-7).factors.full()
    else:
        import tensorly
        from tensorly import decomposition

        options = {"init": "random", "random_state": seed, "tol": 1e-7, "n_iter_max": 2000}
        if not seen.all():
            found = decomposition.non_negative_parafac(filled, rank, mask=1.0 * seen, **options)
        elif nonneg:
            found = decomposition.non_negative_parafac_hals(filled, rank, **options)
        else:
            found = decomposition.parafac(filled, rank, linesearch=True, **options)
        fitted = tensorly.cp_to_tensor(found)
    return float(np.nansum((x - fitted) ** 2))


def ranks(data: Callable[[], Any], listed: Sequence[int], tool: str, **options: Any) -> Timing:
    """Fit each rank. A peer runs one start at each, and its time is scaled up to all starts."""
    x, starts = np.asarray(data()), options.get("n_starts", 10)
    if tool != "cpkit":
        losses, seconds = _timed(lambda: [_peer_loss(tool, x, r, bool(options), 0) for r in listed])
        return {"seconds": starts * seconds, "losses": losses}
    cpkit.parafac(x[:, :700], 1, **options | {"n_starts": 2})
    losses, seconds = _timed(lambda: [cpkit.parafac(x, r, **options).sse for r in listed])
    return {"seconds": seconds, "losses": losses}


def scan(data: Callable[[], Any], highest: int, _: str, **options: Any) -> Timing:
    x = data()[0]
    cpkit.validate.scan_ranks(x[:20], 2, **options)
    choice, seconds = _timed(lambda: cpkit.validate.scan_ranks(x, highest, **options))
    losses = [model.sse for model in choice.models.values()]
    return {"seconds": seconds, "losses": losses, "note": f"suggests {choice.rank}"}


def spikes(rank: int, tool: str) -> Timing:
    """Return the median time of five data sets."""

    def counts(seed: int) -> np.ndarray:
        return workloads.spike_trials(150, 60, 120, seed=seed)["counts"].astype(float)

    each = [ranks(partial(counts, seed), [rank], tool, **NONNEG) for seed in range(5)]
    seconds = float(np.median([timing["seconds"] for timing in each]))
    return {"seconds": seconds, "losses": [timing["losses"][0] for timing in each]}


def window(_: str) -> Timing:
    runs = list(workloads.gcms_window()["runs"])
    cpkit.parafac2(runs[:5], 2, **NONNEG)
    losses, seconds = _timed(lambda: [cpkit.parafac2(runs, r, **NONNEG).sse for r in range(1, 8)])
    return {"seconds": seconds, "losses": losses}


def cells(are_sparse: bool, _: str) -> Timing:
    """Fit one start. Dense slices are centred over all cells, as the package parafac2 does."""
    slices, options = workloads.single_cells()["slices"], {"n_starts": 1}
    size, mean = 8 * sum(s.size for s in slices), np.vstack(slices).mean(axis=0, dtype=float)
    if are_sparse:
        slices, options["preprocess"] = list(map(csr_array, slices)), cpkit.Center(0)
    else:
        slices = [s - mean for s in slices]
    cpkit.parafac2([np.random.default_rng(k).random((30, 20)) for k in range(5)], 2, n_starts=1)
    tracemalloc.start()
    try:
        model, seconds = _timed(lambda: cpkit.parafac2(slices, 20, **options))
    except cpkit.InputError:
        return {"seconds": np.nan, "note": "refused"}
    extra = tracemalloc.get_traced_memory()[1]
    note = f"fit {model.fit_percent:.4f}%, {extra / 1e6:.0f} MB beside {size / 1e6:.0f} MB"
    return {"seconds": seconds, "note": note}


def _pines() -> np.ndarray:
    from tensorly.datasets import load_indian_pines

    return np.array(load_indian_pines().tensor[:, :, ::4], float)


def robust(extra: int, _: str) -> Timing:
    kinds, seconds = ("none", "good_leverage", "bad_leverage", "residual"), {"auto": 0, "int2": 0}
    for seed, (rank, congruence, kind) in enumerate(
        itertools.product((3, 5), (0.3, 0.5, 0.7), kinds)
    ):
        x = planted(seed, (100, 20, 20), rank, congruence, NOISES[seed % 9], kind, 0.2)["x"]
        for solver in seconds:
            fit = partial(cpkit.parafac, x, rank + extra, robust=True, solver=solver)
            seconds[solver] += min(_timed(fit)[1] for _ in range(3))
    return {"seconds": seconds["auto"], "note": f"{seconds['auto'] / seconds['int2']:.1f}× R-INT2"}


def long_table(_: str) -> Timing:
    with tempfile.TemporaryDirectory() as folder:
        path, random = Path(folder, "long.csv"), np.random.default_rng(0)
        places = list(itertools.product(range(300, 600, 3), range(240, 440, 2)))
        with path.open("w") as stream:
            stream.write("sample,emission,excitation,intensity\n")
            for sample in range(200):
                rows = zip(places, random.random(len(places)).tolist(), strict=True)
                stream.writelines(f"s{sample},{em},{ex},{value}\n" for (em, ex), value in rows)
        seconds = _timed(partial(cpkit.read, path))[1]
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000
        note = f"{seconds / _timed(lambda: pd.read_csv(path))[1]:.1f}× pandas, {peak:.0f} MB"
    return {"seconds": seconds, "note": note}


def pairing(count: int, _: str) -> Timing:
    """Pair a folder with a file for each scan and each absorbance, and a blank for each day."""
    with tempfile.TemporaryDirectory() as folder:
        top, names = Path(folder), [f"lake_{number}" for number in range(count)]
        texts = {
            name: pd.DataFrame(values, projects.EM, projects.EX).round(4).to_csv()
            for name, values in {"blank": projects.WATER, "": projects.WATER + projects.DYE}.items()
        }
        spectrum = pd.Series(np.exp((240 - projects.NM) / 70), projects.NM).to_csv(header=False)
        for number, name in enumerate(names):
            (day := top / f"day_{number // 20}").mkdir(exist_ok=True)
            (day / "blank.csv").write_text(texts["blank"])
            (day / f"{name}.csv").write_text(texts[""])
            (day / f"{name}_abs.csv").write_text(spectrum)
        pd.DataFrame({"sample": names, "dilution": 2}).to_csv(top / "samples.csv", index=False)
        return {"seconds": _timed(partial(cpkit.fluorescence.read_project, top))[1]}


def command(words: str, warm_runs: int, _: str) -> Timing:
    """Run a command in a copy of the checkout, on all cores and with an empty cache."""
    source = Path(cpkit.__file__).parents[2]
    with tempfile.TemporaryDirectory() as folder:
        for part in ("config", "examples", "profiles", "workflow"):
            shutil.copytree(source / part, Path(folder, part))
        shutil.copy(source / "Snakefile", folder)
        environment = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, "cache"))}
        environment = {name: value for name, value in environment.items() if name not in _ALONE}
        line = [sys.executable, "-m", *words.split()]
        run = partial(
            subprocess.run, line, cwd=folder, env=environment, check=True, capture_output=True
        )
        cold, *warm = (_timed(run)[1] for _ in range(1 + warm_runs))
    return {"seconds": cold, "note": f"then {min(warm):.1f} s" if warm else ""}


_DORRIT, _EIGHT = partial(cpkit.datasets.load, "dorrit"), range(1, 9)
_SIGNALS, _FIFTHS = NONNEG | {"n_starts": 20}, range(5, 26, 5)
RACES = {
    "cube, free": partial(ranks, workloads.cube, _EIGHT),
    "cube, non-negative": partial(ranks, workloads.cube, _EIGHT, **NONNEG),
    "dorrit, free": partial(ranks, _DORRIT, _EIGHT),
    "dorrit, non-negative": partial(ranks, _DORRIT, _EIGHT, **NONNEG),
    "spikes, rank 15": partial(spikes, 15),
    "spikes, rank 30": partial(spikes, 30),
}
JOBS: dict[str, Callable[[str], Timing]] = RACES | {
    "signals, every fifth rank": partial(ranks, partial(_signals, 0), _FIFTHS, **_SIGNALS),
    "signals with gaps": partial(ranks, partial(_signals, 0.2), _FIFTHS, **_SIGNALS),
    "scan of rivers": partial(
        scan, workloads.river_scans, 8, preprocess=cpkit.MaskScatter(), **NONNEG
    ),
    "scan of wedges": partial(scan, workloads.wedge_scans, 6, **NONNEG),
    "window of GC-MS": window,
    "single cells, dense": partial(cells, False),
    "single cells, sparse": partial(cells, True),
    "pines": partial(ranks, _pines, [50]),
    "pines, to 1e-5": partial(ranks, _pines, [50], tol=1e-5),
    "robust at the rank": partial(robust, 0),
    "robust past the rank": partial(robust, 1),
    "long table": long_table,
    "pairing 100 samples": partial(pairing, 100),
    "pairing 1,000 samples": partial(pairing, 1000),
    "first fit": partial(command, "cpkit fit examples/survey.csv --robust --overwrite -o out", 3),
    "first fit of scans": partial(
        command, "cpkit fit examples/scans --mask-scatter --nonneg --robust --overwrite -o out", 3
    ),
    "default workflow": partial(command, "snakemake --cores 2", 0),
}


def _run(name: str, tool: str, checkout: Path) -> Timing:
    paths = [str(checkout / "src"), *filter(None, [os.environ.get("PYTHONPATH")])]
    environment = os.environ | _ALONE | {"PYTHONPATH": os.pathsep.join(paths)}
    line = [sys.executable, HERE, "--one", name, tool]
    try:
        output = subprocess.check_output(line, env=environment, timeout=_PATIENCE)
    except subprocess.TimeoutExpired:
        return {"seconds": np.nan, "note": f"stopped after {_PATIENCE} s"}
    return json.loads(output.splitlines()[-1])


def _of_parafac2(python: str) -> Timing:
    with tempfile.TemporaryDirectory() as folder:
        np.savez(path := Path(folder, "cells.npz"), *workloads.single_cells()["slices"])
        line = [python, "-I", HERE.with_name("parafac2_peer.py"), path]
        return json.loads(subprocess.check_output(line, env=os.environ | _ALONE))


def whole_jobs(
    earlier: Path | None, only: Sequence[str] | None, peers: Sequence[str]
) -> Iterator[Timing]:
    """Yield a row for each job and tool. ``excess`` is how far each loss lies above the best."""
    for name in (name for name in JOBS if not only or any(word in name for word in only)):
        found = {"cpkit": _run(name, "cpkit", HERE.parents[1])}
        found |= {"earlier": _run(name, "cpkit", earlier)} if earlier else {}
        able = [peer for peer in peers if peer != "pygenten" or name.endswith("free")]
        found |= {peer: _run(name, peer, HERE.parents[1]) for peer in able if name in RACES}
        if name == "single cells, dense" and (python := os.environ.get("PARAFAC2_PYTHON")):
            found["parafac2"] = _of_parafac2(python)
        best = np.min([t["losses"] for t in found.values() if "losses" in t] or [[1]], axis=0)
        for tool, timing in found.items():
            excess = " ".join(
                f"{e:.0e}"
                for e in np.divide(timing.pop("losses", np.nan), best) - 1
                if np.isfinite(e)
            )
            times = timing["seconds"] / found["cpkit"]["seconds"]
            yield {"job": name, "tool": tool, **timing, "over cpkit": times, "excess": excess}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--earlier", type=Path)
    parser.add_argument("--only", nargs="+")
    parser.add_argument("--peers", nargs="*", default=[], choices=PEERS)
    parser.add_argument("--one", nargs=2, help=argparse.SUPPRESS)
    flags = parser.parse_args()
    warnings.simplefilter("ignore")
    if flags.one:
        print(json.dumps(JOBS[flags.one[0]](flags.one[1])), flush=True)
        # pygenten aborts while Python shuts down.
        os._exit(0)
    else:
        for row in whole_jobs(flags.earlier, flags.only, flags.peers):
            print(row, flush=True)
