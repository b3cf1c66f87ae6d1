"""From raw scans, standards or responses to a folder of results."""

import contextlib
import runpy
import shutil

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import ROOT, TESTS, refused

import cpkit
from cpkit.analysis import calibration, jobs, last_job, projection
from cpkit.analysis.spec import Spec
from cpkit.cli.main import main

RAW = ROOT / "examples/raw_project"
GENERATOR = runpy.run_path(str(ROOT / "tools/make_examples.py"))
AMOUNTS = GENERATOR["amounts"]()
CELL = ("--path-length", 1, "--absorbance-baseline", "680-700")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def running(*words, status=0):
        assert main(list(map(str, words))) == status, capsys.readouterr().err
        return capsys.readouterr()[bool(status)]

    return running


@pytest.fixture(scope="module")
def x():
    project = cpkit.fluorescence.read_project(RAW)
    return cpkit.fluorescence.correct(project, path_length=1, absorbance_baseline=(680, 700))


def write_amounts(path, rows):
    names = [f"lake_{row + 1:02}" for row in rows]
    pd.DataFrame(AMOUNTS[rows], names, ["protein", "marine", "soil"]).to_csv(path)


def test_correct_writes_what_the_library_gives(run, tmp_path, x):
    assert "--path-length" in run("correct", RAW, "-o", "out", status=2)
    assert not (tmp_path / "out").exists()
    run("correct", RAW, *CELL, "-o", "out")
    for stored in (tmp_path / "out/corrected.nc", TESTS / "formats/corrected-1.nc"):
        found = cpkit.read(stored)
        assert_allclose(found, x.sel(found.indexes))
        assert len(found.attrs["corrections"].splitlines()) == 5
    assert cpkit.read("out/corrected.nc").attrs.items() >= x.attrs.items()
    assert_allclose(pd.read_csv("out/indices.csv")["s275_295"], 0.015, rtol=0.03)
    assert (tmp_path / "out/report.html").read_text().count("<figure") == 3 + 12


def test_fit_goes_from_raw_files_to_the_amounts(run, tmp_path):
    assert "12 sample" in run("fit", RAW, *CELL, "--normalize", "--rank", 3, "-o", "out")
    heights = pd.read_csv("out/fmax.csv").filter(like="component").to_numpy()
    order = np.corrcoef(AMOUNTS.T, heights.T)[:3, 3:].argmax(axis=1)
    peaks = np.prod([spectra.max(axis=0) for spectra in GENERATOR["fluorophores"]()], axis=0)
    assert_allclose(heights[:, order], AMOUNTS * peaks, rtol=0.03)
    page = (tmp_path / "out/report.html").read_text()
    assert (
        page.count("of the peak</figcaption>") == 12
        and page.count("halves of the samples. <a") == 3
    )
    run("project", "out", RAW, *CELL, "-o", "new.csv")
    assert_allclose(pd.read_csv("new.csv").filter(like="fmax"), heights, rtol=1e-3)


def test_a_folder_with_a_blank_can_be_fitted_as_it_is(run):
    fit = ("fit", RAW / "day_1", "--rank", 1, "--split", "none", "--no-correct", "-o", "out")
    assert "7 sample" in run(*fit)


def test_blanks_of_other_data_are_no_raw_project(run, tmp_path):
    (tmp_path / "runs").mkdir()
    for name in ("a", "b", "blank"):
        table = pd.DataFrame(np.random.default_rng(len(name)).random((6, 3)), columns=list("xyz"))
        (table + ord(name[0])).rename_axis("time").to_csv(f"runs/{name}.csv")
    assert "3 sample" in run("fit", "runs", "--rank", 1, "-o", "out")


def test_calibrate_predicts_the_samples_that_the_table_leaves_out(run):
    write_amounts("known.csv", range(9))
    run("calibrate", RAW, *CELL, "--concentrations", "known.csv", "-o", "out")
    found = pd.read_csv("out/concentrations.csv")
    assert_allclose(found["concentration"], AMOUNTS[9:].ravel(), rtol=0.03)
    run("project", "out", RAW, *CELL, "-o", "again.csv")
    assert_allclose(pd.read_csv("again.csv")["concentration"][27:], found["concentration"])


