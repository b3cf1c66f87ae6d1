"""A command touches no file that it reads, and its folder holds one whole set of results."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, refused

from cpkit import InputError
from cpkit.analysis.destination import claimed, replacing
from cpkit.analysis.inputs import Inputs
from cpkit.cli.main import main
from cpkit.io.atomic import write_bytes
from cpkit.io.readers.listing import files_behind, would_list

NOTHING = Inputs(())


def contents(folder):
    return {p.relative_to(folder): p.is_file() and p.read_bytes() for p in folder.rglob("*")}


@pytest.fixture
def lab(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("scans", "raw_project"):
        shutil.copytree(ROOT / "examples" / name, name)
    Path("lab").mkdir()
    for name, source in {
        "corrected.nc": "tests/formats/corrected-1.nc",
        "model.nc": "tests/formats/parafac-3.nc",
        "scores.csv": "examples/survey.csv",
        "concentrations.csv": "examples/standards.csv",
    }.items():
        shutil.copy(ROOT / source, Path("lab", name))
    return tmp_path


def refusal(words, lab, capsys):
    before = contents(lab)
    assert main([*words, "--overwrite"]) == 2
    assert contents(lab) == before
    return capsys.readouterr().err


@pytest.mark.parametrize(
    "words",
    [
        "fit lab/corrected.nc -o lab",
        "fit lab/scores.csv -o scans/../lab",
        "fit scans --weights lab/scores.csv -o lab",
        "fit scans --uncertainties lab/scores.csv -o lab",
        "fit scans --model npls --responses lab/concentrations.csv -o lab",
        "fit raw_project --sample-sheet lab/scores.csv -o lab",
        "correct raw_project --emission-correction lab/scores.csv -o lab",
        "calibrate scans --concentrations lab/concentrations.csv -o lab",
        "project lab lab/scores.csv -o lab/scores.csv",
        "project lab scans --weights lab/scores.csv -o lab/scores.csv",
        "project lab raw_project -o raw_project/day_1/blank.csv",
    ],
)
def test_no_file_that_is_read_is_replaced(words, lab, capsys):
    assert "is among the files that are read" in refusal(words.split(), lab, capsys)


def test_nor_is_one_that_is_read_under_another_name(lab, capsys):
    os.link("lab/scores.csv", "survey.csv")
    assert "among the files" in refusal(["fit", "survey.csv", "-o", "lab"], lab, capsys)


@pytest.mark.parametrize(
    "words",
    [
        "fit scans -o scans",
        "fit scans/*.csv -o scans",
        "fit sc*/**/*.csv -o scans/new/results",
        "fit " + " ".join(f"scans/river_{n:02}.csv" for n in range(1, 17)) + " -o scans",
        "fit lab/scores.csv --openfluor scans -o scans",
        "correct raw_project -o raw_project",
        "correct raw_project -o raw_project/day_1",
        "project lab scans -o scans/new.csv",
        "project lab raw_project -o raw_project/day_2/new.csv",
    ],
    ids=lambda words: words[:60],
)
def test_no_result_goes_where_it_would_be_read(words, lab, capsys):
    assert "holds the data" in refusal(words.split(), lab, capsys)


@pytest.mark.parametrize("output", ["scans/results", "scans/by date/first"])
def test_results_below_the_data_do_not_change_the_next_run(output, lab, capsys):
    printed = []
    for _ in range(2):
        words = ["calibrate", "scans", "--concentrations", "lab/concentrations.csv"]
        assert main([*words, "--mask-scatter", "-o", output, "--overwrite"]) == 0
        printed.append(capsys.readouterr())
    assert printed[0] == printed[1]


def test_would_list_foresees_what_is_listed(lab):
    patterns = ["*", "*.csv", "*/*.csv", "**/*.csv", "**", "scans/r*", "scans/**/[k-m]*", "s*/a/*"]
    for place in ("loadings.csv", "scans/loadings.csv", "scans/a/loadings.csv", "lab/report.html"):
        path = lab / place
        Path("scans/a").mkdir(exist_ok=True)
        sources = [*patterns, "scans", "lab/scores.csv", str(lab / "scans/*.csv")]
        foreseen = [would_list(source, path) for source in sources]
        path.touch()
        for source, expected in zip(sources, foreseen, strict=True):
            try:
                listed = path in map(Path.resolve, files_behind(source))
            except InputError:
                listed = False
            assert listed == expected, (source, place)
        path.unlink()


def write(folder, text, names=("report.html", "model.nc", "loadings.csv", "loadings.xlsx")):
    with claimed(folder, NOTHING, overwrite=True), replacing(folder) as aside:
        for name in names:
            (aside / name).write_text(text)


def test_a_second_command_is_kept_out_and_leaves_the_first_alone(tmp_path):
    words = ["fit", str(ROOT / "examples/survey.csv"), "-o", "out", "--overwrite"]
    with claimed(tmp_path / "out", NOTHING, overwrite=False) as out, replacing(out) as aside:
        (aside / "report.html").write_text("first")
        command = [sys.executable, "-m", "cpkit", *words]
        second = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert second.returncode == 2 and "Another run is writing to out" in second.stderr
    assert contents(out) == {Path("report.html"): b"first"}


def test_a_command_that_fails_leaves_no_folder(tmp_path):
    assert main(["fit", str(tmp_path / "absent.csv"), "-o", str(tmp_path / "a/b")]) == 2
    assert not contents(tmp_path)


def test_what_a_killed_command_left_goes_with_the_next(tmp_path):
    program = """
