"""Time the best of ten random starts in cpkit, TensorLy and pyttb, at equal accuracy.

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
from typing import Any

import numpy as np
from cases import CASES, Job
from threadpoolctl import threadpool_limits

import cpkit

ACCURACY = 1e-6
# A job shorter than this is repeated, and its mean time is taken.
SHORTEST_TURN = 0.05
TOLERANCES = [10.0**-power for power in range(3, 13)]


def measure(job: Job, loss_of: Callable[[Any], float], seed: int) -> tuple[float, float]:
    """Return the seconds and the loss, which is computed here in the same way for every tool."""
    start, calls = time.perf_counter(), 0
    while (elapsed := time.perf_counter() - start) < SHORTEST_TURN:
        factors, calls = job(seed), calls + 1
    seconds = elapsed / calls
    return seconds, loss_of(factors)


def compare(name: str, seconds_allowed: float) -> str:
    """Return one row of the table."""
    rank, ours, peers, loss_of = CASES[name]()
    ours(0)  # Compiles.
    _, best_loss = measure(ours, loss_of, 0)

    # Tighten each peer until it is accurate, or slower than one that is.
    fastest, choices = np.inf, {}
    for peer, job in peers.items():
        for tol in TOLERANCES:
            seconds, loss = measure(partial(job, tol), loss_of, 0)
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
    rounds = [
        {k: measure(job, loss_of, s) for k, job in (jobs | {"cpkit": ours}).items()} for s in seeds
    ]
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
