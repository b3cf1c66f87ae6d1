"""How often a made-up laboratory's folder is corrected rightly, and whether a fault is named.

python benchmarks/projects.py [SEED [COUNT]]

Each folder draws its layout, its names and its log at random. Some also hold a slip that no reader
could mend, such as a day without a blank.
"""

import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import cpkit

EM, EX, NM = np.arange(300, 561, 4.0), np.arange(250, 421, 10.0), np.arange(240, 701, 10.0)
WATER = 20 * np.exp(-(((EM[:, None] - 1 / (1 / EX - 3.4e-4)) / 7) ** 2)) + 0.1
DYE = 40 * np.outer(np.exp(-(((EM - 440) / 45) ** 2)), np.exp(-(((EX - 330) / 40) ** 2)))
NAMES = [
    ["weir", "mill", "ford", "pond", "creek", "spring"],
    ["3", "1", "6", "2", "5", "4"],
    ["Lac Blanc", "Nano Creek", "Blankenese", "Corrib", "UV Pond", "Abs River"],
    ["T+5", "T-5", "soil+N", "soil-N", "T0", "soil"],
    ["S1", "S10", "S11", "S2", "S1b", "S01a"],
    ["301", "305", "303", "302", "306", "304"],
]
BLANKS = ["blank", "MQ", "MQblk", "labblank", "Milli-Q water", "nano"]
DAYS = [["day1", "day2"], ["2024-05-01", "2024-05-31"], ["may3", "jun3"], ["UV", "raw"]]
# The files of a sample's scan and of its blank. A scan with {ex} is a file for each excitation.
LAYOUTS = [
    ("{day}/{name}.csv", "{day}/{blank}.csv"),
    ("EEMs/{day}/{name}.csv", "blanks/{day}/{blank}.csv"),
    ("{day}_{name}.csv", "{day}_{blank}.csv"),
    ("{name}.csv", "{name}_blank.csv"),
    ("{name}SEM.dat", "{name}BEM.dat"),
    ("{name}WaterfallPlotSample.dat", "{name}WaterfallPlotBlank.dat"),
    ("{day}/{name}/ex{ex}.txt", "{day}/{blank}/ex{ex}.txt"),
]
SLIPS = ["none"] * 6 + ["a day without a blank", "another gain", "fractions as dilutions"]
_SAME = 0.03


def _save(path: Path, values: np.ndarray) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    if "{ex}" not in path.name:
        pd.DataFrame(values, EM, EX).round(4).to_csv(path)
        return
    for ex, spectrum in zip(EX, values.T, strict=True):
        own = path.with_name(path.name.replace("{ex}", f"{ex:g}"))
        pd.Series(spectrum, EM).round(4).to_csv(own, header=False)


def _log(random: np.random.Generator, names: list[str], **columns: Any) -> pd.DataFrame:
    def pick(*words: str) -> str:
        return str(random.choice(words))

    unit, per_cm = [("", 1), (" (cm)", 1), ("_mm", 10), (" [mm]", 10)][random.integers(4)]
    log = {
        pick("sample", "Sample ID", "bottle", "identifier"): names,
        pick("dilution", "Dilution factor", "DF"): columns["dilution"],
        f"path length{unit}": per_cm * columns["length"],
        pick("integration time", "Int. time (s)"): columns["time"],
    }
    before = {"run": range(1, len(names) + 1), "date": "2024-06-02", "depth": [1, 5] * 3}
    first = {name: cells for name, cells in before.items() if random.random() < 0.4}
    return pd.DataFrame(first | log)


def lay_out(top: Path, random: np.random.Generator) -> tuple[np.ndarray, str]:
    """Write a project, and return each sample's true amount and the slip that was made."""
    names, days, (of_scan, of_blank), blank, slip = (
        own[random.integers(len(own))] for own in (NAMES, DAYS, LAYOUTS, BLANKS, SLIPS)
    )
    amounts, dilution = np.linspace(1, 3.5, 6), random.permutation([1, 1, 1, 2, 4, 1])
    lengths = np.full(6, random.choice([1, 5]))
    times = random.permutation([1, 1, 1, 1, 1, random.choice([1, 1, 4])])
    for n, name in enumerate(names):
        day, lamp = days[n // 3], (1.0, 0.7)[n // 3]
        scan, water = (
            top / form.format(day=day, name=name, blank=blank, ex="{ex}")
            for form in (of_scan, of_blank)
        )
        per_cm = 0.1 * amounts[n] / dilution[n] * np.exp(-0.015 * (NM - 250))
        dimming = 10 ** (-(np.interp(EM, NM, per_cm)[:, None] + np.interp(EX, NM, per_cm)) / 2)
        noise = random.normal(0, 0.02, (2, *WATER.shape))
        gain = 3 if slip == "another gain" and n == 4 else 1
        signal = WATER + dimming * amounts[n] / dilution[n] * DYE
        _save(scan, gain * lamp * times[n] * signal + noise[0])
        if slip != "a day without a blank" or n < 3:
            _save(water, lamp * (times[n] if "{name}" in of_blank else 1) * WATER + noise[1])
        spectrum = f"{day}_{name}" if of_scan.startswith("{day}_") else name
        (top / "absorbance").mkdir(exist_ok=True)
        pd.Series(per_cm * lengths[n], NM).to_csv(top / f"absorbance/{spectrum}.csv", header=False)
    written = 1 / dilution if slip == "fractions as dilutions" else dilution
    _log(random, names, dilution=written, length=lengths, time=times).to_csv(
        top / "log.csv", index=False
    )
    return amounts, slip


def outcome(top: Path, amounts: np.ndarray) -> str:
    with warnings.catch_warnings(record=True, action="always") as raised:
        try:
            x = cpkit.fluorescence.correct(cpkit.fluorescence.read_project(top), path_length=1)
        except cpkit.InputError:
            return "Refused"
    area = np.trapezoid(np.interp(nm := np.arange(371, 428, 2), EM, WATER[:, EX == 350][:, 0]), nm)
    found = np.sort(x.sel(emission=440, excitation=330).values) * area / DYE.max()
    if len(found) == len(amounts) and np.allclose(found, amounts, rtol=_SAME):
        return "Right, with a warning" if raised else "Right"
    return "Wrong, with a warning" if raised else "Wrong, silently"


def outcomes(seed: int = 0, count: int = 300) -> pd.DataFrame:
    counts: Counter[tuple[str, str]] = Counter()
    for number in range(count):
        with tempfile.TemporaryDirectory() as name:
            amounts, slip = lay_out(Path(name), np.random.default_rng([seed, number]))
            counts["Sound" if slip == "none" else "With a slip", outcome(Path(name), amounts)] += 1
    return pd.Series(counts).unstack(fill_value=0)


if __name__ == "__main__":
    print(outcomes(*map(int, sys.argv[1:])).to_string())
