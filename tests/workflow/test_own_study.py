"""The tutorial's way, from a user's functions through the page of results to a verified bundle."""

import hashlib
import json
import re
import shutil
import subprocess
import sys
import zipfile

import pandas as pd
import pytest
import yaml
from browsing import browser as browser, opened
from support import ROOT, TESTS

from cpkit import workflow
from cpkit.bundle import archive
from cpkit.cli.init import init
from cpkit.cli.main import main
from cpkit.study.plan import Plan
from cpkit.study.stages.scores_file import read_scores, read_with_settings, write_scores

TUTORIAL = (ROOT / "docs/tutorials/experiment.md").read_text(encoding="utf-8")
SCORES = "results/drift/scores"
ON_DATA = {"dataset": {"path": "examples/survey.csv"}, "components": 2, "solvers": {"auto": {}}}


def snakemake(folder, *words, succeeds=True):
    command = [
        sys.executable,
        "-m",
        "snakemake",
        *words,
        "--cores",
        "2",
        "--configfile",
        "mine.yaml",
    ]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert (done.returncode == 0) == succeeds, done.stdout + done.stderr
    return done.stdout + done.stderr


def planned(folder):
    return set(re.findall(r"(?m)^rule (\w+):", snakemake(folder, "drift", "--dry-run")))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = init(tmp_path_factory.mktemp("my study"))
    (folder / "designs.py").write_text(
        "\n\n".join(re.findall(r"(?s)```python\n(.*?)```", TUTORIAL))
    )
    config = yaml.safe_load(re.search(r"(?s)```yaml\n(.*?)```", TUTORIAL)[1])
    config["studies"]["drift"]["replicates"] = 3
    config["studies"]["teams"] = ON_DATA | {"keep_tensors": False}
    (folder / "mine.yaml").write_text(yaml.safe_dump(config))
    output = snakemake(folder, "drift", "teams")
    assert output.splitlines()[-1] == f"Results: {folder / 'results/index.html'}"
    assert main(["bundle", str(folder), "-o", str(folder / "run.zip")]) == 0
    return folder


@pytest.fixture
def edit(finished):
    path, text = finished / "designs.py", (finished / "designs.py").read_text()
    yield lambda old, new: path.write_text(text.replace(old, new)) if old in text else 1 / 0
    path.write_text(text)


@pytest.mark.parametrize("width", [1100, 380])
def test_the_page_opens_on_what_was_found(finished, browser, width):
    page, faults = opened(browser, finished / "results/index.html", width)
    assert page.locator("section > h2").all_inner_texts() == ["drift", "teams"]
    assert "spectrum_error: lowest for" in page.locator("section .answer").first.inner_text()
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 5
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")
    links = page.evaluate("[...document.links].map(link => link.getAttribute('href'))")
    assert all(link[0] == "#" or (finished / "results" / link).is_file() for link in links)
    assert "designs:make" in page.locator("pre").first.inner_text()
    assert not faults


def test_an_edit_reruns_only_what_depends_on_it(finished, edit):
    edit("ax.legend()", "ax.legend(frameon=False)")
    assert planned(finished) == {"draw_own", "drift"}
    edit("1 - np.abs", "2 - np.abs")
    assert {"score"} <= planned(finished) and not planned(finished) & {
        "generate",
        "contaminate",
        "fit",
    }


def test_a_mistake_stops_the_run_and_mending_it_refits_nothing(finished, edit, capsys):
    edit("return simulation", "return None")
    output = snakemake(finished, "drift", succeeds=False)
    assert "designs:spoil returned None" in output and "Execute" not in output
    assert main(["bundle", str(finished), "-o", str(finished / "stale.zip")]) == 2
    assert "have changed since it ran" in capsys.readouterr().err
    edit("return simulation", "return simulation")
    assert not planned(finished)


def verified(path, capsys, *flags):
    capsys.readouterr()
    status = main(["verify", str(path), *map(str, flags)])
    return status, "".join(capsys.readouterr())


def test_a_bundle_verifies_elsewhere_and_says_what_it_lacks(
    finished, tmp_path, capsys, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    names = zipfile.ZipFile(finished / "run.zip").namelist()
    wanted = ["designs.py", "mine.yaml", "workflow/envs/cpkit.linux-64.yaml", f"{SCORES}.nc"]
    assert {*wanted, "software/src/cpkit/__init__.py"} <= set(names)
    assert not [
        name for name in names if re.match("examples|results/.*(fits|tensors|logs|finished)/", name)
    ]
    status, text = verified(finished / "run.zip", capsys, "--seconds", 600)
    assert status == 0, text
    assert "drift: 36 of 36 fits" in text and "teams, for lack of its data" in text
    assert "The software is the same" in text and "The processor is the same" in text
    status, text = verified(finished / "run.zip", capsys, "--share", 0.1, "--data", finished)
    assert status == 0 and "drift: 4 of 36 fits" in text and "teams: 1 of 1 fits" in text
    (tmp_path / "examples").mkdir()
    (tmp_path / "examples/survey.csv").write_text("other")
    assert verified(finished / "run.zip", capsys, "--seconds", 0)[0] == 1


def repacked(source, target, changes, forged=False):
    """Change members. A forger also writes their new checksums into the manifest."""
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target, "w", zipfile.ZIP_DEFLATED) as new:
        members = {name: old.read(name) for name in old.namelist()}
        members |= {name: change(members.get(name)) for name, change in changes.items()}
        if forged:
            manifest = json.loads(members["manifest.json"])
            manifest["files"] |= {
                name: hashlib.sha256(members[name]).hexdigest() for name in changes
            }
            members["manifest.json"] = json.dumps(manifest)
        for name, content in members.items():
            if content is not None:
                new.writestr(name, content)
    return target


