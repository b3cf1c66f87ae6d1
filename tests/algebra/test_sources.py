"""The kernels' cache notices an edit to anything that is compiled in."""

import ast
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import cpkit
from cpkit.algebra import sources
from cpkit.constraints import step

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
    with (package / "constraints/constraint.py").open("a") as flags:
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


def has_kernels(path):
    functions = (n for n in ast.walk(ast.parse(path.read_bytes())) if hasattr(n, "decorator_list"))
    return any("kernel" in ast.unparse(d) for node in functions for d in node.decorator_list)


def test_edits_to_readers_reports_and_commands_compile_nothing():
    with_kernels = list(filter(has_kernels, PACKAGE.rglob("*.py")))
    seen = {path.relative_to(PACKAGE).parts[0] for path in sources.files_behind(*with_kernels)}
    assert "constraints" in seen
    assert not seen & {"io", "models", "plot", "report", "cli", "__init__.py"}
