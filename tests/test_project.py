import re
import runpy
import subprocess
import sys

import matplotlib.pyplot as plt
import pytest
import yaml
from snakemake.utils import update_config
from support import ROOT, dataset

from cpkit.study.config import check_config
from cpkit.study.grid import expand_studies

PAGES = [ROOT / "README.md", ROOT / "config/README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [p for p in PAGES if examples(p, "python")], ids=lambda p: p.name)
def test_the_examples_in_the_docs_run(page, tmp_path, monkeypatch):
    program = "\n".join(examples(page, "python"))
    for name in re.findall(r'datasets\.load\("(\w+)"\)', program):
        dataset(name)
    monkeypatch.chdir(tmp_path)
    exec(compile(program, page.name, "exec"), {})
    plt.close("all")


def test_the_config_examples_are_valid():
    overrides = examples(ROOT / "config/README.md", "yaml")
    assert overrides
    for override in overrides:
        config = yaml.safe_load((ROOT / "config/config.yaml").read_text())
        update_config(config, yaml.safe_load(override))
        assert expand_studies(check_config(config, ROOT / "workflow/schemas/config.schema.yaml"))


def test_the_conda_environments_follow_the_lock():
    environments = runpy.run_path(str(ROOT / "tools/pin_environments.py"))["environments"]()
    for path, text in environments.items():
        assert path.read_text(encoding="utf-8") == text, "Run `make lock`."
        pins = yaml.safe_load(text)["dependencies"][-1]["pip"]
        assert any(pin.startswith("numba==") for pin in pins)


def test_workers_import_no_plotting_and_no_scipy_stats():
    program = """
import sys
from cpkit.study.stages import aggregate, compress, contaminate, dataset, fit, generate, score
fit.load_kernels()
assert not {"matplotlib", "seaborn", "scipy.stats"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)
