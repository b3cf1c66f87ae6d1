"""How often `cpkit.read` finds the layout of a made-up, awkward table without being told.

Run as ``python benchmarks/layouts.py [SEED [COUNT]]``.
"""

import itertools
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import cpkit

LABELS = {
    "site": lambda n: [f"site {chr(65 + i)}" for i in range(n)],
    "variety": lambda n: [f"v{i + 1}" for i in range(n)],
    "taster": lambda n: list(range(1, n + 1)),
    "plot": lambda n: list(range(101, 101 + n)),
    "year": lambda n: list(range(2001, 2001 + n)),
    "dose": lambda n: [0.5 * 2**i for i in range(n)],
    "temperature": lambda n: list(range(20, 20 + 5 * n, 5)),
    "date": lambda n: [f"2020-{i + 1:02}-15" for i in range(n)],
}
VALUES = {
    "decimals": lambda rng, n: rng.normal(5, 2, n).round(3),
    "counts": lambda rng, n: rng.poisson(40, n),
    "ratings": lambda rng, n: rng.integers(1, 8, n),
}
TITLES = [range(2011, 2018), range(1, 8), ["Fe", "Zn", "Cu", "Pb", "Cd", "Ni", "Cr"]]
OUTCOMES = ["right", "refused", "wrong, with a warning", "wrong, silently"]


def long_table(rng, values):
    """Return a design with gaps and further columns, its columns of labels, and its values."""
    names = list(map(str, rng.choice(list(LABELS), rng.integers(3, 5), replace=False)))
    levels = [LABELS[name](rng.integers(2, 8)) for name in names]
    table = pd.DataFrame(itertools.product(*levels), columns=names)
    table = table.sample(frac=rng.choice([1, 1, 0.9, 0.7]), random_state=rng)
    table = table if rng.random() < 0.3 else table.sort_index()
    measure = str(rng.choice(["value", "score", "level", "y", "yield"]))
    table[measure] = values(rng, len(table))
    extras = {
        "region": [f"r{code % 2}" for code in pd.factorize(table[names[0]])[0]],
        "unit": "mg",
        "no": np.arange(1, len(table) + 1),
    }
    if len(levels[0]) == 2:
        # Two regions for two sites would be as good a mode as the sites.
        del extras["region"]
    table = table.assign(**{name: cells for name, cells in extras.items() if rng.random() < 0.25})
    if rng.random() < 0.6:
        table = table[rng.permutation(table.columns)]
    return table, names, [measure]


def wide_table(rng, values):
    """Return a table with one or two columns of labels, and one for each year, item or analyte."""
    choices = [name for name in LABELS if name != "year"]
    names = list(map(str, rng.choice(choices, rng.choice([1, 2, 2]), replace=False)))
    levels = [LABELS[name](rng.integers(3, 9) + 3 * (len(names) == 1)) for name in names]
    table = pd.DataFrame(itertools.product(*levels), columns=names)
    table = table.sample(frac=rng.choice([1, 1, 0.9]), random_state=rng)
    table = table if rng.random() < 0.3 else table.sort_index()
    measures = list(map(str, TITLES[rng.integers(3)][: rng.integers(3, 8)]))
    table = table.assign(**{title: values(rng, len(table)) for title in measures})
    return (table[[*measures, *names]] if rng.random() < 0.3 else table), names, measures


def is_right(x, table, names, measures):
    """Tell whether the modes are the design's, and every value is in its cell."""
    if isinstance(x, dict) or x.ndim != len(names) + (len(measures) > 1):
        return False
    if not set(names) <= set(x.dims) or int(x.count()) != table[measures].size:
        return False
    places = [x.indexes[name].get_indexer(table[name]) for name in names]
    found = x.transpose(*names, ...).values[tuple(places)]
    return np.array_equal(found.ravel(), table[measures].to_numpy().ravel())


def outcome(path, table, names, measures):
    """Save a table, read it, and judge the result."""
    table.to_csv(path, index=False)
    with warnings.catch_warnings(record=True, action="always") as raised:
        try:
            data = cpkit.read(path)
        except cpkit.InputError:
            return "refused"
    if is_right(data, table, names, measures):
        return "right"
    return OUTCOMES[2] if raised else OUTCOMES[3]


def tables(seed, count):
    """Yield the layout, the kind of values and the table, for each pair of the two in turn."""
    rng = np.random.default_rng(seed)
    kinds = itertools.cycle(itertools.product([long_table, wide_table], VALUES))
    for layout, values in itertools.islice(kinds, count):
        yield layout.__name__, values, layout(rng, VALUES[values])


def main(seed=0, count=600):
    """Print the number of tables with each outcome."""
    with tempfile.TemporaryDirectory() as folder:
        rows = [
            (f"{layout}, {values}", outcome(Path(folder, "table.csv"), *case))
            for layout, values, case in tables(seed, count)
        ]
    counts = pd.crosstab(*map(np.array, zip(*rows, strict=True)), margins=True)
    print(counts.reindex(columns=OUTCOMES, fill_value=0).rename_axis(index="", columns=""))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
