"""Every published table and figure, from the real examples and from very small simulations."""

import numpy as np
import pandas as pd
import pytest
import yaml
from browsing import browser as browser, opened
from support import ROOT, dataset

from cpkit import workflow
from cpkit.plot.saving import rendered
from cpkit.published import examples, tables, verdict_pages as verdicts
from cpkit.published.catalogue import SOURCES, source
from cpkit.published.figures import drawer
from cpkit.published.results import Results
from cpkit.published.verdicts import DIFFERS, REPRODUCED, UNEXPLAINED
from cpkit.study.config import check_config
from cpkit.study.grid import PUBLISHED, expand_studies
from cpkit.study.stages import aggregate, stream

ITEMS = [item for name in SOURCES for item in source(name).items.values()]


def small_studies():
    config = yaml.safe_load((ROOT / "config/config.yaml").read_text())
    for entry in config["published"]["studies"].values():
        entry["replicates"] = 1
        if simulate := entry.get("simulate"):
            simulate["shape"] = [20, 7, 7] if len(simulate["shape"]) == 3 else [7] * 4
            simulate["congruence"] = 0.7
            for options in entry["solvers"].values():
                options |= {"max_iter": 50, "n_starts": 1}
    studies = expand_studies(check_config(config, ROOT / "workflow/schemas/config.schema.yaml"))
    return {n.removeprefix(PUBLISHED): s for n, s in studies.items() if n.startswith(PUBLISHED)}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    for name in (
        "dorrit",
        "amino",
        "sugar",
        "elind",
        "girls",
        "kojima_girls",
        "arno",
        "us_alcohol",
    ):
        dataset(name)
    folder = tmp_path_factory.mktemp("published")
    (folder / "models").mkdir()
    for entry in map(source, SOURCES):
        examples.run([folder / f"models/{name}.nc" for name in entry.examples], entry.examples, 1)
    for name, study in small_studies().items():
        place, blocks = folder / "studies" / name, []
        for key, design in study.designs.items():
            levels = {"design": design, "seed": 1, "ranks": study.ranks[key], "code": ""}
            levels |= {"outliers": study.outliers.values(), "cores": study.cores.values()}
            blocks.append(place / f"{key}.nc")
            stream.run(blocks[-1], place / key, [1], solvers=study.solvers, **levels)
        aggregate.run(blocks, place / "scores.nc", study.declared)
    return folder


def test_the_numbered_items_are_all_there():
    def numbers(name, kind):
        return [int(n) for i in source(name).items if (n := i.removeprefix(f"{kind}_")).isdigit()]

    assert (numbers("todorov", "table"), numbers("todorov", "figure")) == (
        [6, 7, 8, 9],
        [*range(1, 12)],
    )
    assert numbers("simonacci", "figure") == [1, 2, 3]
    assert (numbers("bro", "table"), numbers("bro", "figure")) == ([1, 2, 3, 4], [1, 2])
    assert numbers("rrcov3way", "table") == [1, 2, 3, 4, 5]
    assert numbers("rrcov3way", "figure") == [1, 2, *range(4, 22)]


class Declared(Results):
    """Refuses what an item does not declare, which the workflow would not have made."""

    def __init__(self, folder, item):
        super().__init__(folder)
        self.item = item

    def _read(self, study):
        assert study in self.item.studies
        return super()._read(study)

    def model(self, name):
        assert name in self.item.models
        return super().model(name)


@pytest.mark.parametrize("item", ITEMS, ids=lambda item: item.target)
def test_each_item_is_made_from_what_it_declares(folder, item):
    results = Declared(folder, item)
    if item.kind == "table":
        table = tables.maker(item.target)(results)
        assert np.isfinite(table.select_dtypes("float").to_numpy()).any()
    else:
        figure = drawer(item.target)(results)
        assert any(ax.has_data() or ax.texts for ax in figure.axes)
        assert rendered(figure, "png", 30).startswith(b"\x89PNG")


def test_sugar_has_a_tenth_of_the_printed_differences(folder, tmp_path):
    paths = [tmp_path / f"table.{suffix}" for suffix in ("csv", "md", "tex")]
    tables.run(folder, "bro_table_4", "50% & more", paths)
    table = pd.read_csv(paths[0])
    assert 1e4 * table["Tucker3 difference (%)"].values == pytest.approx(
        [5.4, 5.4, 0.5, 0.4, 0.2], abs=0.1
    )
    assert 1e4 * table["Tucker1 difference (%)"].values == pytest.approx(
        [64.8, 8.4, 0.5, 0.4, 0.2], abs=0.5
    )
    assert r"\caption{50\% \& more}" in paths[2].read_text()
    assert paths[1].read_text().count("\n| ") == 7


def test_the_verdicts_on_real_data(folder, tmp_path):
    paths = [tmp_path / f"verdicts.{suffix}" for suffix in ("csv", "html", "md", "tex", "png")]
    verdicts.run(folder, SOURCES, "<b>small", 1, paths)
    table = pd.read_csv(paths[0], keep_default_na=False)
    assert len(table) == sum(len(source(name).claims) for name in SOURCES)
    assert UNEXPLAINED not in table["note"].tolist()
    vignette = table[table["source"] == "rrcov3way"]
    known = vignette["case"].str.contains("girls_.*_robust") | (vignette["item"] == "Figure 1")
    assert set(vignette["verdict"][known]) == {DIFFERS}
    assert set(vignette["verdict"][~known]) == {REPRODUCED}
    page = paths[1].read_text()
    places = [
        page.index(text) for text in ("Verdicts", "<h2>Captions", "<h2>Settings", "<h2>Versions")
    ]
    assert places == sorted(places)
    assert "&lt;b&gt;small" in page
    text = paths[2].read_text()
    titles = (
        "## Results",
        "## Timings",
        "](verdicts.png)",
        "| Held |",
        "### Table 9",
        "## Every claim",
    )
    places = list(map(text.index, titles))
    assert places == sorted(places)
    amino = table[table["as_per_mille"] != ""].groupby("item")
    assert set(amino.get_group("Table 2")["as_per_mille"]) == {REPRODUCED}
    # The cause that the notes give for Table 1: its differences are relative to the raw fit.
    first, share = amino.get_group("Table 1"), Results(folder).model("bro_amino").fit_percent / 100
    printed = first["printed"].astype(float).to_numpy()
    assert 10 * first["ours"].astype(float).to_numpy() / share == pytest.approx(
        printed, rel=0.005, abs=5e-5
    )


def test_the_page_has_our_value_beside_each_printed_one(folder, tmp_path, browser):
    items = [item for name in SOURCES for item in source(name).items.values()]
    paths = [tmp_path / item.files[0] for item in items if item.kind == "table"]
    for path in paths:
        path.parent.mkdir(exist_ok=True)
        tables.run(folder, f"{path.parent.name}_{path.stem}", "", [path])
    (published := tmp_path / "results/published").mkdir(parents=True)
    workflow.published_page(folder, paths, SOURCES, "small", published / "index.html")
    workflow.write_index(index := tmp_path / "results/index.html", [], [])
    page, faults = opened(browser, index)
    assert "print 230 results" in page.locator(".answer").inner_text()
    row = page.locator("tr", has_text="girls_cp").filter(has_text="1.808497").last
    assert row.locator("td").all_inner_texts() == [
        "Loss",
        "girls_cp",
        "1.808497",
        "1.8085",
        "reproduced",
    ]
    sources = page.evaluate("[...document.images].map(image => image.getAttribute('src'))")
    assert sources == [f"published/{item.files[0]}" for item in items if item.kind == "figure"]
    assert not faults
