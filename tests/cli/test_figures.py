"""A report's figures as files, each model's own parts, and the comparison of two models."""

import html
import itertools
import re
import xml.etree.ElementTree as ET
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from browsing import browser as browser, opened
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from support import ROOT, low_rank, planted_slices, write_runs

import cpkit
from cpkit.cli.main import main
from cpkit.plot.style import logarithmic

SURVEY, SCANS = str(ROOT / "examples/survey.csv"), str(ROOT / "examples/scans")
QUICK = ["--split", "none", "--n-starts", "2"]
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def run(*words):
    assert main(list(map(str, words))) == 0


def text_in(path):
    page = path.read_text(encoding="utf-8").partition("</style>")[2]
    return " ".join(html.unescape(re.sub(r"(?s)<script.*</script>|<[^>]*>", " ", page)).split())


def assert_links_hold(folder):
    links = re.findall(r'class="file" href="(.*?)"', (folder / "report.html").read_text("utf-8"))
    paths = {folder / unquote(link) for link in links}
    assert all(path.stat().st_size for path in paths)
    assert set((folder / "figures").glob("[!.]*")) <= paths


@pytest.fixture(scope="module")
def rivers(tmp_path_factory):
    folder = tmp_path_factory.mktemp("rivers")
    groups = folder / "sites.csv"
    names = [f"river_{n:02}" for n in range(1, 17)]
    pd.DataFrame({"sample": names, "site": ["up", "down"] * 8}).to_csv(groups, index=False)
    flags = ["--mask-scatter", "--nonneg", "--robust", "--rank", "3", "--compare", groups]
    run("fit", SCANS, *flags, "-o", folder / "out")
    return folder / "out"


def test_each_figure_is_a_column_or_two_wide_with_text_and_numbers(rivers):
    assert_links_hold(rivers)
    for name, points, words in (("outlier_map", 252, "river_11"), ("component_1", 504, "Half 2")):
        svg = ET.parse(rivers / f"figures/{name}.svg").getroot()
        assert svg.get("width") == f"{points}pt" and words in "".join(svg.itertext())
        pdf = (rivers / f"figures/{name}.pdf").read_bytes()
        assert b"/FontFile2" in pdf and b"/Type3" not in pdf
    model = cpkit.load(rivers / "model.nc")
    spectra = pd.read_csv(rivers / "figures/component_2.csv").query("mode == 'emission'")
    for column in ("All samples", "Half 1", "Half 2"):
        assert np.corrcoef(spectra[column], model.factors["emission"][:, 1])[0, 1] > 0.99
    drawn = pd.read_csv(rivers / "figures/groups.csv")
    assert_allclose(drawn.iloc[:, 2:], cpkit.validate.fmax(model)[model.inliers.values])


def test_the_report_names_all_that_it_set_aside_and_all_that_it_masked(rivers):
    text, kept = text_in(rivers / "report.html"), cpkit.load(rivers / "model.nc").inliers
    aside = kept["sample"].values[~kept.values]
    assert len(aside) > 1 and all(f"{name} Its residual distance" in text for name in aside)
    assert "second orders alike" in text and "10⁻⁸" in text and "doi:10.1016/j.aca" in text


def test_only_cpkits_own_figures_are_replaced(tmp_path, capsys):
    fit = ["fit", SURVEY, "--rank", "1", *QUICK, "-o", str(tmp_path)]
    (tmp_path / "figures").mkdir()
    (mine := tmp_path / "figures/outlier_map.pdf").write_text("mine")
    assert main(fit) == 2 and "--no-figures" in capsys.readouterr().err
    assert mine.read_text() == "mine" and not (tmp_path / "model.nc").exists()
    mine = mine.rename(mine.with_name("mine.pdf"))
    run(*fit)
    first = (tmp_path / "figures/outlier_map.svg").read_bytes()
    run(*fit, "--overwrite")
    assert (tmp_path / "figures/outlier_map.svg").read_bytes() == first
    run(*fit, "--overwrite", "--no-figures")
    assert list(mine.parent.iterdir()) == [mine]


