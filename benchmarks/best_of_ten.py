"""Time the best of ten random CP starts in cpkit, TensorLy and pyttb, at equal accuracy.

Each peer runs at the loosest tolerance that ends within 1e-6 (relative) of the best loss that
anyone found. cpkit runs at its defaults, and its time includes labels and diagnostics.
"""

import argparse
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from importlib.metadata import version

import numpy as np
import pyttb
import xarray as xr
from tensorly.decomposition import parafac as tensorly_parafac
from threadpoolctl import threadpool_limits

import cpkit
from cpkit.algebra.dense import cp_to_tensor
from cpkit.algebra.types import Array

STARTS, MAX_ITER, ACCURACY = 10, 5000, 1e-6
# A job shorter than this is repeated, and its mean time is taken.
SHORTEST_TURN = 0.05
TOLERANCES = [10.0**-power for power in range(3, 13)]

# A job fits all starts from one seed, and returns the best one's factors.
Job = Callable[[int], list[Array]]


def simulated(shape: tuple[int, ...], congruence: float) -> xr.DataArray:
    x = cpkit.study.generate(shape, 3, congruence=congruence)["x"]
    return x.assign_coords({dim: np.arange(length) for dim, length in x.sizes.items()})


CASES: dict[str, tuple[Callable[[], xr.DataArray], int]] = {
    "100x20x20": (partial(simulated, (100, 20, 20), 0.5), 3),
    "dorrit": (partial(cpkit.datasets.load, "dorrit"), 4),
    "amino": (partial(cpkit.datasets.load, "amino"), 3),
    "50^4-c0.5": (partial(simulated, (50,) * 4, 0.5), 3),
    "50^4-c0.9": (partial(simulated, (50,) * 4, 0.9), 3),
}


def cpkit_job(x: xr.DataArray, rank: int, seed: int) -> list[Array]:
    model = cpkit.parafac(x, rank, n_starts=STARTS, init="random", seed=seed)
    _ = model.outliers
    return [factor.values for factor in model.factors.values()]


def tensorly_job(x: Array, rank: int, tol: float, seed: int, *, linesearch: bool) -> list[Array]:
    options = {"n_iter_max": MAX_ITER, "init": "random", "tol": tol, "linesearch": linesearch}
    fits = [
        tensorly_parafac(x, rank, random_state=seed * STARTS + k, return_errors=True, **options)
        for k in range(STARTS)
    ]
    (weights, factors), _ = min(fits, key=lambda fit: fit[1][-1])
    return [factors[0] * weights, *factors[1:]]


def pyttb_job(x: pyttb.tensor, rank: int, tol: float, seed: int) -> list[Array]:
    random = np.random.default_rng(seed)
    starts = [pyttb.ktensor([random.random((n, rank)) for n in x.shape]) for _ in range(STARTS)]
    fits = [pyttb.cp_als(x, rank, tol, MAX_ITER, init=start, printitn=0) for start in starts]
    best, _, _ = min(fits, key=lambda fit: fit[2]["normresidual"])
    return [best.factor_matrices[0] * best.weights, *best.factor_matrices[1:]]


def measure(job: Job, x: Array, seed: int) -> tuple[float, float]:
    """Return the seconds and the loss, which is computed here in the same way for every tool."""
    start, calls = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - start) < SHORTEST_TURN:
        factors, calls = job(seed), calls + 1
    seconds = elapsed / calls
    return seconds, float(((x - cp_to_tensor(factors)) ** 2).sum())


def compare(name: str, seconds_allowed: float) -> str:
    """Return one row of the table."""
    make, rank = CASES[name]
    labelled = make()
    x = labelled.values
    ours = partial(cpkit_job, labelled, rank)
    peers = {
        "pyttb": partial(pyttb_job, pyttb.tensor(x), rank),
        "TensorLy, line search": partial(tensorly_job, x, rank, linesearch=True),
        "TensorLy": partial(tensorly_job, x, rank, linesearch=False),
    }
    _, best_loss = measure(ours, x, 0)

    # Tighten each peer until it is accurate, or slower than one that is.
    fastest, choices = np.inf, {}
    for peer, job in peers.items():
        for tol in TOLERANCES:
            seconds, loss = measure(partial(job, tol), x, 0)
            best_loss = min(best_loss, loss)
            print(f"{name}: {peer} at {tol:g}: {seconds:.3f} s, loss {loss:.9g}", file=sys.stderr)
            if loss <= best_loss * (1 + ACCURACY):
                fastest, choices[peer, tol] = min(fastest, seconds), seconds
                break
            if seconds > 1.5 * fastest:
                break
    if not choices:
        return f"| {name} | {rank} | no peer reached the loss {best_loss:.9g} | | | | |"

    # Turns alternate, so that a drift in the machine's speed touches every tool alike.
    rivals = [key for key, seconds in choices.items() if seconds <= 1.5 * fastest]
    jobs: dict[object, Job] = {(peer, tol): partial(peers[peer], tol) for peer, tol in rivals}
    seeds = range(int(np.clip(seconds_allowed / fastest, 3, 25)))
    rounds = [{k: measure(job, x, s) for k, job in (jobs | {"cpkit": ours}).items()} for s in seeds]
    medians = {key: statistics.median(turn[key][0] for turn in rounds) for key in rounds[0]}
    peer, tol = min(rivals, key=medians.__getitem__)
    best_loss = min(best_loss, *(loss for turn in rounds for _, loss in turn.values()))
    excess = max(turn["cpkit"][1] for turn in rounds) / best_loss - 1
    speed_up = medians[peer, tol] / medians["cpkit"]
    verdict = f"{speed_up:.0f}×" if excess <= ACCURACY else "not accurate"
    return (
        f"| {name} | {rank} | {peer}, {tol:g} | {1e3 * medians[peer, tol]:,.1f} "
        f"| {1e3 * medians['cpkit']:,.1f} | {verdict} | {excess:.0e} |"
    )


def start_up() -> str:
    """Time a first small fit in a new process, with an empty compile cache and then a full one."""
    program = "import cpkit.study.timing as timing; timing.load_kernels()"
    seconds = []
    with tempfile.TemporaryDirectory() as cache:
        for _ in range(2):
            start = time.perf_counter()
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            subprocess.run([sys.executable, "-c", program], env=environment, check=True)
            seconds.append(time.perf_counter() - start)
    return "First fit in a new process: {:.1f} s with compilation, {:.1f} s after.".format(*seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--threads", type=int, default=1, help="BLAS threads, for every tool")
    parser.add_argument("--seconds", type=float, default=10, help="time to spend repeating a peer")
    parser.add_argument("--no-start-up", action="store_true", help="skip the compile time")
    options = parser.parse_args()
    packages = ", ".join(f"{p} {version(p)}" for p in ("cpkit", "tensorly", "pyttb", "numba"))
    print(f"{packages}; Python {platform.python_version()}; {options.threads} thread(s)\n")
    print(
        "| Tensor | Rank | Fastest peer, tolerance | Peer (ms) | cpkit (ms) | Gain | Excess loss |"
    )
    print("|---|---|---|---|---|---|---|")
    cpkit.study.timed_fit(np.ones((2, 2, 2)), 1)  # Loads SciPy's BLAS, so the limit covers it.
    with threadpool_limits(options.threads):
        for name in options.only:
            print(compare(name, options.seconds), flush=True)
    if not options.no_start_up:
        print(f"\n{start_up()}")


if __name__ == "__main__":
    main()
