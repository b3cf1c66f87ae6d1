import io
import itertools
import re
import runpy
import subprocess
import sys
import tomllib

import pandas as pd
import pin_environments as pins
import pytest
import yaml
from packaging.requirements import Requirement
from packaging.version import Version
from support import ROOT

from cpkit.workflow import conda_platform

SYSTEMS = {
    "linux-64": "linux x86_64",
    "linux-aarch64": "linux aarch64",
    "osx-64": "darwin x86_64",
    "osx-arm64": "darwin arm64",
    "win-64": "win32 AMD64",
}


@pytest.mark.parametrize("platform", pins.PLATFORMS)
def test_a_conda_lock_pins_all_that_a_job_needs_as_the_pip_lock_does(platform):
    text = pins.file_of(platform).read_text(encoding="utf-8")
    assert "://" not in text
    *conda, pip = yaml.safe_load(text)["dependencies"]
    assert all(re.fullmatch(r"[\w.-]+=[^=]+=\w+\[sha256=[\da-f]{64}\]", pin) for pin in conda)
    assert {"python", "pip"} < {pin.partition("=")[0] for pin in conda}
    flag, *lines = pip["pip"]
    assert flag == "--require-hashes"
    lock = (ROOT / "requirements.lock").read_text(encoding="utf-8")
    system, machine = SYSTEMS[platform].split()
    versions, names = locked_for(system, machine, pins.PYTHON)[1], set()
    for pin, *hashes in map(str.split, lines):
        name, version = pin.split("==")
        assert Version(version) == versions[name], "Run `make lock`."
        assert hashes and all(own in lock for own in hashes)
        names.add(name)
    assert names > {Requirement(line).name for line in pins.job_requirements()}
    assert not names & {"snakemake", "pytest", "mypy", "sphinx", "dask"}


def test_the_environment_for_users_follows_the_locks():
    assert (ROOT / "environment.yml").read_text(encoding="utf-8") == pins.own_environment()
    lock = (ROOT / "requirements.lock").read_text(encoding="utf-8").replace("\\\n", "")
    entries = [line.split() for line in lock.splitlines() if line[:1].isalnum()]
    assert all(entry[-1].startswith("--hash=sha256:") for entry in entries)


@pytest.mark.parametrize("platform", pins.PLATFORMS)
def test_the_rules_take_the_lock_of_their_platform(platform, monkeypatch):
    system, machine = SYSTEMS[platform].split()
    monkeypatch.delenv("CONDA_SUBDIR", raising=False)
    monkeypatch.setattr("platform.machine", lambda: machine)
    monkeypatch.setattr(sys, "platform", system)
    assert conda_platform() == platform


def locked_for(system, machine, python):
    """Return the project's requirements and the locked versions, as they apply on a platform."""
    platform = {"sys_platform": system, "platform_machine": machine}
    platform |= {"python_version": python, "python_full_version": f"{python}.0"}

    def applying(lines):
        return [r for r in map(Requirement, lines) if not r.marker or r.marker.evaluate(platform)]

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = [project["optional-dependencies"][name] for name in ("slurm", "formats", "dev")]
    pins = re.findall(r"(?m)^(\w.*?==.*?) \\$", (ROOT / "requirements.lock").read_text())
    versions = {pin.name: Version(next(iter(pin.specifier)).version) for pin in applying(pins)}
    return applying(itertools.chain(project["dependencies"], *extras)), versions


@pytest.mark.parametrize("python", ["3.11", "3.14"])
@pytest.mark.parametrize("platform", SYSTEMS.values())
def test_the_lock_meets_the_requirements_of_the_package(platform, python):
    requirements, versions = locked_for(*platform.split(), python)
    for wanted in requirements:
        assert wanted.name in versions, f"{wanted} is not locked. Run `make lock`."
        assert versions[wanted.name] in wanted.specifier, wanted


def test_an_intel_mac_gets_an_llvmlite_that_has_wheels_for_it():
    assert locked_for("darwin", "x86_64", "3.12")[1]["llvmlite"] < Version("0.46")


def test_no_numba_is_allowed_that_is_newer_than_the_tested_one():
    requirements, versions = locked_for("linux", "x86_64", "3.12")
    (numba,) = (wanted for wanted in requirements if wanted.name == "numba")
    assert f"{versions['numba'].major}.{versions['numba'].minor + 1}" not in numba.specifier


def test_every_rule_with_a_script_declares_its_environment_and_resources():
    text = "\n".join(path.read_text() for path in (ROOT / "workflow/rules").glob("*.smk"))
    rules = [rule for rule in re.split(r"(?m)^ *rule\b", text) if "script:" in rule]
    assert not re.search(r"(?m)^ *rule:", text), "Every rule has a name."
    assert len(rules) == len(re.findall("script:", text)) > 20
    for rule in rules:
        assert all(w in rule for w in ("ENVIRONMENT", "threads:", "mem_mb=", "runtime=")), rule


def test_the_examples_are_those_of_the_generator():
    for name, text in runpy.run_path(str(ROOT / "tools/make_examples.py"))["examples"]().items():
        ours = pd.read_csv(ROOT / "examples" / name)
        pd.testing.assert_frame_equal(ours, pd.read_csv(io.StringIO(text)), atol=0.11)


def test_workers_import_no_plotting_and_no_scipy_stats():
    program = """
import sys
from cpkit.study.stages import aggregate, compress, contaminate, dataset, fit, generate, score
from cpkit.study.stages import check, stream
from cpkit.study.timing import load_kernels
load_kernels()
assert not {"matplotlib", "seaborn", "scipy.stats"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", program], check=True)
