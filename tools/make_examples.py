"""Write the simulated data in examples/: a long table of ratings, and folders of scans."""

from pathlib import Path

import numpy as np
import pandas as pd

from cpkit import study

EXAMPLES = Path(__file__).parents[1] / "examples"
ITEMS = ["pay", "hours", "safety", "training", "colleagues", "manager", "variety", "autonomy"]
ANALYTES = ["protein", "marine", "soil"]
EMISSION, EXCITATION = np.arange(290, 561, 5), np.arange(250, 411, 10)
DILUTIONS = np.array([1, 1, 1, 2, 1, 1, 1, 1, 5, 1, 1, 1])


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
    """Return 16 mixtures of three fluorophores, with Rayleigh scatter and one odd sample.

    The amounts in the first ten are known, so that they can serve as standards.
    """
    random = np.random.default_rng(1)
    emission, excitation = np.arange(300, 541, 8)[:, None], np.arange(240, 401, 10)

    def peak(em: float, ex: float, width: float) -> np.ndarray:
        return np.exp(-(((emission - em) / width) ** 2) - ((excitation - ex) / (0.7 * width)) ** 2)

    spectra = np.array([peak(345, 275, 30), peak(415, 305, 42), peak(470, 350, 48)])
    x = np.tensordot(known := random.uniform(10, 100, (16, 3)), spectra, 1)
    x += 300 * np.exp(-(((emission - excitation) / 5) ** 2)) + random.normal(0, 0.5, x.shape)
    x[10] += 40 * peak(500, 270, 20)
    frames = (pd.DataFrame(scan.round(1), emission.ravel(), excitation) for scan in x)
    names = pd.Index([f"river_{n:02}" for n in range(1, 11)], name="sample")
    standards = pd.DataFrame(known[:10].round(2), names, ANALYTES)
    return {"standards.csv": standards.to_csv(lineterminator="\n")} | {
        f"scans/river_{n:02}.csv": frame.to_csv(lineterminator="\n")
        for n, frame in enumerate(frames, 1)
    }


def band(wavelengths: np.ndarray, centre: float | np.ndarray, width: float) -> np.ndarray:
    """Return a bell of height 1."""
    return np.exp(-(((wavelengths - centre) / width) ** 2))


def fluorophores() -> tuple[np.ndarray, np.ndarray]:
    """Return the emission and the excitation spectra behind the raw project."""
    emission = [band(EMISSION, *shape) for shape in ((345, 32), (420, 45), (480, 52))]
    excitation = [
        band(EXCITATION, 278, 22),
        band(EXCITATION, 315, 30) + 0.6 * band(EXCITATION, 245, 20),
        0.7 * band(EXCITATION, 365, 35) + band(EXCITATION, 262, 26),
    ]
    return np.transpose(emission), np.transpose(excitation)


def amounts() -> np.ndarray:
    """Return each fluorophore's amount in the twelve samples of the raw project."""
    return np.random.default_rng(2).uniform(0.05, 1, (12, 3)) * DILUTIONS[:, None]


