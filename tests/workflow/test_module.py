"""The workflow as a module of another one, from a URL and under a prefix."""

import functools
import http.server
import os
import shutil
import subprocess
import sys
import threading

import pandas as pd
import pytest
import yaml
from support import ROOT

SNAKEFILE = """
module cpkit:
    snakefile: "{url}/workflow/Snakefile"
    prefix: "inner"

use rule * from cpkit as cpkit_*
"""
SOLVER = """
import numpy as np

def fit(x, rank, *, seed):
    return [np.eye(length, rank) for length in x.shape]
"""
SMALL = {
    "replicates": 2,
    "simulate": {"shape": [8, 6, 5, 4], "rank": 2, "congruence": 0.2},
    "extra_components": 0,
    "solvers": {"auto": False, "QINT-2": False, "mine": {"call": "mine:fit"}},
}


@pytest.fixture
def url():
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=ROOT)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_a_published_table_is_made_with_a_users_solver(url, tmp_path):
    (tmp_path / "Snakefile").write_text(SNAKEFILE.format(url=url))
    (tmp_path / "mine.py").write_text(SOLVER)
    shutil.copy(ROOT / "examples/survey.csv", tmp_path)

    def snakemake(*arguments, replicates=2):
        config = {
            "published": {"studies": {"simonacci": SMALL | {"replicates": replicates}}},
            "analyses": {"teams": {"data": "survey.csv", "rank": 2}},
        }
        (tmp_path / "small.yaml").write_text(yaml.safe_dump(config))
        options = ["--cores", "1", "--configfile", "small.yaml"]
        done = subprocess.run(
            [
                sys.executable,
                "-m",
                "snakemake",
                "cpkit_simonacci_table_agreement",
                *arguments,
                *options,
            ],
            cwd=tmp_path,
            env=os.environ | {"no_proxy": "127.0.0.1", "XDG_CACHE_HOME": str(tmp_path / "cache")},
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    snakemake()
    table = pd.read_csv(tmp_path / "inner/results/published/simonacci/table_agreement.csv")
    assert table[["Solver", "Tensors", "Loss differs (%)"]].values.tolist() == [["mine", 2, 100]]
    assert not (tmp_path / "results").exists()
    plan = snakemake("cpkit_analysis_teams", "--dry-run", replicates=3)
    assert "input: survey.csv" in plan
    assert "block=3-3" in plan
