"""PARAFAC2 with unimodal profiles on shifted, overlapping peaks, beside MatCoupLy.

python benchmarks/peaks.py [--repeats N]
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

import cpkit


def chromatograms(seed: int, drift: float, noise: float, count: int = 15) -> tuple:
    """Return slices of three peaks, and their profiles, spectra and amounts.

    All peaks of a slice shift together. Each also drifts by itself, which PARAFAC2 does not allow.
    """
    random = np.random.default_rng(seed)
    centres = (
        np.array([24, 30, 36])
        + random.uniform(-6, 6, (count, 1))
        + random.normal(0, drift, (count, 3))
    )
    profiles = np.exp(-0.5 * ((np.arange(60)[:, None] - centres[:, None]) / [3.0, 3.5, 4.0]) ** 2)
    spectra, amounts = random.random((30, 3)) ** 3, random.uniform(0.2, 1, (count, 3))
    pure = (profiles * amounts[:, None]) @ spectra.T
    return list(pure + random.normal(0, noise * pure.std(), pure.shape)), (
        np.vstack(profiles),
        spectra,
        amounts,
    )


def recovery(found: tuple, truth: tuple) -> float:
    """Return the factor match score: the congruences' product over modes, averaged."""
    units = ([m / np.linalg.norm(m, axis=0) for m in matrices] for matrices in (found, truth))
    table = np.abs(np.prod([a.T @ b for a, b in zip(*units, strict=True)], axis=0))
    return table[linear_sum_assignment(table, maximize=True)].mean()


def ours(slices: list) -> tuple:
    model = cpkit.parafac2(slices, 3, constraints={0: ["nonneg", "unimodal"], 1: "nonneg"})
    return tuple(model.factors[mode].values for mode in range(3))


def matcouply(slices: list) -> tuple:
    from matcouply.decomposition import parafac2_aoadmm

    options = {"non_negative": True, "unimodal": {1: True}, "random_state": 0}
    _, (amounts, profiles, spectra) = parafac2_aoadmm(slices, 3, **options)
    return np.vstack(profiles), spectra, amounts


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    repeats, rows = parser.parse_args().repeats, []
    warnings.simplefilter("ignore")
    for fit in (ours, matcouply):
        fit(chromatograms(0, 0, 0.05, 3)[0])
        for drift, noise in ((0, 0.05), (0, 0.3), (0.7, 0.1)):
            for seed in range(repeats):
                (slices, truth), start = chromatograms(seed, drift, noise), time.process_time()
                score = recovery(fit(slices), truth)
                rows.append((drift, noise, fit.__name__, score, time.process_time() - start))
    table = pd.DataFrame(rows, columns=["drift", "noise", "program", "recovery", "seconds"])
    print(table.groupby(["drift", "noise", "program"]).agg(["mean", "min"]).round(4).to_string())
