"""Made-up scans of fluorescence, and folders of them."""

import numpy as np
import pandas as pd

EM, EX, AXIS = np.arange(300, 500, 5), np.arange(310, 371, 10), np.arange(300, 521, 20)
WATER = 100 * np.exp(-(((EM[:, None] - 1 / (1 / EX - 3400e-7)) / 7) ** 2)) + 1
SIGNAL = 500 * np.exp(-(((EM[:, None] - 440) / 60) ** 2) - ((EX - 330) / 40) ** 2)
ABSORBANCE = 0.2 * np.exp(-0.015 * (AXIS - 300))


def scan(values, corner=""):
    table = pd.DataFrame(values, EM, EX).rename_axis(corner)
    return table.to_csv(float_format="%.6f", lineterminator="\n")


TEXTS = {
    "S": scan(WATER + SIGNAL),
    "B": scan(WATER),
    "P": scan(SIGNAL),
    # A faint sample, and a blank of a longer integration time.
    "F": scan(WATER + SIGNAL / 5),
    "L": scan(4 * WATER),
    "A": pd.Series(ABSORBANCE, AXIS)[::-1].to_csv(header=False, sep="\t", lineterminator="\n"),
}


def lay_out(folder, files, **texts):
    for entry in files.split("|"):
        kind, name = entry.split(":")
        (path := folder / (name if "." in name else f"{name}.csv")).parent.mkdir(
            parents=True, exist_ok=True
        )
        path.write_text((TEXTS | texts)[kind])
    return folder


def pairs(project, column):
    return {k: v.replace(".csv", "") for k, v in project.pairing[column].items()}


def codes(project):
    """Return what a project warns of, but for the absorbance that most folders here lack."""
    return {notice.code for notice in project.notices} - {"no_absorbance"}
