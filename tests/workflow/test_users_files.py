"""The workflow, in a folder of ``cpkit init``, on a user's data and config."""

import os
import subprocess
import sys

import numpy as np
import pytest
import yaml
from support import ROOT

import cpkit
from cpkit.cli.init import init

MODEL = "results/analyses/own/steps/rank1/model.nc"


@pytest.fixture
def folder(tmp_path):
    return init(tmp_path)


def snakemake(folder, *words, succeeds=True, **settings):
    command = [sys.executable, "-m", "snakemake", *words, "--cores", "1"]
    command += ["--configfile", "mine.yaml"]
    environment = os.environ | settings
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert (done.returncode == 0) == succeeds, done.stdout + done.stderr
    return done.stdout + done.stderr


def declare(folder, top=None, **entry):
    config = {"analyses": {"own": {"rank": 1, "split": False} | entry}} | (top or {})
    (folder / "mine.yaml").write_text(yaml.safe_dump(config))


def test_other_content_reruns_an_analysis_whatever_its_date_or_name(folder):
    (folder / "runs").mkdir()
    random = np.random.default_rng(0)
    paths = [folder / "runs" / name for name in ("plain.npy", "run {1}.npy", "run }2{.npy")]
    for path in paths:
        np.save(path, random.random((5, 4)))
    declare(folder, data="runs")
    snakemake(folder, MODEL)
    labels = cpkit.load(folder / MODEL).factors["sample"]["sample"].values
    assert sorted(labels) == sorted(path.stem for path in paths)
    for path in paths[:2]:
        content = path.read_bytes()
        np.save(path, random.random((5, 4)))
        os.utime(path, (1.6e9, 1.6e9))
        assert "rule assess_rank" in snakemake(folder, MODEL, "--dry-run")
        path.write_bytes(content)
        os.utime(path, (1.6e9, 1.6e9))
    assert "Nothing to be done" in snakemake(folder, MODEL, "--dry-run")


@pytest.mark.parametrize(
    ("data", "results"),
    [("**/*.csv", "results"), ("examples/raw_project", "examples/raw_project/results")],
)
def test_no_result_goes_where_it_would_be_read(folder, data, results):
    declare(folder, {"results": results}, data=data)
    assert "holds the data" in snakemake(folder, "analysis_own", succeeds=False)
    assert not (folder / results).exists()


@pytest.mark.parametrize(
    ("name", "content", "told"),
    [
        ("mine.yaml", "seed: 2\n# Müller\n".encode("cp1252"), "mine.yaml, line 2: a config must"),
        ("mine.yaml", "seed: 2\n".encode("utf-16"), "mine.yaml, line 1: a config must be UTF-8"),
        ("mine.yaml", b"studies: &a {b: *a}", "mine.yaml is nested too deeply, or holds itself"),
        ("config/config.yaml", "# Müller\n".encode("cp1252"), "config.yaml, line 1: a config"),
    ],
    ids=range(4),
)
def test_a_config_that_cannot_be_read_is_named(folder, name, content, told):
    (folder / "mine.yaml").write_text("seed: 1")
    (folder / name).write_bytes(content)
    printed = snakemake(folder, "--dry-run", succeeds=False)
    assert told in printed and "Traceback" not in printed


def test_notepads_utf_8_is_read_and_a_platform_without_a_lock_runs_without_conda(folder):
    text = f"# Müller\r\nanalyses:\r\n  own: {{data: '{ROOT / 'examples/survey.csv'}'}}\r\n"
    (folder / "mine.yaml").write_bytes(text.encode("utf-8-sig"))
    target = "results/logs/compiled"
    assert "rule assess_rank" in snakemake(folder, "analysis_own", "--dry-run")
    snakemake(folder, target, CONDA_SUBDIR="linux-ppc64le")
    assert (folder / target).exists()
    refusal = snakemake(folder, "--sdm", "conda", succeeds=False, CONDA_SUBDIR="linux-ppc64le")
    assert "no conda lock for linux-ppc64le" in refusal
