"""The kernels' cache notices an edit to anything that is compiled in."""

import ast
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import cpkit
from cpkit import sources
from cpkit.constraints import step
from cpkit.study import digest as stages

PACKAGE = Path(cpkit.__file__).parent


@pytest.fixture
def package(tmp_path):
    return shutil.copytree(PACKAGE, tmp_path / "cpkit", ignore=lambda *_: ["__pycache__"])


def digest(package, file):
    copy = package / Path(sources.__file__).relative_to(PACKAGE)
    return runpy.run_path(copy, run_name=sources.__name__)["sources_digest"](str(package / file))


def test_an_edited_flag_renames_the_kernels_that_use_it(package):
    def name_in_copy():
        program = "import cpkit.constraints.step as m; print(m.constrained_step.__qualname__)"
        command = [sys.executable, "-B", "-c", program]
        return subprocess.check_output(command, cwd=package.parent, text=True).strip()

    assert name_in_copy() == step.constrained_step.__qualname__
    with (package / "constraints/table.py").open("a") as flags:
        flags.write("NONNEG = 4096\n")
    assert name_in_copy() != step.constrained_step.__qualname__


@pytest.mark.parametrize(
    "line",
    [
        "from cpkit.deep.er.limits import MOST",
        "from cpkit.deep.er import (\n    other,  # (not this)\n    limits as bounds,\n)",
        "import math, cpkit.deep.er.limits as limits",
        "from cpkit.deep import MOST",
        "from .er import limits",
        "if True:\n    from ..deep.er.limits import MOST",
    ],
)
def test_a_constant_is_seen_through_any_import_and_at_any_depth(package, line):
    (package / "deep/er").mkdir(parents=True)
    (package / "deep/er/__init__.py").touch()
    (package / "deep/__init__.py").write_text("from .er.limits import MOST\n")
    (package / "deep/loops.py").write_text(f"{line}\n")
    digests = set()
    for most in (1, 2):
        (package / "deep/er/limits.py").write_text(f"MOST = {most}\n")
        digests.add(digest(package, "deep/loops.py"))
    assert len(digests) == 2


@pytest.mark.parametrize(
    ("module", "draws"),
    [
        ("plot.studies", True),
        ("published.figures", True),
        ("analysis.folder", True),
        ("study.stages.fit", False),
        ("study.stages.stream", False),
    ],
)
def test_another_matplotlib_redraws_and_refits_nothing(module, draws, tmp_path, monkeypatch):
    monkeypatch.setattr(stages, "installed", stages.installed.__wrapped__)
    before = stages.digest(f"cpkit.{module}")
    (record := tmp_path / "matplotlib-99.dist-info").mkdir()
    (record / "METADATA").write_text("Name: matplotlib\nVersion: 99\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert (stages.digest(f"cpkit.{module}") != before) == draws


def has_kernels(path):
    functions = (n for n in ast.walk(ast.parse(path.read_bytes())) if hasattr(n, "decorator_list"))
    return any("kernel" in ast.unparse(d) for node in functions for d in node.decorator_list)


def test_edits_to_readers_reports_and_commands_compile_nothing():
    with_kernels = list(filter(has_kernels, PACKAGE.rglob("*.py")))
    seen = {path.relative_to(PACKAGE) for path in sources.files_behind(*with_kernels)}
    assert Path("constraints/table.py") in seen
    assert all("solvers" in path.parts for path in seen if path.parts[0] == "models")
    assert not {path.parts[0] for path in seen} & {"io", "plot", "report", "cli", "__init__.py"}


def stages_changed_by_an_edit(package, file):
    stages = ("generate", "fit", "score", "draw_overview", "published_table", "write_report")
    program = f"from cpkit.workflow import code; print(*map(code, {stages}))"
    command = [sys.executable, "-B", "-c", program]
    before = subprocess.check_output(command, cwd=package.parent).split()
    with (package / file).open("a") as source:
        source.write("\n# edited\n")
    after = subprocess.check_output(command, cwd=package.parent).split()
    return {stage for stage, old, new in zip(stages, before, after, strict=True) if old != new}


@pytest.mark.parametrize(
    ("file", "stages"),
    [
        ("study/stages/generate.py", {"generate"}),
        ("study/stages/score.py", {"score"}),
        ("plot/races.py", {"draw_overview"}),
        ("report/templates/analysis.html", {"write_report"}),
        # Only the tables of solvers and of constraints name these two.
        ("models/cp/solvers/published.py", {"fit", "published_table", "write_report"}),
        ("constraints/isotonic.py", {"fit", "published_table", "write_report"}),
        ("cli/commands.py", set()),
    ],
)
def test_an_edit_reruns_the_stages_that_use_it_and_no_others(package, file, stages):
    assert stages_changed_by_an_edit(package, file) == stages