def test_tucker_has_its_core_and_one_fit(tmp_path):
    run("fit", SURVEY, "--model", "tucker", "--rank", "1-3", "-o", tmp_path)
    model, text = cpkit.load(tmp_path / "model.nc"), text_in(tmp_path / "report.html")
    assert_links_hold(tmp_path)
    share = model.core.values[0, 0, 0] ** 2 / (model.core.values**2).sum()
    assert re.search(rf"A1 × B1 × C1 \S+ {share:.1%} It raises", text)
    assert f"2×2×2 {model.fit_percent:.2f}" in text and f"explain {model.fit_percent:.2f}%" in text
    assert "chance allows among so many: team 14 and team 16" in text
    assert "team 16" in (tmp_path / "figures/outlier_map.svg").read_text()
    slab = np.einsum("ijk,k->ij", model.reconstruct(), model.factors["year"][:, 1])
    assert_allclose(pd.read_csv(tmp_path / "figures/joint_biplot_c2.csv", index_col=0), slab)


def test_the_explorer_follows_the_chosen_slice(tmp_path, browser):
    slices = planted_slices((6,), 0.05)[0]
    data = write_runs(slices, tmp_path / "runs.csv")
    run("fit", data, "--ragged", "--rank", "1", *QUICK, "--no-figures", "-o", tmp_path / "out")
    page, faults = opened(browser, tmp_path / "out/report.html")
    for k in (1, 2):
        page.select_option("#choose-sample", label=f"run{k}")
        points = page.get_attribute("#of-sample polyline", "points")
        assert len(points.split()) == len(slices[k])
    lengths = sorted(map(len, slices))
    assert f"time: {lengths[0]} to {lengths[-1]}" in page.inner_text("main") and faults == []


def test_many_samples_with_long_and_foreign_names(tmp_path, browser):
    samples = [f"Проба воды из реки {n}" for n in range(500)]
    items = [f"Συγκέντρωση $x$ <b>{n}" for n in range(6)]
    coords = {"проба": samples, "item/kind": items, "time": np.arange(5)}
    table = xr.DataArray(low_rank((500, 6, 5), 2, 0.1), coords).to_dataframe("value")
    table.to_csv(data := tmp_path / "x.csv")
    run("fit", data, "--rank", "1-2", *QUICK, "-o", tmp_path / "out")
    assert_links_hold(tmp_path / "out")
    page, faults = opened(browser, tmp_path / "out/report.html", 390)
    page.locator("#of-rank text[tabindex]").first.focus()
    assert page.text_content(".whole-name") == items[0]
    # A click on the very centre of a point chooses it, whatever lies over it.
    point = page.locator("#of-rank figure").last.locator('[data-sample="7"]')
    point.evaluate("""p => {
        const at = new DOMPoint(p.dataset.x, p.dataset.y).matrixTransform(p.ownerSVGElement.getScreenCTM());
        p.ownerSVGElement.dispatchEvent(new PointerEvent("click", {clientX: at.x, clientY: at.y, bubbles: true}));
    }""")  # noqa: E501
    chosen = page.input_value("#choose-sample")
    near = page.locator("#of-rank figure").last.locator(f'[data-sample="{chosen}"]')
    assert all(
        abs(float(near.get_attribute(a)) - float(point.get_attribute(a))) < 2
        for a in ("data-x", "data-y")
    )
    page.select_option("#choose-rank", label="1")
    with page.expect_download() as saved:
        page.click("#save")
    assert "at rank 1" in "".join(ET.parse(saved.value.path()).getroot().itertext())
    page.goto((tmp_path / "out/figures/outlier_map.svg").as_uri())
    page.go_back()
    page.wait_for_timeout(100)
    rank = page.locator("#choose-rank option:checked").inner_text().split()[0]
    sample = page.locator("#choose-sample option:checked").inner_text()
    assert page.inner_text("#about-sample").startswith(f"At rank {rank}, {sample} ")
    table = page.locator(".scroll:has(.chosen)")
    table.evaluate("box => box.scrollLeft = 200")
    assert table.evaluate("box => box.scrollLeft") > 0 and page.locator(".cue").first.is_visible()
    assert table.locator("td").first.bounding_box()["x"] == pytest.approx(
        table.bounding_box()["x"], abs=1
    )
    assert [fault for fault in faults if not str(fault).startswith("blob:")] == []