import os, sys
from cpkit.analysis.destination import Inputs, claimed, replacing
with claimed(sys.argv[1], Inputs(()), overwrite=False) as out, replacing(out) as aside:
    (aside / "loadings.csv").write_text("half")
    os._exit(9)
"""
    assert subprocess.run([sys.executable, "-c", program, tmp_path]).returncode == 9
    assert list(tmp_path.glob(".cpkit-*/loadings.csv"))
    (tmp_path / ".cpkit-my notes").mkdir()
    write(tmp_path, "new", ["report.html"])
    assert sorted(path.name for path in tmp_path.iterdir()) == [".cpkit-my notes", "report.html"]


@pytest.mark.parametrize("failing", range(7))
@pytest.mark.parametrize("error", [PermissionError, KeyboardInterrupt])
def test_whichever_move_fails_the_old_results_are_all_back(failing, error, tmp_path, monkeypatch):
    write(tmp_path, "old")
    before, replace, moves = contents(tmp_path), Path.replace, []

    def sometimes(path, new):
        texts = {file.read_text() for file in tmp_path.glob("[!.]*")}
        assert len(texts) < 2, "A kill at this moment would leave old and new results."
        if path != new:
            moves.append(path)
            if len(moves) == failing + 1:
                raise error
        return replace(path, new)

    monkeypatch.setattr(Path, "replace", sometimes)
    with pytest.raises(InputError if error is PermissionError else error):
        write(tmp_path, "new", ["report.html", "model.nc", "ranks.csv"])
    assert contents(tmp_path) == before


@pytest.mark.skipif(sys.platform != "win32", reason="Only Windows keeps an open file in place.")
def test_a_result_that_another_program_holds_open(tmp_path):
    write(tmp_path, "old")
    before, held = contents(tmp_path), tmp_path / "loadings.xlsx"
    with held.open("rb"):
        with refused(r"file_in_use: loadings\.xlsx"):
            claimed(tmp_path, NOTHING, overwrite=True).__enter__()
        # It may also be opened while the command runs.
        with pytest.raises(InputError, match=r"loadings\.xlsx"), replacing(tmp_path) as aside:
            (aside / "report.html").write_text("new")
    assert contents(tmp_path) == before


def test_a_folder_with_the_name_of_a_result_is_not_removed(tmp_path):
    (tmp_path / "scores.csv").mkdir()
    with refused("folder_in_the_way"):
        write(tmp_path, "new")
    assert (tmp_path / "scores.csv").is_dir()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such modes.")
def test_results_are_written_in_a_folder_as_open_as_any_other(tmp_path):
    (usual := tmp_path / "usual").mkdir()
    with replacing(tmp_path) as aside:
        assert aside.stat().st_mode == usual.stat().st_mode


def test_a_full_disk_is_told_with_the_place(tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", full)
    with pytest.raises(OSError, match="No space") as raised:
        write_bytes(tmp_path / "model.nc", b"")
    assert raised.value.filename == str(tmp_path / "model.nc")
    with (
        refused(r"write_failed: written to .*lakes: No space"),
        replacing(tmp_path / "lakes") as aside,
    ):
        write_bytes(aside / "model.nc", b"")