def raw_project() -> dict[str, str]:
    """Return two days of scans as an instrument sees them, with all that corrects them.

    The concentrations of the first nine are known, and are ten times their amounts.
    """
    random, em = np.random.default_rng(3), EMISSION[:, None]
    factors = {"emission": 1 + ((EMISSION - 400) / 130) ** 2, "excitation": 0.6 + 200 / EXCITATION}
    bias = 1 / np.outer(*factors.values())
    # The Raman band has an area of 1, so the amounts are in Raman units.
    raman = band(em, 1 / (1 / EXCITATION - 3400e-7), 6) / (6 * np.sqrt(np.pi))
    water = raman * (350 / EXCITATION) ** 2 + band(em, EXCITATION, 5)
    axis = np.arange(240, 701, 5)

    def scan(light: np.ndarray, lamp: float) -> str:
        counts = lamp * light * bias + random.normal(0, 5, bias.shape)
        frame = pd.DataFrame(counts.round().astype(int), EMISSION, EXCITATION)
        return frame.to_csv(lineterminator="\n")

    def spectrum(wavelengths: np.ndarray, values: np.ndarray, name: str) -> str:
        table = pd.DataFrame({"wavelength": wavelengths, name: values.round(4)})
        return table.to_csv(index=False, lineterminator="\n")

    days = {"day_1": 9000, "day_2": 7000}
    files = {f"{day}/blank.csv": scan(water, lamp) for day, lamp in days.items()}
    names = [f"lake_{number:02}" for number in range(1, 13)]
    for number, (name, own) in enumerate(zip(names, amounts() / DILUTIONS[:, None], strict=True)):
        day = list(days)[number // 6]
        absorbance = 0.25 * own[1:].sum() * np.exp(-0.015 * (axis - 250))
        total = np.interp(em, axis, absorbance) + np.interp(EXCITATION, axis, absorbance)
        pure = np.einsum("r,jr,kr->jk", own, *fluorophores())
        # Particles scatter more than the blank does, so subtraction leaves a ridge.
        ridges = random.uniform(1, 3) * (
            band(em, EXCITATION, 5) + 0.2 * band(em, 2 * EXCITATION, 6)
        )
        files[f"{day}/{name}.csv"] = scan((pure + ridges) * 10 ** (-total / 2) + water, days[day])
        files[f"absorbance/{name}.csv"] = spectrum(axis, absorbance + 0.004, "absorbance")
    for (name, values), wavelengths in zip(factors.items(), (EMISSION, EXCITATION), strict=True):
        files[f"{name}_correction.csv"] = spectrum(wavelengths, values, "factor")
    sheet = pd.DataFrame({"sample": names, "dilution": DILUTIONS, "depth": [1, 5, 10] * 4})
    files["samples.csv"] = sheet.to_csv(index=False, lineterminator="\n")
    known = pd.DataFrame(10 * amounts()[:9], pd.Index(names[:9], name="sample"), ANALYTES)
    return {f"raw_project/{name}": text for name, text in files.items()} | {
        "raw_standards.csv": known.round(3).to_csv(lineterminator="\n")
    }


def loans() -> str:
    """A row for each book that a town's libraries lent. Three habits of reading make them."""
    random, hours = np.random.default_rng(4), np.arange(9, 21)
    shelves = ["picture books", "comics", "crime", "romance", "history", "cookery", "science"]
    shelves += ["languages", "travel", "poetry"]
    tastes = [
        [9, 5, 0, 0, 0, 1, 0, 0, 0, 0],
        [0, 0, 8, 6, 3, 2, 0, 0, 2, 0],
        [0, 1, 0, 0, 4, 0, 8, 5, 1, 2],
    ]
    times = np.exp(-0.5 * ((hours[:, None] - [15.5, 10.5, 18.5]) / [1.2, 1.3, 1.5]) ** 2)
    areas = np.array(["centre", "suburb"])[np.arange(40) % 2]
    habits = random.gamma(4, 0.5, (40, 3)) * np.where(
        areas[:, None] == "centre", [0.5, 1, 1.4], [1.5, 1, 0.5]
    )
    rates = 0.17 * np.einsum("ir,rj,kr->ijk", habits, tastes, times)
    # One branch lent a shelf of poetry to a school.
    rates[22, -1, 3] += 20
    counts = random.poisson(rates)
    branch, shelf, hour = random.permutation(
        np.repeat(np.argwhere(counts), counts[counts > 0], axis=0)
    ).T
    columns = {"branch": [f"B{number + 1:02}" for number in branch], "area": areas[branch]}
    table = pd.DataFrame(columns | {"shelf": np.array(shelves)[shelf], "hour": hours[hour]})
    return table.sort_values("branch", kind="stable").to_csv(index=False, lineterminator="\n")


def examples() -> dict[str, str]:
    """Return the text of each file."""
    return {"survey.csv": survey(), "loans.csv": loans(), **scans(), **raw_project()}


if __name__ == "__main__":
    for name, text in examples().items():
        (EXAMPLES / name).parent.mkdir(parents=True, exist_ok=True)
        (EXAMPLES / name).write_text(text, encoding="utf-8")