def swap(old, new):
    return lambda content: content.replace(old, new, 1) if old in content else 1 / 0


@pytest.mark.parametrize("forged", [False, True])
@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("designs.py", swap(b"0.02", b"0.03")),
        ("config/config.yaml", swap(b"seed: 1", b"seed: 2")),
        ("mine.yaml", swap(b"replicates: 3", b"replicates: 4")),
        (f"{SCORES}.csv", swap(b",1.0,", b",0.5,")),
    ],
)
def test_a_changed_source_seed_or_score_is_found(finished, tmp_path, capsys, name, change, forged):
    path = repacked(finished / "run.zip", tmp_path / "b.zip", {name: change}, forged)
    status, text = verified(path, capsys, "--seconds", 0, "--data", tmp_path)
    assert status == 1 and ("checksum" in text.partition("Differs:")[2]) != forged


def test_scores_that_were_forged_with_their_tables_are_found_by_refitting(
    finished, tmp_path, capsys
):
    copy = shutil.copytree(finished, tmp_path / "copy", ignore=shutil.ignore_patterns(".*", "fits"))
    table, settings = read_with_settings(path := copy / f"{SCORES}.nc")
    table.loc[7, "spectrum_error"] *= 0.99
    origin = {key: settings[key] for key in ("config", "sources")}
    used = [own | {"processor": "Z80", "numpy": "1.0"} for own in settings["fitted_with"]]
    write_scores(table, settings["keys"], path, used, **origin)
    files = ("scores.csv", "summary.csv", "failures.csv", "summary.md", "pairs.csv")
    workflow.write_tables(path, "drift", *map(path.with_name, files))
    assert main(["bundle", str(copy / "results"), "-o", str(tmp_path / "b.zip")]) == 0
    assert verified(tmp_path / "b.zip", capsys, "--seconds", 0)[0] == 0
    status, text = verified(tmp_path / "b.zip", capsys, "--seconds", 600)
    assert status == 1 and text.count("spectrum_error was") == 1
    assert "numpy was 1.0" in text and "Z80" in text


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"../escaped.txt": lambda _: b"a"}, "outside its folder"),
        ({"/absolute.txt": lambda _: b"a"}, "outside its folder"),
        ({"a\\..\\..\\b": lambda _: b"a"}, "outside its folder"),
        ({"zeros": lambda _: bytes(2**28)}, "would unpack to"),
        ({"manifest.json": lambda _: None}, "no bundle"),
        ({"manifest.json": lambda _: b"{"}, "damaged"),
        ({"manifest.json": swap(b'"format_version": 1', b'"format_version": 99')}, "99"),
        ({"manifest.json": swap(b'"drift"', b'"../drift"')}, "outside its folder"),
    ],
    ids=range(8),
)
def test_an_unsound_bundle_is_refused(tmp_path, capsys, changes, told):
    path = repacked(TESTS / "formats/bundle-1.zip", tmp_path / "b.zip", changes)
    status, text = verified(path, capsys)
    assert status == 2 and told in text and "Traceback" not in text


def test_a_cut_bundle_and_a_link_are_refused_and_no_code_runs_after_a_wrong_checksum(
    tmp_path, capsys
):
    content = (source := TESTS / "formats/bundle-1.zip").read_bytes()
    (tmp_path / "cut.zip").write_bytes(content[: len(content) // 2])
    assert verified(tmp_path / "cut.zip", capsys)[0] == 2
    with zipfile.ZipFile(shutil.copy(source, tmp_path / "link.zip"), "a") as linked:
        (entry := zipfile.ZipInfo("link")).external_attr = 0o120777 << 16
        linked.writestr(entry, "..")
    assert verified(tmp_path / "link.zip", capsys)[0] == 2
    code = {"designs.py": lambda _: f"open({str(tmp_path / 'ran')!r}, 'w')".encode()}
    assert verified(repacked(source, tmp_path / "b.zip", code), capsys)[0] == 1
    assert not (tmp_path / "ran").exists()


def test_the_stored_example_of_the_format_still_verifies(capsys):
    path = TESTS / f"formats/bundle-{archive.FORMAT_VERSION}.zip"
    status, text = verified(path, capsys, "--seconds", 0)
    assert status == 0 and "4 tables" in text, text


def test_a_bundle_replaces_no_file_unasked_and_none_that_it_reads(finished, capsys):
    before = (finished / "designs.py").read_bytes()
    for name, flags in (("run.zip", []), ("designs.py", ["--overwrite"])):
        assert main(["bundle", str(finished), "-o", str(finished / name), *flags]) == 2
    assert (finished / "designs.py").read_bytes() == before
    assert main(["bundle", str(finished / "examples"), "-o", str(finished / "none.zip")]) == 2


@pytest.mark.parametrize("name", ["missing_fibres", "rows_and_cells", "choosing_ranks"])
def test_an_example_runs(name, tmp_path, monkeypatch):
    monkeypatch.chdir(init(tmp_path))
    monkeypatch.setattr(sys, "path", list(sys.path))
    config = {"results": "r", "seed": 1, "block_size": 1}
    config |= yaml.safe_load((tmp_path / f"examples/studies/{name}.yaml").read_text())
    config = workflow.check_config(config, ROOT / "workflow/schemas/config.schema.yaml")
    plan = Plan(workflow.expand_studies(config)[name], tmp_path)
    workflow.check(plan.to_check())
    workflow.stream_batch([], "scores.nc", "rows", "", **plan.job("score", "1", "1-1"))
    table: pd.DataFrame = read_scores("scores.nc")[0]
    assert (table["error"] + table.get("measure_error", "") == "").all()
    assert table["factor_match_score"].max() > 0.95
