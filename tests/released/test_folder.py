"""A folder as a released ``cpkit init`` wrote it runs on today's library."""

import re
import subprocess
import sys
import zipfile

import pandas as pd
import pytest
import yaml
from released.records import RELEASES, interface_of
from support import ROOT

import cpkit

SMALL = {
    "studies": {
        "tiny": {
            "replicates": 2,
            "simulate": {"shape": [20, 8, 7], "rank": 2, "homoscedastic": 0.05},
            "outliers": {"kind": "bad_leverage", "fraction": 0.2},
            "solvers": {"R-ALS": {"solver": "als", "robust": True}},
        }
    },
    "analyses": {"teams": {"data": "examples/survey.csv", "rank": 2, "bootstrap": 4}},
}


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request, tmp_path):
    with zipfile.ZipFile(request.param / "init.zip") as archive:
        archive.extractall(tmp_path)
    (tmp_path / "small.yaml").write_text(yaml.safe_dump(SMALL))
    return request.param


def snakemake(folder, *arguments):
    command = [sys.executable, "-m", "snakemake", *arguments, "--cores", "2"]
    configs = ["--configfile", "config/config.yaml", "small.yaml"]
    done = subprocess.run([*command, *configs], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def test_a_study_and_an_analysis_run(release, tmp_path):
    snakemake(tmp_path, "tiny", "analysis_teams")
    summary = pd.read_csv(tmp_path / "results/tiny/summary.csv")
    assert summary[["fits", "failed", "detected_percent"]].values.tolist() == [[2, 0, 100]]
    analysis = tmp_path / "results/analyses/teams"
    assert cpkit.load(analysis / "model.nc").component_weights(0).size == 2
    assert "Rank 2" in (analysis / "report.html").read_text(encoding="utf-8")
    assert len(pd.read_csv(analysis / "intervals.csv"))


@pytest.mark.parametrize("rules", ["released", "today's"])
def test_every_target_can_be_planned(release, tmp_path, rules):
    targets = [*interface_of(release)["targets"], "tiny", "analysis_teams"]
    snakefile = (tmp_path if rules == "released" else ROOT) / "Snakefile"
    plan = snakemake(tmp_path, *targets, "--dry-run", "--snakefile", snakefile)
    assert not set(targets) - set(re.findall(r"(?m)^(?:local)?rule (\S+):", plan))
