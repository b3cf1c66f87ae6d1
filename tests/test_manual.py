"""The manual's and the docstrings' examples print what they show, and the manual is complete."""

import doctest
import inspect
import pkgutil
import re
import shutil

import matplotlib.pyplot as plt
import pytest
import yaml
from run_examples import PAGES, examples_of, run
from snakemake.utils import update_config
from support import ROOT, dataset

import cpkit
import cpkit.estimators
from cpkit.report.pages import references
from cpkit.study.config import check_config
from cpkit.study.grid import expand_studies

NUMBER = re.compile(r"-?\d+\.?(\d*)(?:e[-+]?\d+)?")
MODULES = (
    cpkit,
    cpkit.datasets,
    cpkit.estimators,
    cpkit.fluorescence,
    cpkit.plot,
    cpkit.study,
    cpkit.validate,
)
PUBLIC = [
    f"{module.__name__}.{name}"
    for module in MODULES
    for name in module.__all__
    if callable(getattr(module, name))
]


def page(name):
    return (ROOT / name).read_text(encoding="utf-8")


def need_data(code):
    for name in re.findall(r'datasets\.load\("(\w+)"\)', code):
        dataset(name)


def agrees(shown, printed):
    """Compare the words exactly. Another processor may round a decimal's last digit otherwise."""
    if NUMBER.sub("#", shown).split() != NUMBER.sub("#", printed).split():
        return False
    pairs = zip(NUMBER.finditer(shown), NUMBER.finditer(printed), strict=True)
    return all(
        abs(float(a[0]) - float(b[0]))
        <= 1.01 * 10.0 ** -max(len(a[1]), len(b[1])) * ("." in a[0] + b[0])
        for a, b in pairs
    )


class Checker(doctest.OutputChecker):
    def check_output(self, want, got, optionflags):
        return agrees(want, got)


def test_only_a_last_decimal_may_differ():
    assert agrees("rank 3: 99.94%", "rank 3:  99.95%")
    assert not any(agrees("rank 3: 99.94", text) for text in ("rank 4: 99.94", "rank 3: 99.96", ""))


@pytest.mark.parametrize("path", list(filter(examples_of, PAGES)), ids=lambda path: path.stem)
def test_a_page_shows_what_its_examples_print(path, tmp_path):
    need_data(path.read_text(encoding="utf-8"))
    for example, printed in run(path, tmp_path):
        if example["shown"] is not None or example[0].startswith("```python"):
            assert agrees(example["shown"] or "", printed), f"Run `make examples`.\n{printed}"
        if example["figure"]:
            assert plt.get_fignums() or "Report: " in printed


@pytest.fixture(scope="module")
def practice(tmp_path_factory):
    folder = tmp_path_factory.mktemp("practice")
    return shutil.copytree(ROOT / "examples", folder / "examples").parent


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_shows_what_its_example_prints(name, practice, monkeypatch):
    named = pkgutil.resolve_name(name)
    need_data(text := inspect.getdoc(named))
    monkeypatch.chdir(practice)
    methods = vars(named).values() if inspect.isclass(named) else ()
    inherited = [m for base in getattr(named, "__mro__", ())[1:] for m in vars(base).values()]
    for method in filter(inspect.isfunction, [*methods, *inherited * (named is cpkit.CPModel)]):
        text += f"\n\n{inspect.getdoc(method) or ''}"
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    assert example.examples or inspect.isclass(named)
    assert not doctest.DocTestRunner(Checker(), verbose=False).run(example).failed
    plt.close("all")


def test_the_config_examples_are_valid():
    names = ("tutorials/papers", "tutorials/experiment", "guides/own_studies")
    texts = page("config/README.md") + "".join(page(f"docs/{name}.md") for name in names)
    overrides = re.findall(r"(?s)```yaml\n(.*?)```", texts)
    assert len(overrides) > 3
    for override in overrides:
        config = yaml.safe_load(page("config/config.yaml"))
        update_config(config, yaml.safe_load(override))
        assert expand_studies(check_config(config, ROOT / "workflow/schemas/config.schema.yaml"))


def test_the_reference_and_the_gallery_leave_nothing_out():
    listed = re.findall(r"(?m)^- `(.*)`$", page("docs/reference/python.md"))
    assert sorted(listed) == sorted(PUBLIC)
    assert set(re.findall(r"plot\.(\w+)\(", page("docs/gallery.md"))) == set(cpkit.plot.__all__)
    assert all(
        work in page("docs/reference/methods.md").replace("`", "") for work in references().values()
    )


def test_the_table_of_options_is_that_of_the_functions():
    rows = re.findall(r"(?m)^\| (.*)\|$", page("docs/guides/fitting.md").partition("## Using")[0])
    (_, *models), *rows = ([cell.strip() for cell in row.split("|")] for row in rows)
    assert len(rows) > 5
    for option, *marks in rows:
        name = re.search(r"`(\w+)`", option)[1]
        functions = (getattr(cpkit, model.strip("`")) for model in models)
        assert list(map(bool, marks)) == [
            name in inspect.signature(f).parameters for f in functions
        ]


def test_the_citation_names_this_version():
    assert yaml.safe_load(page("CITATION.cff"))["version"] == cpkit.__version__
