import numpy as np
import pandas as pd
import pytest
from support import refused

import cpkit
from cpkit.plot.races import draw_overview, draw_profile
from cpkit.plot.studies import draw_models
from cpkit.study import timing
from cpkit.study.clock import stopwatch
from cpkit.study.performance import ratios_to_best
from cpkit.study.stages import compress, dataset, fit, generate, score, tables
from cpkit.study.stages.blocks import read_block
from cpkit.study.stages.scores_file import read_scores
from cpkit.study.summary import readable


@pytest.mark.parametrize("victim", [0, 1])
def test_one_failed_fit_leaves_the_rest_of_its_block(tmp_path, monkeypatch, victim):
    paths = {name: tmp_path / f"{name}.nc" for name in ("tensors", "whole", "fits", "scores")}
    generate.run(paths["tensors"], {"shape": [12, 5, 4], "rank": 2}, [1, 2, 3], 0)
    fit.run(paths["tensors"], [], paths["whole"], "auto", 2, {})
    calls, real = iter(range(3)), fit.timed_call

    def failing(*arguments, **options):
        if next(calls) == victim:
            raise MemoryError("no room")
        return real(*arguments, **options)

    monkeypatch.setattr(fit, "timed_call", failing)
    fit.run(paths["tensors"], [], paths["fits"], "flaky", 2, {})
    score.run(paths["tensors"], [paths["fits"], paths["whole"]], paths["scores"])
    table, keys = read_scores(paths["scores"])
    assert table["error"].tolist() == ["MemoryError: no room" * (i == victim) for i in range(6)]
    survivors = table["sse"][3:].drop(3 + victim)
    assert table["sse"][:3].dropna().tolist() == survivors.tolist()
    summary = tables.summarize(table, keys)
    assert summary["failed"].tolist() == [1, 0]
    assert summary["sse"][0] == survivors.median()


def test_compiling_is_no_part_of_the_time_to_compress(tmp_path, monkeypatch):
    tensors, cores = tmp_path / "tensors.nc", tmp_path / "cores.nc"
    generate.run(tensors, {"shape": [12, 5, 4], "rank": 2}, [1], 0)
    timing.load_kernels()
    costs, spent = iter([100.0, 1.0]), []

    def compiling_once(*arguments, **options):
        spent.append(next(costs))
        return cpkit.compress(*arguments, **options)

    monkeypatch.setattr(compress, "compress", compiling_once)
    monkeypatch.setattr(timing, "count_loaded", lambda: min(len(spent), 1))
    monkeypatch.setattr(timing, "stopwatch", lambda: stopwatch(lambda: sum(spent)))
    compress.run(tensors, cores, "tucker3", 3)
    assert read_block(cores, "cores")[0][1]["cpu_seconds"] == 1.0


def test_a_study_in_which_every_fit_fails_still_ends(tmp_path):
    tensors, fits, scores = (tmp_path / f"{name}.nc" for name in ("tensors", "fits", "scores"))
    dataset.run(tensors, {"name": "kinetic", "select": {"time": [0, 5]}}, [1], 0)
    fit.run(tensors, [], fits, "atld", 2, {"solver": "atld"})
    score.run(tensors, [fits], scores)
    outputs = [tmp_path / name for name in ("rows", "summary", "failures", "page")]
    tables.run(scores, "kinetic", *outputs)
    draw_overview(scores, "kinetic", [tmp_path / "a.png"])
    draw_profile(scores, "kinetic", [tmp_path / "d.png"])
    draw_models([fits], [tmp_path / "b.png"], [tmp_path / "c.png"])
    assert pd.read_csv(outputs[1])["failed"].tolist() == [1]
    assert "missing cells" in outputs[3].read_text()
    assert len(list(tmp_path.glob("*.png"))) == 4


