"""How often a calibration is right: on simulated unknowns, and on the Dorrit mixtures.

python benchmarks/calibration.py [--repeats N] [--dorrit nway_dorrit.mat]
"""

import argparse
import warnings

import numpy as np
import pandas as pd
import scipy.io

import cpkit


def peaks(random: np.random.Generator, length: int, count: int) -> np.ndarray:
    """Return bells that overlap, in random order."""
    centres = random.permutation(np.linspace(0.2, 0.8, count)) + random.uniform(-0.03, 0.03, count)
    offsets = np.linspace(0, 1, length)[:, None] - centres
    return np.exp(-0.5 * (offsets / random.uniform(0.07, 0.13, count)) ** 2)


def trial(seed: int, noise: float, pipetting: float, background: bool) -> pd.DataFrame:
    """Calibrate two analytes on ten standards, and predict six unknowns."""
    random = np.random.default_rng(seed)
    loadings = peaks(random, 40, 5), peaks(random, 25, 5)
    amounts, counts = random.uniform(0.3, 1, (16, 5)), np.array([0, 0, 1, 1, 2, 2])
    amounts[:10, :2] = random.uniform(0, 1, (10, 2))
    amounts[:, 2:4] *= 2 * (np.arange(2) < np.r_[np.zeros(10), counts][:, None])
    amounts[:, 4] = 0.3 * background
    made = amounts * (1 + pipetting * random.standard_normal(amounts.shape))
    x = np.einsum("ir,jr,kr->ijk", made, *loadings) + random.normal(0, noise, (16, 40, 25))
    found, truth = cpkit.calibrate(x[:10], amounts[:10, :2]).predict(x[10:]), amounts[10:, :2]
    error = abs(found["concentration"].values / truth - 1)
    return pd.DataFrame(
        {
            "interferents": counts,
            "count right": found["n_interferents"].values == counts,
            "doubted": found["doubt"].values != "",
            "mean error": error.mean(axis=1),
            "within 3%": (error < 0.03).mean(axis=1),
            "covered": ((found["low"] <= truth) & (truth <= found["high"])).values.mean(axis=1),
        }
    )


def simulated(repeats: int) -> None:
    for case in ((0.005, 0, False), (0.02, 0, False), (0.005, 0.01, False), (0.005, 0, True)):
        table = pd.concat([trial(seed, *case) for seed in range(repeats)])
        print("\nnoise {}, pipetting {}, background {}; in percent".format(*case))
        print((100 * table.groupby("interferents").mean()).round(1).to_string())


def dorrit(path: str) -> None:
    """Samples 2, 3 and 5 saturate the detector."""
    x = cpkit.read(path, variable="EEM").sel(
        emission=np.arange(251, 482, 2), excitation=slice(230, 315)
    )
    kept = np.setdiff1d(np.arange(27), [1, 2, 4])
    x, y = x[kept], scipy.io.loadmat(path, simplify_cells=True)["Y"]
    y = np.asarray(y["data"] if isinstance(y, dict) else y)[kept]
    options = {"preprocess": cpkit.MaskScatter(15, 0), "constraints": "nonneg", "rank": 4}
    print("out of the line", cpkit.calibrate(x, y, **options).figures["rmse_left_out"].values)
    rows = [
        cpkit.calibrate(x[others := np.arange(24) != i], y[others], **options).predict(x[[i]])
        for i in range(24)
    ]
    errors = np.array([row["concentration"].values[0] for row in rows]) - y
    reach = np.array([(row["high"] - row["concentration"]).values[0] for row in rows])
    print(
        "wholly left out",
        np.sqrt((errors**2).mean(axis=0)),
        "covered",
        (abs(errors) < reach).mean(),
    )
    print("interferents", [row["n_interferents"].item() for row in rows])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=100)
    parser.add_argument("--dorrit", help="the file of the N-way toolbox")
    flags = parser.parse_args()
    warnings.simplefilter("ignore")
    dorrit(flags.dorrit) if flags.dorrit else simulated(flags.repeats)
