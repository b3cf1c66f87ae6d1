"""Write the simulated data in examples/: a long table of ratings, and a folder of scans."""

from pathlib import Path

import numpy as np
import pandas as pd

from cpkit import study

EXAMPLES = Path(__file__).parents[1] / "examples"
ITEMS = ["pay", "hours", "safety", "training", "colleagues", "manager", "variety", "autonomy"]


def survey() -> str:
    """Return 30 teams' ratings: two components, with two teams that do not follow them."""
    data = study.generate(
        (30, len(ITEMS), 5), 2, congruence=0.2, homoscedastic=0.05, heteroscedastic=0, seed=1
    )
    x = study.contaminate(data, "residual", 2 / 30, seed=1)["x"]
    labels = [[f"team {n:02}" for n in range(1, 31)], ITEMS, range(2020, 2025)]
    index = pd.MultiIndex.from_product(labels, names=["team", "item", "year"])
    return (
        pd.Series(100 * x.values.ravel(), index, name="rating").round(1).to_csv(lineterminator="\n")
    )


def scans() -> dict[str, str]:
    """Return 16 mixtures of three fluorophores, with Rayleigh scatter and one odd sample."""
    random = np.random.default_rng(1)
    emission, excitation = np.arange(300, 541, 8)[:, None], np.arange(240, 401, 10)

    def peak(em: float, ex: float, width: float) -> np.ndarray:
        return np.exp(-(((emission - em) / width) ** 2) - ((excitation - ex) / (0.7 * width)) ** 2)

    spectra = np.array([peak(345, 275, 30), peak(415, 305, 42), peak(470, 350, 48)])
    x = np.tensordot(random.uniform(10, 100, (16, 3)), spectra, 1)
    x += 300 * np.exp(-(((emission - excitation) / 5) ** 2)) + random.normal(0, 0.5, x.shape)
    x[10] += 40 * peak(500, 270, 20)
    frames = (pd.DataFrame(scan.round(1), emission.ravel(), excitation) for scan in x)
    return {
        f"scans/river_{n:02}.csv": frame.to_csv(lineterminator="\n")
        for n, frame in enumerate(frames, 1)
    }


def examples() -> dict[str, str]:
    """Return the text of each file."""
    return {"survey.csv": survey(), **scans()}


if __name__ == "__main__":
    for name, text in examples().items():
        (EXAMPLES / name).write_text(text, encoding="utf-8")
