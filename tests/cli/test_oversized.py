"""Input that is too deep or too large is refused at once."""

import itertools
import sys

import numpy as np
import pytest
from support import ROOT, refused

import cpkit
from cpkit.cli.main import main
from cpkit.io.readers.listing import project_files

DOUBLING = ", ".join(f"&a{n + 1} [*a{n}, *a{n}]" for n in range(40))


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("[" * 3000 + "]" * 3000, "nested too deeply"),
        ("[" * 60 + "]" * 60, "nested too deeply"),
        ("&a [*a]", "holds itself"),
        ("&a {b: *a}", "holds itself"),
        (f"[&a0 [1], {DOUBLING}]", "more than 1,000,000 values"),
    ],
    ids=range(5),
)
def test_an_option(value, cause, tmp_path, capsys):
    words = ["fit", ROOT / "examples/survey.csv", "-o", tmp_path, "--option"]
    assert main([*map(str, words), f"constraints={value}"]) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize("command", ["correct", "fit"])
def test_a_folder(command, tmp_path, capsys):
    tmp_path.joinpath("deep", *"a" * 40).mkdir(parents=True)
    assert main([command, str(tmp_path / "deep"), "-o", str(tmp_path / "out")]) == 2
    assert "levels of folders" in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="Links need a privilege there.")
def test_links_that_lead_to_each_other(tmp_path):
    for name, other in ("ab", "ba"):
        (tmp_path / name).mkdir()
        (tmp_path / name / "link").symlink_to(tmp_path / other)
    with refused("folders_too_deep"):
        project_files(tmp_path)


@pytest.mark.parametrize("ranks", [10**9, range(1, 10**9), itertools.count(1)], ids=range(3))
def test_the_ranks_to_try(ranks):
    x = np.random.default_rng(0).random((12, 7, 6))
    with refused("too_many_ranks: more than 1000 ranks"):
        cpkit.validate.scan_ranks(x, ranks)
    with refused("too_many_ranks: more than 1000 ranks"):
        cpkit.validate.cross_validate(x, np.arange(12.0), ranks)
