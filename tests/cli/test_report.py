"""The report of an analysis, as text and in a browser."""

import base64
import html
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from browsing import browser as browser, opened
from support import ROOT, low_rank, planted_slices, write_runs

import cpkit
from cpkit.analysis import explorer, page_tables
from cpkit.analysis.model_pictures import describing_column
from cpkit.analysis.pictures import page_panel, picture
from cpkit.analysis.spec import Spec
from cpkit.analysis.wording import InConfig, InFlags, Origin
from cpkit.cli.arguments import build_parser
from cpkit.cli.main import main
from cpkit.notices.notice import Notice, worded
from cpkit.plot.components import draw_scores_by
from cpkit.report.pages import references

ODD_NAME = "</script><b>x"


def text_of(path, name):
    page = Path(path).read_text(encoding="utf-8")
    return html.unescape(re.search(rf'(?s)"{name}">(.*?)</p', page)[1])


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    """The folder of a scan of the example survey, whose teams have a site."""
    folder = tmp_path_factory.mktemp("survey")
    table = pd.read_csv(ROOT / "examples/survey.csv")
    table["site"] = np.where(table["team"] < "team 12", "north", "south")
    table.replace({"team 05": ODD_NAME}).to_csv(data := folder / "my survey.csv", index=False)
    assert main(["fit", str(data), "--rank", "1-3", "--robust", "-o", str(folder / "out")]) == 0
    return folder


def largest_residual(page):
    return float(re.search(r"maps is (.*)\.", page.inner_text("#about-sample"))[1])


def test_the_controls_show_any_rank_and_any_sample(survey, browser):
    page, faults = opened(browser, survey / "out/report.html", 390)
    x = cpkit.read(survey / "my survey.csv")
    assert re.match(r"At rank 2, team 1[46] stands out", page.inner_text("#about-sample"))
    for rank, label in ((1, "1"), (2, "2 (chosen)")):
        model = cpkit.parafac(x, rank, robust=True)
        page.select_option("#choose-rank", label=label)
        assert f"explains {model.inlier_fit_percent:.2f}%" in page.inner_text("#about-rank")
        assert page.locator("#of-rank polyline").count() == rank
        for name in ("team 20", ODD_NAME):
            page.select_option("#choose-sample", label=name)
            assert page.inner_text("#of-sample figcaption") == f"The data of {name}."
            expected = abs(model.residuals(x).sel(team=name)).max()
            assert largest_residual(page) == pytest.approx(float(expected), rel=0.006)
    page.click("#next")
    assert ODD_NAME not in page.inner_text("#about-sample")
    page.click("#previous")
    assert ODD_NAME in page.inner_text("#about-sample")
    page.locator("#of-rank figure").last.locator('[data-sample="13"]').click()
    assert f"{x['team'].values[13]} " in page.inner_text("#about-sample")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    assert faults == []


def test_a_ragged_slice_shows_its_own_residuals(tmp_path, browser):
    slices = planted_slices((6,), 0.05)[0]
    data = write_runs(slices, tmp_path / "runs.csv")
    flags = ["--ragged", "--rank", "1", "--split", "none", "-o", str(tmp_path / "out")]
    assert main(["fit", str(data), *flags]) == 0
    page, faults = opened(browser, tmp_path / "out/report.html")
    page.select_option("#choose-sample", label="run1")
    residuals = cpkit.load(tmp_path / "out/model.nc").residuals(cpkit.read(data, ragged=True))
    assert largest_residual(page) == pytest.approx(float(abs(residuals["run1"]).max()), rel=0.006)
    assert faults == []


def test_the_report_opens_with_the_answer_and_ends_with_its_command(survey):
    path = survey / "out/report.html"
    answer = text_of(path, "answer")
    assert answer.startswith("A model of 2 components explains 95.")
    assert "2 stand out: team 14 and team 16." in answer
    assert "Scores of team, coloured by site." in path.read_text(encoding="utf-8")
    program, *arguments = shlex.split(text_of(path, "command"))
    assert (program, main([*arguments, "-o", str(survey / "again")])) == ("cpkit", 0)
    assert (survey / "again/loadings.csv").read_text() == (survey / "out/loadings.csv").read_text()


def test_the_methods_list_the_works_that_they_cite(survey):
    path = survey / "out/report.html"
    paragraph, page = text_of(path, "paragraph"), html.unescape(path.read_text(encoding="utf-8"))
    assert "size 30 × 8 × 5" in paragraph
    assert "chosen among 1, 2 and 3" in paragraph
    cited = set(re.findall(r"(?:\(|; )([A-Z][^();]* \d{4})", paragraph))
    assert {"Harshman 1970", "Engelen and Hubert 2011", "Bro and Kiers 2003"} <= cited
    assert {words for words, work in references().items() if work in page} == cited


