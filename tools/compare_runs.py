"""Compare every table of two runs of the workflow, apart from the times.

python tools/compare_runs.py RESULTS OTHER_RESULTS

It prints each column that differs, and ends with status 1 if there is one.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd


def differences(ours: pd.DataFrame, theirs: pd.DataFrame) -> list[str]:
    if ours.shape != theirs.shape or list(ours) != list(theirs):
        return ["the rows or the columns"]
    found = []
    for name in (name for name in ours if not name.endswith("_seconds")):
        a, b = ours[name], theirs[name]
        differs = (a != b) & (a.notna() | b.notna())
        if differs.any():
            text = f"{name} in {differs.sum()} of {len(a)} rows"
            if a.dtype.kind in "fi" and b.dtype.kind in "fi":
                text += f", by up to {np.max(abs(a - b) / np.maximum(abs(a), abs(b))):.0e} of it"
            found.append(text)
    return found


def main(ours: Path, theirs: Path) -> int:
    names = {path.relative_to(top) for top in (ours, theirs) for path in top.rglob("*.csv")}
    differing = 0
    for name in sorted(names):
        tables = (pd.read_csv(top / name, float_precision="round_trip") for top in (ours, theirs))
        if found := differences(*tables):
            differing += 1
            print(name, *found, sep="\n  ")
    print(f"{len(names) - differing} of {len(names)} tables are the same to the last digit.")
    return int(differing > 0 or not names)


if __name__ == "__main__":
    sys.exit(main(*map(Path, sys.argv[1:])))
