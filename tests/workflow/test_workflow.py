"""Real runs of the workflow, on a tiny study."""

import os
import re
import shutil
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from support import ROOT, TESTS, dataset, low_rank
from threadpoolctl import threadpool_limits

import cpkit
from cpkit.cli.init import init
from cpkit.cli.main import main
from cpkit.io.lock import hold_folder
from cpkit.study.stages.scores_file import read_with_settings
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


LATER = ["aggregate", "default", "draw_overview", "index", "score", "write_tables"]


@pytest.mark.parametrize(
    ("override", "rerun"),
    [
        (tiny(solvers={"als": None}), ["fit"]),
        (tiny(solvers={"R-INT2": {"tol": 1e-6}}), ["fit"]),
        (tiny(replicates=4), ["generate", "contaminate", "compress", "fit"]),
        ({"seed": 2}, ["generate", "contaminate", "compress", "fit"]),
    ],
)
def test_a_change_of_config_reruns_only_what_it_touches(finished, override, rerun):
    assert planned_rules(run(finished, "--dry-run", override=override)) == sorted(rerun + LATER)


@pytest.mark.parametrize(
    ("module", "rerun"),
    [
        ("plot/style.py", ["default", "draw_overview", "index"]),
        ("study/measures.py", LATER),
        ("models/cp/solvers/alternating.py", ["compress", "fit", *LATER]),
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
    assert "Too few samples" in next(tmp_path.glob("results/logs/tiny/fits/**/*.log")).read_text()
    assert numbers(tmp_path)["sse"][:3].tolist() == numbers(finished)["sse"][:3].tolist()


def test_a_workflow_of_a_later_cpkit_is_refused_with_the_cure(tmp_path):
    common = init(tmp_path) / "workflow/rules/common.smk"
    common.write_text(
        re.sub(r"WORKFLOW_VERSION = \d+", "WORKFLOW_VERSION = 999", common.read_text())
    )
    assert "Upgrade cpkit" in run(tmp_path, "--dry-run", root=tmp_path, succeeds=False)


def test_a_mistyped_key_stops_the_run_before_any_job(tmp_path):
    assert "Did you mean 'replicates'" in run(tmp_path, override=tiny(replicate=2), succeeds=False)
    assert not (tmp_path / "results").exists()


def test_two_runs_cannot_share_a_results_folder(tmp_path):
    hold_folder(tmp_path / "results")
    assert "Another run" in run(tmp_path, succeeds=False)


def test_more_replicates_leave_a_short_block_as_it_is(finished):
    output = run(finished, "--dry-run", override={"block_size": 20} | tiny(replicates=5))
    assert set(re.findall(r"wildcards: .*block=([\d-]+)", output)) == {"4-5"}


def test_results_record_what_made_them(finished):
    settings = read_with_settings(finished / "results/tiny/scores.nc")[1]
    assert settings["config"]["seed"] == 1
    assert settings["config"]["solvers"]["R-INT2"]["tol"] == 1e-8
    (software,) = settings["fitted_with"]
    assert software["numpy"] == np.__version__
    assert software["blas"] in (finished / "results/tiny/summary.md").read_text()


def test_a_study_that_keeps_no_tensors_gives_the_same_numbers(finished, tmp_path):
    run(tmp_path, override=tiny(keep_tensors=False))
    pd.testing.assert_frame_equal(numbers(tmp_path), numbers(finished))
    assert not list(tmp_path.glob("results/tiny/tensors"))


def test_the_plan_at_paper_scale_keeps_within_its_limits(tmp_path):
    paper = yaml.safe_load((ROOT / "config/paper.yaml").read_text())
    output = run(tmp_path, "published", "--dry-run", override=paper)
    assert 200 < len(planned_rules(output)) < 1000
    assert not {"generate", "contaminate", "compress"} & set(planned_rules(output))
    assert max(map(int, re.findall(r"mem_mb=(\d+)", output))) <= 2000


def test_a_study_keeps_its_name_when_a_rule_or_a_paper_has_it_too(tmp_path):
    study = yaml.safe_load((TESTS / "workflow/tiny.yaml").read_text())["studies"]["tiny"]
    override = {"studies": dict.fromkeys(["published", "stream", "bro"], study)}
    output = run(tmp_path, "published", "stream", "bro", "--dry-run", override=override)
    assert planned_rules(output).count("generate") == 3
    assert "published_figure" not in output


def test_one_published_figure_is_a_target_and_takes_a_table_of_ones_own(tmp_path):
    x = xr.DataArray(abs(low_rank((4, 5, 3, 2), 1)), dims=["region", "area", "role", "year"])
    x.to_dataframe("staff").to_csv(tmp_path / "my table.csv")
    run(tmp_path, "simonacci_figure_3", override={"published": {"four_way_table": "my table.csv"}})
    model = cpkit.load(tmp_path / "results/published/models/four_way_table.nc")
    assert tuple(model.factors) == x.dims
    assert model.fit_percent == pytest.approx(100)
    made = {path.name for path in tmp_path.glob("results/published/[!m]*/*")}
    assert made == {"figure_3.png", "figure_3.pdf"}


def test_an_analysis_in_the_workflow_gives_the_files_of_the_command_line(tmp_path):
    data = shutil.copy(ROOT / "examples/survey.csv", tmp_path / 'it\'s a "survey".csv')
    entry = {"data": str(data), "rank": "1-3", "options": {"robust": True}, "bootstrap": 60}
    override = {"analyses": {"teams": entry | {"jackknife": True}}}
    output = run(tmp_path, "analysis_teams", override=override)
    assert (output.count("rule assess_rank"), output.count("rule resample")) == (3, 6)
    flags = ["--rank", "1-3", "--robust", "--bootstrap", "60", "--jackknife"]
    # The jobs have one thread, and a surplus component magnifies any other rounding.
    with threadpool_limits(1):
        assert main(["fit", str(data), *flags, "-o", str(tmp_path / "direct")]) == 0
    for name in ("loadings", "outliers", "ranks", "intervals"):
        folders = (tmp_path / "results/analyses/teams", tmp_path / "direct")
        pd.testing.assert_frame_equal(*(pd.read_csv(folder / f"{name}.csv") for folder in folders))
    override["analyses"]["teams"]["bootstrap"] = 70
    again = planned_rules(run(tmp_path, "analysis_teams", "--dry-run", override=override))
    assert again == ["analysis_teams", "resample", "resample", "write_report"]


def test_the_dorrit_target_makes_table_9_and_the_outlier_map(tmp_path):
    dataset("dorrit")
    run(tmp_path, "dorrit", override={"studies": {"dorrit": {"replicates": 1}}})
    table = pd.read_csv(tmp_path / "results/dorrit/table_9.csv")
    assert table["fit_percent"].round(2).tolist() == [98.73] * 3 + [98.87] * 3
    assert table.loc[table["solver"] == "R-ALS", "n_iter"].tolist() == [216, 297]
    assert all({"2", "3", "5"} <= set(samples.split()) for samples in table["bad_leverage"])
    assert (tmp_path / "results/dorrit/figures/outlier_map.png").stat().st_size > 10_000


def test_the_report_opens_on_the_verdicts(tmp_path):
    page = tmp_path / "results/published/verdicts.html"
    page.parent.mkdir(parents=True)
    page.write_text("<main>ours agrees</main>")
    run(tmp_path, page.relative_to(tmp_path), "--report", "report.html")
    # The copy under Results is compressed, so this is the one on the first page.
    assert "ours agrees" in (tmp_path / "report.html").read_text()


def test_a_further_solver_or_level_fits_only_itself_and_a_forced_run_fits_all(tmp_path):
    def times(*arguments, **changes):
        target = "results/tiny/scores.csv"
        run(tmp_path, target, *arguments, override=tiny(compress=False, **changes))
        return pd.read_csv(tmp_path / target).set_index(["congruence", "solver", "replicate"])[
            "cpu_seconds"
        ]

    first, more = times(), {"solvers": {"als": None}, "simulate": {"congruence": [0.1, 0.3]}}
    second = times(**more)
    assert len(second) == 4 * len(first)
    assert second[first.index].tolist() == first.tolist()
    assert (times("--forcerun", "fit", **more) != second).all()


def test_archives_point_to_the_bundle(tmp_path):
    assert "cpkit bundle" in run(tmp_path, "--containerize", succeeds=bool(shutil.which("conda")))