def test_real_data_are_selected_turned_and_cleared_of_gaps(tmp_path):
    path = tmp_path / "tensors.nc"
    dataset.run(path, {"name": "kinetic", "drop_incomplete": True}, [1], 0)
    complete = cpkit.datasets.load("kinetic").notnull().all(["emission", "excitation", "time"])
    kept = read_block(path, "tensors")[0][1]["measurement"]
    assert kept.values.tolist() == complete["measurement"][complete].values.tolist()
    dataset.run(
        path, {"name": "kinetic", "sample_mode": "time", "select": {"time": [1, 2]}}, [1], 0
    )
    assert read_block(path, "tensors")[0][1]["x"].shape == (4, 64, 12, 10)
    with refused("unknown: Did you mean 'time'"):
        dataset.run(path, {"name": "kinetic", "select": {"times": [1, 2]}}, [1], 0)


@pytest.mark.parametrize("model", ["tucker", "parafac2"])
def test_only_the_model_that_made_the_data_recovers_them(tmp_path, model):
    tensors, own, cp, scores = (tmp_path / f"{name}.nc" for name in ("x", "own", "cp", "scores"))
    design = {"shape": [12, 8, 7], "rank": 3, "homoscedastic": 1e-6, "heteroscedastic": 0}
    generate.run(tensors, design | {"model": model, "congruence": 0.2}, [1, 2], 0)
    fit.run(tensors, [], own, "own", 3, {"model": model})
    fit.run(tensors, [], cp, "cp", 3, {"n_starts": 1, "max_iter": 200})
    score.run(tensors, [own, cp], scores)
    table = read_scores(scores)[0].set_index("solver")
    assert table.loc["own", "signal_error"].max() < 1e-3 < table.loc["cp", "signal_error"].min()
    assert table.loc["own", "angle_2"].max() < 1e-2
    # Tucker's components can be rotated, so they are not compared.
    assert table.loc["own", "fault_recovery"].isna().all() == (model == "tucker")


def test_only_the_cellwise_fit_withstands_bad_cells():
    clean = cpkit.study.generate([20, 8, 7], 2, homoscedastic=0.01, heteroscedastic=0)
    data, origin = cpkit.study.contaminate(clean, "bad_cells", 0.05), {"seed": 0, "condition": {}}
    rowwise, cellwise = (
        score.row_of({}, 1, fit.attempt(data, None, {}, 2, {"robust": r}, origin, 1), data)
        for r in (True, {"cells": True})
    )
    # The noise is a tenth of the signal, and a sound fit leaves most of it out.
    assert cellwise["signal_error"] < 0.1 < rowwise["signal_error"]


def test_the_summary_has_few_columns_with_intervals():
    # Newcombe (1998) prints Wilson's interval for 81 of 263.
    faults = np.arange(264) < 81
    scores = pd.DataFrame({"fault_recovery": faults, "total_iter": np.arange(264.0)}).assign(
        solver="a", error=[""] * 263 + ["broke"], cpu_seconds=1.0, compress_seconds=0.5
    )
    (row,) = readable(scores, ["solver"]).to_dict("records")
    iterations = row.pop("Iterations")
    assert row == {
        "Solver": "a",
        "Fits": "264 (1 failed)",
        "Fault recoveries (%)": "30.8 (25.5 to 36.6)",
        "CPU time (s)": "1.5",
    }
    # The sign test's interval is the median give or take 1.96 * sqrt(263) / 2 places.
    assert iterations == "131 (115 to 147)"


def test_a_profile_counts_failures_and_faults_as_never_solved():
    scores = pd.DataFrame(
        [
            ("a", 1, 2.0, 0, ""),
            ("b", 1, 6.0, 0, ""),
            ("a", 2, 1.0, 1, ""),
            ("b", 2, 5.0, 0, ""),
            ("a", 3, np.nan, np.nan, "broke"),
            ("b", 3, 1.0, 1, ""),
        ],
        columns=["solver", "replicate", "seconds", "fault_recovery", "error"],
    )
    ratios = ratios_to_best(scores, ["solver"], scores["seconds"])
    assert ratios.to_dict("list") == {"a": [1, np.inf, np.inf], "b": [3, 1, np.inf]}