def test_every_work_that_the_methods_can_cite_is_known():
    files = (ROOT / "src/cpkit/analysis").glob("*methods.py")
    source = " ".join(path.read_text(encoding="utf-8") for path in files)
    cited = re.findall(
        r"(?:\(|; | in |\")([A-ZÖ][A-Za-z.]*(?: and [A-Za-z ]+?| et al\.)?) \(?(\d{4})", source
    )
    assert {" ".join(words) for words in cited} == set(references())


def test_a_warning_gives_its_cure_as_flags_that_exist(tmp_path):
    scans = str(ROOT / "examples/scans")
    assert main(["fit", scans, "--rank", "1-2", "--split", "none", "-o", str(tmp_path)]) == 0
    page = html.unescape((tmp_path / "report.html").read_text(encoding="utf-8"))
    said = re.sub(r"(?s)<script.*</script>|<[^>]*>", " ", page.partition("</style>")[2])
    assert not re.search(r"\w=|cpkit\.", said)
    for flags in ("--modes excitation,emission", "--mask-scatter", "--rank 1-4", "--robust"):
        assert flags in said
        build_parser().parse_args(["fit", scans, "-o", "out", *flags.split()])


def test_in_the_workflow_the_cures_and_the_command_are_those_of_a_config():
    notice = Notice("one_reading", shape=[3], options={"modes": ("a", "b"), "ragged": False})
    assert worded(notice, InFlags({"--modes", "--no-ragged"})).endswith("--modes a,b --no-ragged.")
    assert worded(notice, InConfig()).endswith('modes: ["a", "b"] and ragged: false.')
    entry = {"data": "x.csv", "rank": 3, "options": {"robust": True}, "split": False}
    origin = Origin.of_workflow("mine", Spec(**entry))
    assert yaml.safe_load(origin.config) == {"analyses": {"mine": entry}}
    assert origin.command.startswith("snakemake analysis_mine ")


def test_the_measures_of_the_ranks_are_rounded_for_reading():
    measures = {"core_consistency": [99.987, -8.843e9], "starts_agreeing": [0.3, np.nan]}
    table = xr.Dataset({n: ("rank", v) for n, v in measures.items()}, {"rank": [1, 2]})
    shown = page_tables.rank_table(table).fillna("").values.tolist()
    assert shown == [["1", "100", "30%"], ["2", "below 0", ""]]


@pytest.mark.parametrize(
    ("column", "colours"),
    [(["a", "b", None] * 4, 3), (np.arange(12) / 2, 1), (list("abcdefghijkl"), 0), ([1] * 12, 0)],
)
def test_scores_are_coloured_by_groups_or_by_a_number_under_a_legend_off_the_data(column, colours):
    scores = xr.DataArray(np.arange(24.0).reshape(12, 2), dims=("sample", "component"))
    found = describing_column(scores.assign_coords(about=("sample", np.array(column))))
    assert (found is None) == (not colours)
    if colours:
        figure, ax = page_panel()
        draw_scores_by(scores, found, ax)
        picture(figure, "")
        drawn = np.concatenate([points.get_offsets()[:, 1] for points in ax.collections])
        assert (len(ax.collections), sorted(drawn)) == (colours, list(range(24)))
        assert ax.get_legend() is None
        assert [own.get_window_extent().y0 >= ax.bbox.y1 for own in figure.legends] == [True] * (
            colours > 1
        )


def test_many_cells_are_thinned_to_keep_the_page_small(monkeypatch):
    monkeypatch.setattr(explorer, "MOST_CELLS", 1000)
    x = low_rank((20, 30, 8), 2, 0.1)
    found = explorer.explorer_of({"2": cpkit.parafac(x, 2)}, "2", x)
    rows, columns = (list(map(int, found[axis]["labels"])) for axis in ("rows", "columns"))
    assert found["thinned"]
    assert 500 < 20 * len(rows) * len(columns) <= 1000
    levels, steps = (
        np.frombuffer(base64.b64decode(found["data"][name]), kind)
        for name, kind in (("levels", "<i2"), ("steps", "<f8"))
    )
    cells = levels.reshape(20, len(rows), -1) * steps[:, None, None]
    assert np.abs(cells - x[:, rows][:, :, columns]).max() < 1e-4 * np.abs(x).max()
