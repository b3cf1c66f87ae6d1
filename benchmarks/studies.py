"""How much of a run of the workflow is fitting, on two cores with all kernels compiled.

python benchmarks/studies.py [default] [conditions] [--earlier CHECKOUT] [--replicates 20]
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

ROOT = Path(__file__).parents[1]
_STARTS = {"init": "random", "n_starts": 50}
# 108 conditions, whose 20 replicates take about ten minutes to fit.
CONDITIONS = {
    "simulate": {
        "shape": [100, 30, 30],
        "rank": [3, 4, 5],
        "congruence": [0.3, 0.5, 0.6, 0.7],
        "homoscedastic": [0.15, 0.2, 0.25],
        "heteroscedastic": [0.1, 0.15, 0.2],
    },
    "solvers": {
        "ALS": {"solver": "als", **_STARTS},
        "INT2": {"solver": "int2", **_STARTS},
        "R-ALS": {"solver": "als", "robust": True},
        "auto": {},
    },
}


def measured(checkout: Path, study: dict[str, Any] | None) -> dict[str, float]:
    """Run the default target, or one study, in a new folder."""
    with tempfile.TemporaryDirectory() as name:
        Path(name, "own.yaml").write_text(yaml.safe_dump({"studies": {"own": study or False}}))
        command = [sys.executable, "-m", "snakemake", *["own"] * bool(study), "--cores", "2"]
        command += ["--snakefile", checkout / "Snakefile", "--configfile", "own.yaml"]
        variables = os.environ | {"PYTHONPATH": str(checkout / "src")}
        before, start = sum(os.times()[2:4]), time.perf_counter()
        done = subprocess.run(command, cwd=name, env=variables, capture_output=True, text=True)
        if done.returncode:
            sys.exit(done.stderr)
        elapsed, used = time.perf_counter() - start, sum(os.times()[2:4]) - before
        scores = pd.concat(map(pd.read_csv, Path(name).glob("results/*/scores.csv")))
    fitting = scores["cpu_seconds"].sum()
    jobs = int(re.findall(r"(?m)^total +(\d+)", done.stderr + done.stdout)[0])
    times = {"Elapsed (s)": elapsed, "Processor (s)": used, "In fits (s)": fitting}
    return {"Jobs": jobs, "Fits": len(scores), **times, "In fits (%)": 100 * fitting / used}


def runs(names: list[str], earlier: Path | None = None, replicates: int = 20) -> pd.DataFrame:
    studies = {"default": None, "conditions": CONDITIONS | {"replicates": replicates}}
    checkouts = {"cpkit": ROOT} | ({"earlier": earlier} if earlier else {})
    return pd.DataFrame(
        {"Run": name, "Tool": tool} | measured(checkout.absolute(), studies[name])
        for name in names or studies
        for tool, checkout in checkouts.items()
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--earlier", type=Path)
    parser.add_argument("--replicates", type=int, default=20)
    print(runs(**vars(parser.parse_args())).round(1).to_string())