def test_corrections_have_words_curves_with_names_and_a_width_that_prints(tmp_path, browser):
    run("correct", ROOT / "examples/raw_project", "--path-length", "1", "-o", tmp_path)
    assert_links_hold(tmp_path)
    page, faults = opened(browser, tmp_path / "report.html", 700)
    page.emulate_media(media="print")
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth") and faults == []
    assert not re.search("_", "".join(page.locator("th").all_inner_texts()))
    assert {f"lake_{n:02}" for n in range(1, 13)} <= set(
        page.locator(".curve title").all_text_contents()
    )


@pytest.mark.parametrize("limits", [(1, 1.5), (0.8, 13), (3e-4, 0.09), (1e-9, 1e6), (2.2, 4.9)])
@pytest.mark.parametrize("width", [1.6, 3.5])
def test_labels_on_a_log_axis_do_not_collide(limits, width):
    ax = (figure := Figure((width, 1.5))).subplots()
    logarithmic(ax.xaxis)
    ax.set_xlim(limits)
    figure.draw_without_rendering()
    labels = [t for t in ax.get_xticklabels() if limits[0] <= t.get_position()[0] <= limits[1]]
    boxes = [label.get_window_extent() for label in labels]
    assert boxes and not any(a.overlaps(b) for a, b in itertools.pairwise(boxes))


def test_openfluor_gets_whole_nanometres(tmp_path):
    x = cpkit.read(SCANS)[:10]
    x = x.assign_coords(emission=x["emission"] + 0.37).assign_attrs(units="R.U.")
    model = cpkit.parafac(x, 3, constraints="nonneg", preprocess=cpkit.MaskScatter())
    cpkit.validate.export_openfluor(model, path := tmp_path / "m.txt")
    lines = [line.split("\t") for line in path.read_text().splitlines()]
    assert ["unit", "RU"] in lines and all(row[1].isdecimal() for row in lines if row[0] == "Em")
    assert (cpkit.fluorescence.match_openfluor(model, path)["combined"] > 0.999).sum() == 3


def test_compare_matches_components_across_order_signs_and_grids(tmp_path, capsys):
    def fitted(name, grid, sizes, **options):
        random = np.random.default_rng(len(grid))
        peaks = np.exp(-(((grid[:, None] - [3, 5, 8]) / 1.2) ** 2))[:, : len(sizes)]
        kinds = np.array([[1, 0, 2], [0, 1, -1], [1, 1, 0], [-1, 2, 1.0]])[:, : len(sizes)]
        x = np.einsum(
            "ir,jr,kr->ijk", sizes * random.standard_normal((30, len(sizes))), peaks, kinds
        )
        coords = {"sample": [f"{name}{n}" for n in range(30)], "time": grid, "kind": list("abcd")}
        x = xr.DataArray(x + 1e-4 * random.standard_normal(x.shape), coords)
        cpkit.parafac(x[:, :, :: len(sizes) * 2 - 5], len(sizes), **options).save(
            tmp_path / f"{name}.nc"
        )
        return tmp_path / f"{name}.nc"

    a = fitted("a", np.linspace(0, 10, 41), np.array([9, 3, 1]))
    b = fitted("b", np.linspace(1, 11, 64), np.array([1, 9]), seed=4)
    run("compare", a, b, "-o", tmp_path / "out")
    said, table = capsys.readouterr().out, pd.read_csv(tmp_path / "out/comparison.csv")
    assert table[["A", "B"]].values.tolist() == [[1, 2], [2, 1]]
    assert_allclose(table.iloc[:, 2:], 1, atol=1e-3)
    assert "Component 3 of A has no partner" in said and "seed: 0 in A, and 4 in B" in said
    assert_links_hold(tmp_path / "out")


def test_compare_refuses_what_it_cannot_match_or_would_destroy(rivers, tmp_path, capsys):
    cpkit.tucker(cpkit.read(SURVEY), 2).save(other := tmp_path / "t.nc")
    cases = {
        "no mode with loadings in common": [rivers, other],
        "holds no fitted model": [rivers, tmp_path],
        "model.nc": [rivers, rivers, "-o", rivers, "--overwrite"],
    }
    for words, arguments in cases.items():
        assert main(["compare", *map(str, arguments)]) == 2 and words in capsys.readouterr().err
    run("compare", other, other)
    assert "6 of 6" in capsys.readouterr().out and (rivers / "model.nc").exists()