def test_a_regression_leads_with_its_cross_validated_error(run, tmp_path, x):
    write_amounts("y.csv", range(12))
    flags = ("--model", "npls", "--responses", "y.csv", "--groups", "depth", "--rank", "1-4")
    assert run("fit", RAW, *CELL, *flags, "-o", "out").startswith("The cross-validated error")
    page = (tmp_path / "out/report.html").read_text()
    assert page.index("by a model without it") < page.index("How the data were read")
    model = cpkit.load("out/model.nc")
    masked = x.where(model.preprocessing.statistics[0].notnull())
    expected = cpkit.validate.cross_validate(
        masked, AMOUNTS, [model.settings["rank"]], groups="depth"
    )
    found = pd.read_csv("out/predictions.csv").filter(like="cross_validated")
    assert_allclose(found, expected["predicted"][0])


def test_the_workflows_jobs_correct_calibrate_and_match(run, tmp_path):
    write_amounts("known.csv", range(9))
    shutil.copytree(RAW, "raw")
    entry = {"data": "raw", "rank": 3, "split": False, "correct": {"path_length": 1}}
    jobs.assess(entry, "3", "evidence.nc", "candidate.nc")
    jobs.decide(entry, ["evidence.nc"], ["candidate.nc"], "decision.nc", "chosen.nc")
    cpkit.validate.export_openfluor(cpkit.load("chosen.nc"), "known.txt")
    entry |= {"concentrations": "known.csv", "openfluor": "known.txt"}
    last_job.run(entry, "decision.nc", "chosen.nc", [], "out")
    assert len(pd.read_csv("out/openfluor_matches.csv")) == 3
    assert len(pd.read_csv("out/concentrations.csv")) == 9
    assert len(Spec(**entry).files[0]["path"]) == len(list(RAW.rglob("*.csv")))


def test_inspect_shows_the_pairing_and_writes_it_to_be_given_back(run, x):
    assert "day_2/blank.csv" in run("inspect", RAW, "-o", "pairing.xlsx")
    run("correct", RAW, *CELL, "--sample-sheet", "pairing.xlsx", "-o", "out")
    found = cpkit.read("out/corrected.nc")
    assert_allclose(found, x)
    assert found["depth"].values.tolist() == x["depth"].values.tolist()
    run("inspect", ROOT / "examples/scans", "-o", "pairing.csv", status=2)


@pytest.mark.parametrize("more", [[], ["--interpolate-scatter", "--raman-window", "dreem"]])
def test_projecting_the_fitted_samples_gives_their_scores_again(run, tmp_path, more):
    shutil.copytree(RAW, "raw")
    sheet = pd.read_csv("raw/samples.csv")
    sheet.assign(dilution=1 / sheet["dilution"]).to_csv("log.csv", index=False)
    (tmp_path / "raw/samples.csv").unlink()
    log = ("--sample-sheet", "log.csv", "--dilutions", "fraction")
    run("fit", "raw", *CELL, *log, *more, "--normalize", "--rank", 3, "--split", "none", "-o", "m")

    def projected(**correct):
        table, doubts = projection.projected("m", {"path": "raw"}, {}, correct or None)
        return table.filter(regex=r"score_\d"), {notice.code for notice in doubts}

    scores, doubts = projected()
    assert_allclose(scores, pd.read_csv("m/scores.csv").filter(like="component"), rtol=1e-3)
    assert not doubts
    assert projected(raman=False)[1] == {"recipe_differs"}
    for folder in ("day_2", "absorbance"):
        (tmp_path / "raw" / folder / "lake_12.csv").unlink()
    assert projected()[1] == {"sheet_not_repeated"}


@pytest.mark.parametrize("is_cut", [False, True])
def test_scatter_that_is_cut_out_already_gets_no_warning(run, tmp_path, x, is_cut):
    (cpkit.prepare(x, cpkit.MaskScatter())[0] if is_cut else x).to_netcdf("x.nc", engine="h5netcdf")
    run("fit", "x.nc", "--rank", 1, "--split", "none", "-o", "out")
    assert ("--mask-scatter" in (tmp_path / "out/report.html").read_text()) != is_cut


@pytest.mark.parametrize(
    ("listed", "found"), [("s1", "s1"), ("S1.csv", "S1"), ("STD_0", "std_0"), ("std_0.5", None)]
)
def test_a_standard_is_the_sample_of_exactly_its_name(tmp_path, x, listed, found):
    scans = x[:4].assign_coords(sample=["a", "S1", "s1", "std_0"])
    (path := tmp_path / "known.csv").write_text(f"sample,dye\n{listed},1\n")
    with contextlib.nullcontext() if found else refused("unknown_standard"):
        (row,) = calibration._standards_in(scans, "sample", path, []).index
        assert scans["sample"][row] == found
