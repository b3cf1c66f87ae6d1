"""Counts, penalties, blocks, groups and classes, from the files to the report."""

import io

import numpy as np
import pandas as pd
import pytest
import workloads
from numpy.testing import assert_allclose
from support import ROOT

import cpkit
from cpkit.cli.main import main

LOANS, SURVEY = ROOT / "examples/loans.csv", ROOT / "examples/survey.csv"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def running(line, *, fails=False):
        status = main(line.format(loans=LOANS.as_posix(), survey=SURVEY.as_posix()).split())
        out, err = capsys.readouterr()
        assert bool(status) == fails, err
        return err if fails else out

    return running


def test_events_to_a_report_with_groups(run):
    run("fit {loans} --absent zero --loss poisson --rank 2-4 --n-starts 2 --compare area -o out")
    model = cpkit.load("out/model.nc")
    assert model.settings["rank"] == 3
    assert model.outliers["branch"][model.outliers["stands_out"]].values.tolist() == ["B23"]
    assert (pd.read_csv("out/groups.csv")["p_value"] < 0.05).sum() == 2
    # The model remembers that absent rows are zeros.
    scores = pd.read_csv(io.StringIO(run("project out {loans}"))).filter(regex=r"^score_\d")
    assert_allclose(scores, model.factors["branch"], atol=1e-5)


def test_events_that_stay_sparse(run):
    data = workloads.event_counts((300, 300, 60), rank=2, events=5000)
    table = pd.DataFrame(data["coords"], columns=["sender", "receiver", "day"])
    table.assign(count=data["counts"]).to_csv("events.csv", index=False)
    assert "non-zeros" in run("inspect events.csv --absent zero")
    run("fit events.csv --absent zero --loss poisson --rank 2 --select day=0:50 -o out")
    model = cpkit.load("out/model.nc")
    assert model.settings["sparse"]
    total = np.prod([factor.sum(dim) for dim, factor in model.factors.items()], axis=0).sum()
    assert_allclose(total, data["counts"][table["day"] <= 50].sum())


@pytest.mark.parametrize(
    ("flags", "ridge", "lasso"),
    [
        ("--ridge 0.1", 0.1, [0, 0, 0]),
        ("--lasso 0.02", 0, [0, 0.02, 0.02]),
        ("--lasso item=0.03 --ridge 0.2", 0.2, [0, 0.03, 0]),
    ],
)
def test_penalties(run, flags, ridge, lasso):
    run(f"fit {{survey}} --rank 2 --split none {flags} -o out")
    penalty = cpkit.load("out/model.nc").settings["penalty"]
    assert (sum(penalty["ridge"]), penalty["lasso"]) == (ridge, lasso)


def test_a_tensor_with_a_table_beside_it(run):
    x = cpkit.read(SURVEY)
    x.isel(year=0).to_pandas()[::-1][2:].add_prefix("rated ").to_csv("first.csv")
    run("fit {survey} --couple first=first.csv --scale item --rank 2 -o out")
    model = cpkit.load("out/model.nc")
    assert list(model.factors) == ["team", "item", "year", "first_variable"]
    assert pd.read_csv("out/weights.csv")["block"].tolist() == ["data", "first"]
    new = pd.read_csv(io.StringIO(run("project out {survey} --couple first=first.csv")))
    assert_allclose(new[["score_1", "score_2"]], model.factors["team"], atol=1e-3)
    run("fit {survey} --model coupled -o other", fails=True)


def test_classes_from_a_column_or_a_file(run):
    run("fit {loans} --absent zero --classes area --rank 1-2 -o column")
    pd.read_csv(LOANS)[["branch", "area"]].drop_duplicates()[::-1].to_csv("areas.csv", index=False)
    run("fit {loans} --absent zero --classes areas.csv --rank 1-2 -o file")
    table = pd.read_csv("column/predictions.csv")
    pd.testing.assert_frame_equal(table, pd.read_csv("file/predictions.csv"))
    assert np.mean(table["cross_validated_area"] == ["centre", "suburb"] * 20) > 0.7


def test_nonnegative_tucker(run):
    run("fit {loans} --absent zero --model tucker --rank 3,3,3 --nonneg --n-starts 2 -o out")
    assert pd.read_csv("out/core.csv")["core"].min() == 0
