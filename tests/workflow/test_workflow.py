"""Real runs of the workflow, on a tiny study."""

import os
import shutil
import signal
import subprocess
import sys
import time

import pandas as pd
import pytest
import yaml
from support import ROOT, TESTS, dataset

from cpkit.io.lock import hold_folder
from cpkit.study.timing import load_kernels


def command(folder, *arguments, override=None, root=ROOT):
    (folder / "override.yaml").write_text(yaml.safe_dump(override or {}))
    configs = ["--configfile", TESTS / "workflow/tiny.yaml", folder / "override.yaml"]
    places = ["--snakefile", root / "Snakefile", "--directory", folder]
    return [sys.executable, "-m", "snakemake", *arguments, "--cores", "2", *places, *configs]


def run(folder, *arguments, succeeds=True, env=None, **options):
    done = subprocess.run(
        command(folder, *arguments, **options), capture_output=True, text=True, env=env, cwd=folder
    )
    assert (done.returncode == 0) == succeeds, done.stderr
    return done.stdout + done.stderr


def tiny(**changes):
    return {"studies": {"tiny": changes}}


def numbers(folder):
    table = pd.read_csv(folder / "results/tiny/scores.csv", dtype=str)
    return table.drop(columns=["cpu_seconds", "compress_seconds"])


def planned_rules(output):
    return sorted(line.split()[1][:-1] for line in output.splitlines() if line.startswith("rule "))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    load_kernels()
    folder = tmp_path_factory.mktemp("a run")
    run(folder)
    return folder


def test_the_outputs_hold_the_expected_results(finished):
    study = finished / "results/tiny"
    summary = pd.read_csv(study / "summary.csv")
    assert summary["compression"].tolist() == ["none", "tucker3 3"]
    assert (
        summary[["fits", "failed", "fault_recovery_percent", "detected_percent"]].values.tolist()
        == [[3, 0, 0, 100]] * 2
    )
    assert (summary["cpu_seconds"] > 0).all()
    assert numbers(finished)["sse"].nunique() == 6
    assert "0 of 6 fits failed" in (study / "summary.md").read_text()
    assert (study / "figures/overview.png").read_bytes().startswith(b"\x89PNG")
    assert (study / "figures/overview.pdf").read_bytes().startswith(b"%PDF")


def test_a_second_run_does_nothing(finished):
    assert "Nothing to be done" in run(finished)


LATER = ["aggregate", "default", "draw_overview", "score", "write_tables"]


@pytest.mark.parametrize(
    ("override", "rerun"),
    [
        (tiny(solvers={"als": None}), ["fit"] * 2),
        (tiny(solvers={"R-INT2": {"tol": 1e-6}}), ["fit"] * 2),
        (tiny(replicates=4), ["generate", "contaminate", "compress", "fit", "fit"]),
        ({"seed": 2}, ["generate", "contaminate", "compress", "fit", "fit"]),
    ],
)
def test_a_change_of_config_reruns_only_what_it_touches(finished, override, rerun):
    assert planned_rules(run(finished, "--dry-run", override=override)) == sorted(rerun + LATER)


@pytest.mark.parametrize(
    ("module", "rerun"),
    [
        ("plot/style.py", ["default", "draw_overview"]),
        ("study/measures.py", LATER),
        ("solvers/alternating.py", ["compress", "fit", "fit", *LATER]),
    ],
)
def test_a_change_of_code_reruns_only_what_uses_it(finished, tmp_path, module, rerun):
    shutil.copytree(
        ROOT / "src/cpkit", tmp_path / "cpkit", ignore=shutil.ignore_patterns("__pycache__")
    )
    with (tmp_path / "cpkit" / module).open("a") as source:
        source.write("EDITED = True\n")
    output = run(finished, "--dry-run", env=os.environ | {"PYTHONPATH": str(tmp_path)})
    assert planned_rules(output) == sorted(rerun)


@pytest.mark.skipif(os.name != "posix", reason="kills a process group")
def test_a_killed_run_resumes_to_the_same_numbers_on_other_cores_and_blocks(finished, tmp_path):
    override = {"block_size": 2}
    one_core = [*command(tmp_path, override=override), "--cores", "1"]
    with subprocess.Popen(one_core, start_new_session=True, stderr=subprocess.DEVNULL) as process:
        while process.poll() is None and not list(tmp_path.glob("results/tiny/fits/**/*.nc")):
            time.sleep(0.02)
        os.killpg(process.pid, signal.SIGKILL)
    assert not (tmp_path / "results/tiny/scores.nc").exists()
    run(tmp_path, override=override)
    pd.testing.assert_frame_equal(numbers(tmp_path), numbers(finished))


def test_failed_fits_are_counted_and_shown_and_the_rest_go_on(finished, tmp_path):
    # Rank 14 is too high for a robust fit of 20 samples.
    output = run(tmp_path, override=tiny(extra_components=[0, 12], compress=False))
    study = tmp_path / "results/tiny"
    assert "3 fits of the study tiny failed" in output
    assert pd.read_csv(study / "summary.csv")["failed"].tolist() == [0, 3]
    assert pd.read_csv(study / "failures.csv")["replicate"].tolist() == [1, 2, 3]
    assert "Too few samples" in (study / "summary.md").read_text()
    assert "Too few samples" in next(tmp_path.glob("results/logs/**/rank14/**/*.log")).read_text()
    assert numbers(tmp_path)["sse"][:3].tolist() == numbers(finished)["sse"][:3].tolist()


def test_a_mistyped_key_stops_the_run_before_any_job(tmp_path):
    assert "Did you mean 'replicates'" in run(tmp_path, override=tiny(replicate=2), succeeds=False)
    assert not (tmp_path / "results").exists()


@pytest.mark.skipif(os.name != "posix", reason="needs advisory locks")
def test_two_runs_cannot_share_a_results_folder(tmp_path):
    hold_folder(tmp_path / "results")
    assert "Another run" in run(tmp_path, succeeds=False)


def test_the_dorrit_target_makes_table_9_and_the_outlier_map(tmp_path):
    dataset("dorrit")
    run(tmp_path, "dorrit", override={"studies": {"dorrit": {"replicates": 1}}})
    table = pd.read_csv(tmp_path / "results/dorrit/table_9.csv")
    assert table["fit_percent"].round(2).tolist() == [98.73] * 3 + [98.87] * 3
    assert table.loc[table["solver"] == "R-ALS", "n_iter"].tolist() == [216, 297]
    assert all({"2", "3", "5"} <= set(samples.split()) for samples in table["bad_leverage"])
    assert (tmp_path / "results/dorrit/figures/outlier_map.png").stat().st_size > 10_000
