import io
import re
import runpy
import shutil
import subprocess
import sys
import tomllib

import matplotlib.pyplot as plt
import pandas as pd
import pytest
import yaml
from packaging.requirements import Requirement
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
    shutil.copytree(ROOT / "examples", "examples")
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
    ours, of_rules = (yaml.safe_load(text)["dependencies"] for text in environments.values())
    assert ours[:-1] == of_rules[:-1] == ["python=3.12", "pip"]
    assert ours[-1]["pip"] == ["--require-hashes", "-r requirements.lock"]
    lock = (ROOT / "requirements.lock").read_text(encoding="utf-8").replace("\\\n", "")
    entries = [line for line in lock.splitlines() if line[:1].isalnum()]
    assert all("--hash=sha256:" in entry for entry in entries)
    assert [entry.split("--hash")[0].strip() for entry in entries] == of_rules[-1]["pip"]


def test_the_lock_meets_the_requirements_of_the_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    pins = re.findall(r"^([\w.-]+)==(\S+)", (ROOT / "requirements.lock").read_text(), re.MULTILINE)
    for wanted in map(Requirement, [*project["dependencies"], *extras["slurm"], *extras["dev"]]):
        versions = [version for name, version in pins if name == wanted.name]
        assert versions, f"{wanted} is not locked. Run `make lock`."
        assert all(version in wanted.specifier for version in versions), wanted


def test_every_rule_with_a_script_declares_its_environment_and_resources():
    text = "\n".join(path.read_text() for path in (ROOT / "workflow/rules").glob("*.smk"))
    rules = [rule for rule in re.split(r"(?m)^ *rule\b", text) if "script:" in rule]
    assert len(rules) == len(re.findall("script:", text)) > 20
    for rule in rules:
        assert all(w in rule for w in ("envs/cpkit.yaml", "threads:", "mem_mb=", "runtime=")), rule


def test_the_examples_are_those_of_the_generator():
    for name, text in runpy.run_path(str(ROOT / "tools/make_examples.py"))["examples"]().items():
        ours = pd.read_csv(ROOT / "examples" / name)
        pd.testing.assert_frame_equal(ours, pd.read_csv(io.StringIO(text)), atol=0.11)


def test_workers_import_no_plotting_and_no_scipy_stats():
    program = """
import sys
from cpkit.study.stages import aggregate, compress, contaminate, dataset, fit, generate, score
from cpkit.study.stages import stream
fit.load_kernels()
assert not {"matplotlib", "seaborn", "scipy.stats"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)
